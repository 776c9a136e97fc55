"""The Faust agent: takes messages in micro-batches, commits them, and only then acknowledges."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from typing import Any, Protocol

import faust

from coilwatch.db.database import DatabaseUnavailableError
from coilwatch.domain.readings import Receipt
from coilwatch.formats.messages import Message, decode_messages
from coilwatch.formats.validation import validate
from coilwatch.stream.pipeline import Pipeline

MESSAGES_PER_BATCH = 1000
BATCH_WAIT_S = 0.05
RETRY_WAITS_S = (0.1, 0.5, 2.0, 5.0)

_log = logging.getLogger(__name__)


class Feed(Protocol):
    """What the agent needs to know about the channel or topic that it reads."""

    def message(self, event: faust.EventT[Any]) -> Message: ...

    def committed(self, event: faust.EventT[Any], receipt: Receipt) -> None: ...

    def failed(self, error: Exception) -> None:
        """The agent has stopped for good, leaving its last batch unacknowledged."""


def commit_messages(pipeline: Pipeline, messages: Sequence[Message]) -> list[Receipt]:
    """Decode, check and process messages in one transaction. Returns a receipt for each."""
    rows, ends = decode_messages(messages)
    ledger = pipeline.process(validate(rows, pipeline.settings, pipeline.clock())).ledger
    return [ledger.receipt(first, end) for first, end in zip([0, *ends], ends, strict=False)]


def attach_agent(
    app: faust.App, channel: faust.ChannelT[Any], pipeline: Pipeline, feed: Feed
) -> None:
    """Faust's defaults lose data: an agent that raises is restarted, and the messages that it held
    are acknowledged. So acknowledgement is manual, and an error never reaches Faust."""

    async def monitor(stream: Any) -> None:
        manual = stream.noack()
        batches: AsyncIterator[Sequence[faust.EventT[Any]]] = manual.noack_take(
            MESSAGES_PER_BATCH, within=BATCH_WAIT_S
        )
        async for events in batches:
            try:
                messages = [feed.message(event) for event in events]
                receipts = await _with_retries(partial(commit_messages, pipeline, messages))
            except Exception as error:
                feed.failed(error)
                await asyncio.Future()  # Hold the batch until the app is stopped.
            for event, receipt in zip(events, receipts, strict=True):
                await manual.ack(event)
                feed.committed(event, receipt)

    app.agent(channel, concurrency=1)(monitor)


async def _with_retries(work: Callable[[], list[Receipt]]) -> list[Receipt]:
    for wait_s in RETRY_WAITS_S:
        try:
            return await asyncio.to_thread(work)
        except DatabaseUnavailableError as error:
            _log.warning("%s; trying again in %g s", error, wait_s)
            await asyncio.sleep(wait_s)
    return await asyncio.to_thread(work)
