"""Faust's Kafka driver, with our own account of offsets.

Faust acknowledges messages that it skips in a rebalance, drops those below the highest offset that
it has seen, and stumbles over the gaps that transactions leave. Here an offset is committed only
when every message fetched before it has been reported as stored.

Only the task that fetches changes the position, so that no fetch and no seek wait for each other.
"""

import asyncio
import logging
import time
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from aiokafka.errors import CommitFailedError, IllegalStateError, KafkaError
from faust.transport.drivers import aiokafka
from faust.types import TP, ConsumerMessage, Message
from mode.utils.futures import notify

from coilwatch.stream.kafka.client import is_refusal
from coilwatch.stream.kafka.consumer_thread import FETCH_WAIT_MS as FETCH_WAIT_MS
from coilwatch.stream.kafka.consumer_thread import ConsumerThread
from coilwatch.stream.kafka.continuity import Bookmark, LogChecker

_BYTES_PER_EVENT = 250_000
_RETRY_AFTER_S = 0.2
_FETCH_EVERY_S, _FEWEST_IN_BACKLOG = 0.2, 1000
"""Each fetch costs a check of each partition, so a steady trickle is gathered for a moment."""
_MARKERS = 1
"""The end of a transaction takes up an offset."""
_REPLACED = (
    "%s no longer holds the message that was read at offset %d: Kafka has lost the end of its log, "
    "or the topic is new. Reading it again from its start. Send again what Kafka lost unread"
)
_DELETED = "Kafka deleted offsets %s@%d to %d before they were read. Send those readings again"

_log = logging.getLogger(__name__)


class Bundle(ConsumerMessage):
    """Records that follow each other in a partition. Faust takes it for the last of them."""

    def __init__(self, tp: TP, records: Sequence[Any], generation_id: int) -> None:
        last, self.records = records[-1], records
        super().__init__(
            *(tp.topic, tp.partition, last.offset, (last.timestamp or 0) / 1000),
            *(last.timestamp_type, last.headers, last.key, last.value, last.checksum),
            tp=tp,
            generation_id=generation_id,
        )

    def bookmark(self) -> Bookmark:
        return Bookmark.of(self.offset, self.records[-1].timestamp, self.value)


class _NoOffsets(dict[TP, int | None]):
    def __getitem__(self, partition: TP) -> None:
        return None


class Consumer(aiokafka.Consumer):
    logger = ConsumerThread.logger
    _thread: ConsumerThread

    records_per_event = 1
    """Faust's work on an event costs more than storing a reading. An agent that raises this must
    read the `records` of each event's `Bundle`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.fetched_at_s = time.monotonic()
        self._read_offset = _NoOffsets()
        self._last_fetched: dict[TP, Bookmark] = {}
        self._positions: dict[TP, int] = {}
        self._unstored: defaultdict[TP, OrderedDict[int, Bundle]] = defaultdict(OrderedDict)
        """By their `id`, in order."""
        self._uncommitted: dict[TP, Bookmark] = {}
        self._must_seek = False
        self._next_fetch_s = 0.0
        self._checker: LogChecker | None = None

    def note_stored(self, messages: Iterable[Message]) -> None:
        """Those that were fetched before the last change of position no longer count."""
        for message in messages:
            waiting = self._unstored[message.tp]
            if id(message) == next(iter(waiting), None):
                self._uncommitted[message.tp] = waiting.popitem(last=False)[1].bookmark()
            elif id(message) in waiting:
                self._must_seek = True

    def stored_up_to(self) -> dict[TP, int | None]:
        """For each of its partitions, the next offset to store. None while that is not known."""
        reached = {}
        for tp in self.assignment() if self._thread._consumer else ():
            oldest = next(iter(self._unstored[tp].values()), None)
            reached[tp] = oldest.records[0].offset if oldest else self._positions.get(tp)
        return reached

    def new_checker(self) -> LogChecker:
        return LogChecker(
            bootstrap_servers=[f"{url.host}:{url.port}" for url in self.transport.url],
            metadata_max_age_ms=self.app.conf.consumer_metadata_max_age_ms,
            **aiokafka.credentials_to_aiokafka_auth(self.app.conf.broker_credentials),
        )

    async def check_group(self) -> None:
        """aiokafka keeps a refusal to join the group for a call that Faust never makes."""
        if self._thread._method_queue:  # It is made once the consumer has started.
            await self._thread.call_thread(self._thread.raise_group_error)

    async def perform_seek(self) -> None:
        """It must not wait: if it outlasts a time-out, Faust never resumes after any rebalance."""
        self._must_seek = True

    def pause_partitions(self, tps: Iterable[TP]) -> None:
        """They have been revoked or assigned."""
        self._must_seek = True
        super().pause_partitions(tps)

    def resume_flow(self) -> None:
        """Faust has just emptied its queues."""
        self._must_seek = True
        super().resume_flow()

    def on_buffer_full(self, tp: TP) -> None:
        """Fetching waits for room in the queue. Faust would also pause the partition."""

    def ack(self, message: Message) -> bool:
        """This only lets a rebalance go ahead."""
        is_new, message.acked = not message.acked, True
        self._unacked_messages.discard(message)
        notify(self._waiting_for_ack)
        return is_new

    async def force_commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        bookmarks, self._uncommitted = self._uncommitted, {}
        try:
            if bookmarks:
                await self._thread.call_thread(self._thread.commit_bookmarks, bookmarks)
        except (CommitFailedError, IllegalStateError):  # The group is being rebalanced.
            return False
        except KafkaError as error:
            if is_refusal(error):
                raise
            self._uncommitted = bookmarks | self._uncommitted
            return False
        return True

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's warnings rest on its own account. The worker's health check takes their place."""

    async def on_stop(self) -> None:
        await super().on_stop()
        if self._checker:
            await self._checker.aclose()

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        """`_getmany` has made the messages."""
        message: ConsumerMessage = record
        return message

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        await asyncio.sleep(max(self._next_fetch_s - time.monotonic(), 0))
        if self._must_seek:
            await self._return_to_committed()
            return {}
        call, thread = self._thread.call_thread, self._thread
        records, positions = await call(thread.fetch, active_partitions, timeout)
        if self._must_seek:  # They may be from another position, or of another assignment.
            return {}
        self.fetched_at_s = time.monotonic()
        taken = [each.serialized_value_size for own in records.values() for each in own]
        if 0 < len(taken) < _FEWEST_IN_BACKLOG and sum(taken) < _BYTES_PER_EVENT:
            self._next_fetch_s = self.fetched_at_s + _FETCH_EVERY_S
        sound = await asyncio.gather(*(self._follows(tp, own[0]) for tp, own in records.items()))
        found = {}
        for (tp, own), follows in zip(records.items(), sound, strict=True):
            if follows:
                found[tp] = list(self._bundles(tp, own))
                self._unstored[tp].update((id(each), each) for each in found[tp])
                self._last_fetched[tp] = found[tp][-1].bookmark()
            else:
                del positions[tp]
        self._positions |= positions
        return found

    async def _return_to_committed(self) -> None:
        self._must_seek = False
        for account in (self._unstored, self._uncommitted, self._positions):
            account.clear()
        try:
            self._last_fetched = await self._thread.call_thread(self._thread.return_to_committed)
        except KafkaError as error:
            if is_refusal(error):
                raise
            _log.warning("cannot get the group's offsets yet: %s", error)
            self._must_seek = True
            await asyncio.sleep(_RETRY_AFTER_S)

    def _bundles(self, tp: TP, records: Sequence[Any]) -> Iterator[Bundle]:
        first = size = 0
        for end, record in enumerate(records, start=1):
            size += record.serialized_value_size
            if size >= _BYTES_PER_EVENT or end in (first + self.records_per_event, len(records)):
                yield Bundle(tp, records[first:end], self.app.consumer_generation_id)
                first, size = end, 0

    async def _follows(self, tp: TP, first: Any) -> bool:
        """Whether records that begin with `first` may be taken. If not, it changes the position."""
        last, name = self._last_fetched.get(tp), f"{tp.topic}/{tp.partition}"
        if last is None:
            return True
        try:
            is_same = first.offset > last.offset and await self._holds(tp, last)
        except KafkaError as error:
            if is_refusal(error):
                raise
            _log.warning("cannot check the log of %s yet: %s", name, error)
            await self._thread.call_thread(self._thread.move_to, tp, first.offset)
            await asyncio.sleep(_RETRY_AFTER_S)
            return False
        if is_same is None and first.offset > last.offset + _MARKERS + 1:
            _log.error(_DELETED, name, last.offset + 1, first.offset - 1)
        if is_same is False:
            _log.error(_REPLACED, name, last.offset)
            del self._last_fetched[tp]
            await self._thread.call_thread(self._thread.move_to, tp, None)
        return is_same is not False

    async def _holds(self, tp: TP, bookmark: Bookmark) -> bool | None:
        if bookmark.fingerprint is None:
            return True
        self._checker = self._checker or self.new_checker()
        return await self._checker.holds(tp, bookmark)


class Transport(aiokafka.Transport):
    Consumer = Consumer
