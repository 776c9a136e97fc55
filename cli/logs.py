"""The log of a service: one JSON object a line on standard error, with no secrets."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from coilwatch.domain.secrets import redact
from coilwatch.domain.time import format_time


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"


LevelOption = Annotated[
    Level, typer.Option(envvar="COILWATCH_LOG_LEVEL", help="debug logs every request.")
]


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_time(round(record.created * 1e6)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _clean(record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = _clean(self.formatException(record.exc_info))
        return msgspec.json.encode(line).decode()


@contextmanager
def logging_at(level: Level) -> Iterator[None]:
    """Libraries log only warnings, whatever the level: their debug lines can hold passwords."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.getLogger().addHandler(handler)
    logging.getLogger("coilwatch").setLevel(level.upper())
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        logging.getLogger().removeHandler(handler)


def _clean(text: str) -> str:
    return redact(text).encode(errors="backslashreplace").decode()
