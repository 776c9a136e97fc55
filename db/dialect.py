"""The statements whose fastest form depends on the database."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Insert,
    Table,
    Text,
    any_,
    func,
    literal,
    select,
)
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import DBAPIError

_ROWS_AT_ONCE = 1000


def insert_new(connection: Connection, table: Table) -> Insert:
    """An INSERT that passes over rows which are already there."""
    if is_sqlite(connection):
        return sqlite.insert(table).on_conflict_do_nothing()
    from sqlalchemy.dialects import postgresql  # It would slow every start on SQLite.

    return postgresql.insert(table).on_conflict_do_nothing()


def among(
    connection: Connection, column: ColumnElement[str], names: Sequence[str]
) -> ColumnElement[bool]:
    """`column IN names`, for any number of names."""
    if not is_sqlite(connection):
        return column == any_(literal(list(names), ARRAY(Text)))
    listed = func.json_each(msgspec.json.encode(names).decode()).table_valued("value")
    return column.in_(select(listed.c.value))


def query_spans(
    connection: Connection,
    columns: str,
    table: str,
    condition: str,
    spans: Sequence[tuple[str, int, int]],
) -> Iterator[tuple[Any, ...]]:
    """Look up each span in turn. `condition` can read `spans (asset, since_us, until_us)`.

    Both forms forbid the planner to read the table first, which would cost more as it grows.
    The rows come straight from the driver, as keeping many of SQLAlchemy's would double the time.
    """
    if not spans:
        return
    parameters: tuple[object, ...]
    if is_sqlite(connection):
        query = f"""
            WITH spans (asset, since_us, until_us) AS (
                SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]'),
                       json_extract(value, '$[2]')
                FROM json_each(?))
            SELECT {columns} FROM spans CROSS JOIN {table} WHERE {condition}"""
        parameters = (msgspec.json.encode(spans).decode(),)
    else:
        query = f"""
            SELECT found.*
            FROM unnest(%s::text[], %s::int8[], %s::int8[]) AS spans (asset, since_us, until_us),
            LATERAL (SELECT {columns} FROM {table} WHERE {condition} OFFSET 0) AS found"""
        names, *times = zip(*spans, strict=True)
        parameters = list(names), *map(array_literal, times)
    driver = connection.dialect.loaded_dbapi
    with connection.exec_driver_sql(query, parameters) as result:
        try:
            while rows := result.cursor.fetchmany(_ROWS_AT_ONCE):
                yield from rows
        except driver.Error as error:
            raise DBAPIError.instance(query, None, error, driver.Error) from error


def array_literal(cells: Sequence[Any]) -> str:
    """With no control characters to escape, PostgreSQL's array literal is JSON in other brackets.
    msgspec writes that many times faster than the driver, and writes NaN as null."""
    return f"{{{msgspec.json.encode(cells).decode()[1:-1]}}}"


def is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"
