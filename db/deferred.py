"""Lets the database carry out a long write while its caller computes, in the same transaction."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Table, event

_WAITING = "deferred write"


@contextmanager
def deferring(
    connection: Connection, tables: Sequence[Table], write: Callable[[], None]
) -> Iterator[None]:
    """`write` is done once: within `computing`, before the first statement that names one of
    `tables`, or at the end of the block. So no statement can tell that it was put off."""
    names = re.compile(rf"(?<![.\w])({'|'.join(table.name for table in tables)})\b")
    info = connection.info

    def catch_up(_: Connection, __: Any, statement: str, *___: Any) -> None:
        if _WAITING in info and names.search(statement):
            info.pop(_WAITING)()

    info[_WAITING] = write
    event.listen(connection, "before_cursor_execute", catch_up)
    try:
        yield
        if _WAITING in info:
            info.pop(_WAITING)()
    finally:
        info.pop(_WAITING, None)
        event.remove(connection, "before_cursor_execute", catch_up)


@contextmanager
def computing(connection: Connection) -> Iterator[None]:
    """A deferred write runs beside the block, which must leave the connection alone."""
    write = connection.info.pop(_WAITING, None)
    if write is None:
        yield
        return
    with ThreadPoolExecutor(1, "deferred-write") as thread:
        written = thread.submit(write)
        try:
            yield
        finally:
            written.result()
