"""Writes many rows at once, overwriting those with the same primary key.

Values go to the driver a column at a time, since SQLAlchemy's work on each one would cost more than
the database's.
"""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import JSON, BigInteger, Boolean, Column, Connection, LargeBinary, Table, Text

from coilwatch.db.dialect import array_literal, is_sqlite
from coilwatch.db.tables import Instant

_SQLITE_VALUES_PER_STATEMENT = 990
_SQLITE_VALUES_IN_BULK = 32_000 if sqlite3.sqlite_version_info >= (3, 32) else 990
"""Each statement costs a writing thread a few waits for the interpreter's lock."""
_AS_NUMBER = {False: 0, True: 1}
_json = msgspec.json.Encoder().encode
_Given = list[tuple[Column[Any], Sequence[Any]]]


def upsert(connection: Connection, table: Table, rows: Sequence[Sequence[Any]]) -> None:
    """Each row has all of the table's columns, in order."""
    if rows:
        upsert_columns(connection, table, list(zip(*rows, strict=True)))


def upsert_columns(
    connection: Connection, table: Table, columns: Sequence[Sequence[Any] | None]
) -> None:
    """All of the table's columns, in order. None stands for one that is all NULL, as NaN does."""
    if not columns[0]:
        return
    given = [
        (column, _encoded(column, cells))
        for column, cells in zip(table.columns, columns, strict=True)
        if cells is not None
    ]
    if is_sqlite(connection):
        into_sqlite(connection, table, given)
    else:
        _into_postgres(connection, table, given)


def _encoded(column: Column[Any], cells: Sequence[Any]) -> Sequence[Any]:
    if isinstance(column.type, Instant):
        # In UTC, and written as SQLAlchemy writes it for SQLite.
        import numpy as np  # Commands that only read start faster without it.

        times = list(set(cells) - {None})
        iso = np.datetime_as_string(np.array(times, "datetime64[us]")).tolist()
        texts = {micros: text.replace("T", " ") for micros, text in zip(times, iso, strict=True)}
        return list(map(texts.get, cells))
    if isinstance(column.type, JSON):
        return list(map(bytes.decode, map(_json, cells)))
    return cells


def into_sqlite(
    connection: Connection, table: Table, given: _Given, common: Mapping[str, object] = {}
) -> None:
    """Many rows to a statement, which is twice as fast as one. Values that are `common` to all rows
    are bound once, by their column's name."""
    names, width = [*common, *(column.name for column, _ in given)], len(given)
    start = f"INSERT OR REPLACE INTO {table.name} ({', '.join(names)})"
    flat: list[Any] = [None] * (width * len(given[0][1]))
    for place, (column, cells) in enumerate(given):
        # The driver binds a number several times faster than a truth value.
        flat[place::width] = (
            map(_AS_NUMBER.get, cells) if isinstance(column.type, Boolean) else cells
        )
    first = 0
    for most in (_SQLITE_VALUES_IN_BULK, _SQLITE_VALUES_PER_STATEMENT, None):
        size = most // width * width if most else len(flat) - first
        starts = range(first, len(flat) - size + 1, size or 1)
        if size and starts:
            rows = ", ".join([f"({', '.join('?' * width)})"] * (size // width))
            source = f"SELECT {'?, ' * len(common)}* FROM (VALUES {rows})"
            groups = [(*common.values(), *flat[at : at + size]) for at in starts]
            connection.exec_driver_sql(f"{start} {source if common else f'VALUES {rows}'}", groups)
            first = starts[-1] + size


def _into_postgres(connection: Connection, table: Table, given: _Given) -> None:
    target = f"{table.name} ({', '.join(column.name for column, _ in given)})"
    arrays, values = zip(*(_array(column, cells) for column, cells in given), strict=True)
    key = ", ".join(column.name for column in table.primary_key)
    rest = ", ".join(f"{c.name} = excluded.{c.name}" for c in table.columns if not c.primary_key)
    connection.exec_driver_sql(
        f"INSERT INTO {target} SELECT * FROM unnest({', '.join(arrays)}) "
        f"ON CONFLICT ({key}) DO {f'UPDATE SET {rest}' if rest else 'NOTHING'}",
        values,
    )


def _array(column: Column[Any], cells: Sequence[Any]) -> tuple[str, object]:
    """A placeholder and its value."""
    if isinstance(column.type, LargeBinary):
        return "%b::bytea[]", list(cells)
    if isinstance(column.type, Text) and not "".join(set(cells) - {None}).isprintable():
        return "%b::text[]", list(cells)
    kinds = {
        Instant: "timestamptz",
        JSON: "json",
        Text: "text",
        Boolean: "bool",
        BigInteger: "int8",
    }
    kind = next((name for sort, name in kinds.items() if isinstance(column.type, sort)), "float8")
    return f"%s::{kind}[]", array_literal(cells)
