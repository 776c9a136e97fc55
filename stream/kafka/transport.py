"""Faust's Kafka driver, with two corrections for which it has no settings."""

from typing import Any

from faust.transport.drivers import aiokafka
from faust.types import TP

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

    async def _add_gap(self, tp: TP, offset_from: int, offset_to: int) -> None:
        """Transaction markers leave gaps in the offsets. Faust counts the message after a gap as
        part of it, and then commits only one transaction's worth at a time."""
        await super()._add_gap(tp, offset_from, offset_to - 1)


class Transport(aiokafka.Transport):
    Consumer = _Consumer
