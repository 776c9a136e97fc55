"""The thread in which Faust runs aiokafka's consumer, with what our transport asks of it."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import OffsetResetStrategy
from aiokafka.errors import NotCoordinatorForGroupError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest
from faust.transport.drivers import aiokafka
from faust.types import TP

from coilwatch.stream.kafka.continuity import Bookmark

FETCH_WAIT_MS = 100
"""Faust fixes this at 1,500, and a broker may use much of it even when messages are waiting."""


class ConsumerThread(aiokafka.AIOKafkaConsumerThread):
    """Its own public methods are run by `call_thread`."""

    logger = logging.getLogger(aiokafka.__name__)

    async def fetch(
        self, partitions: set[TP], timeout_s: float
    ) -> tuple[dict[TP, list[Any]], dict[TP, int]]:
        """The records that have come, and the offset that each partition has reached with them."""
        consumer = self._ensure_consumer()
        records = await self._fetch_records(consumer, partitions, timeout_s)
        assignment = consumer._subscription.subscription.assignment
        states = {TP(*each): assignment.state_value(each) for each in consumer.assignment()}
        reached = {tp: each.position for tp, each in states.items() if each.has_valid_position}
        return {TP(*each): own for each, own in records.items()}, reached

    async def return_to_committed(self) -> dict[TP, Bookmark]:
        """Raises KafkaError if the group's coordinator cannot tell its offsets now."""
        consumer = self._ensure_consumer()
        assigned = consumer.assignment()
        bookmarks = await _committed(consumer._coordinator, assigned) if assigned else {}
        for partition in assigned:
            last = bookmarks.get(TP(*partition))
            await self.move_to(partition, last.offset + 1 if last else None)
        return bookmarks

    async def move_to(self, partition: TP, offset: int | None) -> None:
        """None is the oldest message."""
        consumer, own = self._ensure_consumer(), TopicPartition(*partition)
        if own in consumer.assignment():
            if offset is None:
                moving = consumer._fetcher.request_offset_reset([own], OffsetResetStrategy.EARLIEST)
                moving.add_done_callback(lambda done: done.cancelled() or done.exception())
            else:
                consumer.seek(own, offset)

    async def raise_group_error(self) -> None:
        self._ensure_consumer()._coordinator.check_errors()

    async def commit_bookmarks(self, bookmarks: Mapping[TP, Bookmark]) -> None:
        consumer = self._ensure_consumer()
        offsets = {TopicPartition(*tp): each.to_commit() for tp, each in bookmarks.items()}
        if own := {tp: each for tp, each in offsets.items() if tp in consumer.assignment()}:
            await consumer.commit(own)

    async def on_thread_stop(self) -> None:
        """aiokafka lets out the cancellation of a fetch that waits to be tried again."""
        with suppress(asyncio.CancelledError):
            await super().on_thread_stop()

    def _create_worker_consumer(self, transport: aiokafka.Transport) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        consumer._isolation_level = "read_committed"
        return consumer


async def _committed(coordinator: Any, partitions: Iterable[TopicPartition]) -> dict[TP, Bookmark]:
    """aiokafka overlooks an error for the whole group, as from a coordinator that has moved or is
    still loading. It then finds no offsets, and every partition would be read from its start.
    """
    numbers = defaultdict(list)
    for topic, number in partitions:
        numbers[topic].append(number)
    await coordinator.ensure_coordinator_known()
    reply = await coordinator._send_req(
        OffsetFetchRequest(coordinator.group_id, [*numbers.items()])
    )
    rows = [(topic, *row) for topic, own in reply.topics for row in own]
    for code in filter(None, [getattr(reply, "error_code", 0), *(row[-1] for row in rows)]):
        if code == NotCoordinatorForGroupError.errno:
            coordinator.coordinator_dead()
        raise for_code(code)()
    return {
        TP(topic, number): Bookmark.committed(offset, metadata)
        for topic, number, offset, metadata, _ in rows
        if offset > 0
    }
