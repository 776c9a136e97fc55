"""Reads messages into a checked batch, within the limits on one message."""

from collections.abc import Sequence

import numpy as np

from coilwatch.domain.readings import Batch, Readings, Rejection, Source
from coilwatch.domain.settings.root import Settings
from coilwatch.formats.messages import KEPT_BYTES, Message, decode_messages
from coilwatch.formats.messages import TOO_LARGE as TOO_LARGE
from coilwatch.formats.validation import validate


def read_messages(
    messages: Sequence[Message], settings: Settings, now_us: int
) -> tuple[Batch, list[int]]:
    """The batch, and the row at which each message ends. One past a limit is a rejected row."""
    rows, ends = decode_messages(messages, settings)
    return validate(rows, settings, now_us), ends


def refusal(message: Message, reason: str) -> Batch:
    """A batch that only rejects the message."""
    raw = message.payload[:KEPT_BYTES].decode(errors="backslashreplace")
    rejection = Rejection(0, Source(message.origin, message.line or 1, raw), None, reason)
    no_rows = np.empty(0, np.int64)
    return Batch(1, lambda _: rejection.source, Readings.empty(), no_rows, rejections=[rejection])
