"""Faust's Kafka driver, with a shorter wait for each fetch."""

from typing import Any

from faust.transport.drivers import aiokafka

FETCH_WAIT_MS = 100
"""Faust fixes this at 1,500, and a broker may use much of it even when messages are waiting."""


class _Thread(aiokafka.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: aiokafka.Transport) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        return consumer


class _Consumer(aiokafka.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)


class PromptTransport(aiokafka.Transport):
    Consumer = _Consumer
