"""Notices that a partition's log is no longer the one that was being read.

A broker can lose the end of its log, and a topic can be made anew. An offset then names another
message, and to carry on from it would pass over all that came before. So the last message read is
remembered, in committed offsets too, and is looked up again before any later one is believed.
"""

import asyncio
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Self

from aiokafka import AIOKafkaClient
from aiokafka.errors import KafkaError, NodeNotReadyError, OffsetOutOfRangeError, for_code
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.memory_records import MemoryRecords
from faust.types import TP

_ANSWER_WITHIN_MS = 5000
_PREFIX = "coilwatch "
_AS_CLIENT, _READ_COMMITTED, _LATEST = -1, 1, -1


class Bookmark(NamedTuple):
    """A message that was read."""

    offset: int
    fingerprint: str | None
    """None if the offset was committed by release 0.1.0, or set by hand."""

    @classmethod
    def of(cls, offset: int, timestamp_ms: int | None, value: bytes | None) -> Self:
        return cls(offset, f"{timestamp_ms}/{zlib.crc32(value or b''):08x}")

    @classmethod
    def committed(cls, offset: int, metadata: str | None) -> Self:
        is_ours = metadata is not None and metadata.startswith(_PREFIX)
        return cls(offset - 1, metadata.removeprefix(_PREFIX) if metadata and is_ours else None)

    def to_commit(self) -> tuple[int, str]:
        return self.offset + 1, f"{_PREFIX}{self.fingerprint}"


class LogChecker:
    """It has connections of its own, as those of a consumer are taken up by waiting fetches."""

    def __init__(self, **connection: Any) -> None:
        self._client = AIOKafkaClient(
            **connection, client_id="coilwatch", request_timeout_ms=_ANSWER_WITHIN_MS
        )
        self._is_open, self._opening = False, asyncio.Lock()

    async def holds(self, partition: TP, bookmark: Bookmark) -> bool | None:
        """Whether that message is at its offset. None if retention or compaction has deleted it.

        Raises KafkaError if it cannot tell now.
        """
        try:
            batches = await self._fetch(partition, bookmark.offset)
        except OffsetOutOfRangeError:
            return None
        if not batches.has_next():
            raise NodeNotReadyError("its new leader has yet to confirm that offset")
        while batches.has_next():
            for each in batches.next_batch():
                if each.offset == bookmark.offset:
                    return Bookmark.of(each.offset, each.timestamp, each.value) == bookmark
                if each.offset > bookmark.offset:
                    return None
        return None

    async def ends(self, partitions: Iterable[TP]) -> dict[TP, int]:
        """The offset after all that can be read. A partition whose leader is silent is left out."""
        found = {}

        async def look_up(partition: TP) -> None:
            wanted = [(partition.topic, [(partition.partition, _LATEST)])]
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(2 * _ANSWER_WITHIN_MS / 1000):
                    request = OffsetRequest(_AS_CLIENT, _READ_COMMITTED, wanted)
                    found[partition] = await self._ask_leader(partition, request)

        await asyncio.gather(*map(look_up, partitions))
        return found

    async def aclose(self) -> None:
        await self._client.close()

    async def _fetch(self, partition: TP, offset: int) -> Any:
        # Asked for one byte, a broker gives the one batch that holds the offset.
        request = FetchRequest(
            100, 1, 1, 0, [(partition.topic, [(partition.partition, offset, 1)])]
        )
        return MemoryRecords(await self._ask_leader(partition, request) or b"")

    async def _ask_leader(self, partition: TP, request: Any) -> Any:
        """Returns the last field of the answer."""
        async with self._opening:
            if not self._is_open:
                await self._client.bootstrap()
                self._is_open = True
                await self._client.add_topic(partition.topic)
        try:
            leader = self._client.cluster.leader_for_partition(partition)
            if leader is None or leader < 0:
                raise NodeNotReadyError(f"partition {partition.partition} has no leader")
            [(_, [(_, code, *_, answer)])] = (await self._client.send(leader, request)).topics
            if code:
                raise for_code(code)()
        except KafkaError:
            self._client.force_metadata_update()
            raise
        return answer
