"""Input that was refused, kept for review."""

import hashlib
from collections.abc import Iterable

from sqlalchemy import Connection

from coilwatch.db import dialect
from coilwatch.db.tables import rejected
from coilwatch.domain.readings import Rejection


def store_rejections(connection: Connection, rejections: Iterable[Rejection], now_us: int) -> None:
    """The same row, refused again for the same reason, is kept once."""
    rows = [
        {
            "received_at": now_us,
            "origin": _storable(item.source.origin),
            "line": item.source.line,
            "asset": item.asset,
            "reason": _storable(item.reason),
            "raw": _storable(item.source.raw),
            "digest": hashlib.sha256(ascii((item.source, item.reason)).encode()).hexdigest(),
        }
        for item in rejections
    ]
    if rows:
        connection.execute(dialect.insert_new(connection, rejected), rows)


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")
