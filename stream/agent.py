"""The Faust agent: takes messages in micro-batches, commits them, and only then acknowledges."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any, Protocol

import faust

from coilwatch.db.database import DatabaseUnavailableError, UnstorableError
from coilwatch.domain.errors import CoilwatchError
from coilwatch.domain.readings import Batch, Receipt
from coilwatch.formats.messages import Message
from coilwatch.stream.intake import read_messages, refusal
from coilwatch.stream.pipeline import Pipeline

MESSAGES_PER_BATCH = 1000
BYTES_PER_TRANSACTION = 4_000_000
BATCH_WAIT_S = 0.05
RETRY_WAITS_S = (0.1, 0.5, 2.0)

_log = logging.getLogger(__name__)

Events = Sequence[faust.EventT[Any]]


class Feed(Protocol):
    """What the agent needs to know about the channel or topic that it reads."""

    def message(self, event: faust.EventT[Any]) -> Message: ...

    async def committed(
        self, events: Events, receipts: Sequence[Receipt], batches: Sequence[Batch]
    ) -> None:
        """The events are acknowledged when this returns."""

    def hand_back(self, events: Events, error: DatabaseUnavailableError) -> bool:
        """Tell the senders to try later. If that cannot be done, the agent goes on trying."""

    def failed(self, error: Exception) -> None:
        """The agent has stopped for good, leaving its last batch unacknowledged."""


def commit_messages(
    pipeline: Pipeline, messages: Sequence[Message], batches: list[Batch] | None = None
) -> list[Receipt]:
    """Decode, check and process messages. Returns a receipt for each, and adds to `batches`.

    They share a transaction unless one of them breaks it. That one is found and rejected.
    """
    try:
        batch, ends = read_messages(messages, pipeline.settings, pipeline.clock())
        ledger = pipeline.process(batch).ledger
    except Exception as error:
        if isinstance(error, MemoryError | CoilwatchError) and type(error) is not UnstorableError:
            raise
        if half := len(messages) // 2:
            parts = messages[:half], messages[half:]
            return [each for part in parts for each in commit_messages(pipeline, part, batches)]
        _log.exception("a message from %s cannot be processed", messages[0].origin)
        reason = f"it could not be processed: {error!a}"[:500]
        return [pipeline.process(refusal(messages[0], reason)).ledger.receipt()]
    if batches is not None:
        batches.append(batch)
    return [ledger.receipt(first, end) for first, end in zip([0, *ends], ends, strict=False)]


def attach_agent(
    app: faust.App, channel: faust.ChannelT[Any], pipeline: Pipeline, feed: Feed
) -> None:
    """Faust's defaults lose data: an agent that raises is restarted, and the messages that it held
    are acknowledged. So acknowledgement is manual, and an error never reaches Faust."""

    async def monitor(stream: Any) -> None:
        manual = stream.noack()
        batches: AsyncIterator[Events] = manual.noack_take(MESSAGES_PER_BATCH, within=BATCH_WAIT_S)
        async for events in batches:
            try:
                for rows, messages in _portions([feed.message(event) for event in events]):
                    await _commit(pipeline, feed, events[rows], messages)
            except Exception as error:
                feed.failed(error)
                await asyncio.Future()  # Hold the batch until the app is stopped.
            for event in events:
                await manual.ack(event)

    app.agent(channel, concurrency=1)(monitor)


def _portions(messages: Sequence[Message]) -> Iterator[tuple[slice, Sequence[Message]]]:
    first = size = 0
    for end, message in enumerate(messages, start=1):
        size += len(message.payload)
        if size >= BYTES_PER_TRANSACTION or end == len(messages):
            yield slice(first, end), messages[first:end]
            first, size = end, 0


async def _commit(
    pipeline: Pipeline, feed: Feed, events: Events, messages: Sequence[Message]
) -> None:
    waits_s = list(RETRY_WAITS_S)
    while True:
        try:
            batches: list[Batch] = []
            receipts = await asyncio.to_thread(commit_messages, pipeline, messages, batches)
            return await feed.committed(events, receipts, batches)
        except DatabaseUnavailableError as error:
            _log.warning("%s", error)
            if not waits_s and feed.hand_back(events, error):
                return None
            await asyncio.sleep(waits_s.pop(0) if waits_s else RETRY_WAITS_S[-1])
