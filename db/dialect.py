"""The statements whose fastest form depends on the database."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, Connection, Insert, Table, func, select
from sqlalchemy.dialects import sqlite


def insert_new(connection: Connection, table: Table) -> Insert:
    """An INSERT that passes over rows which are already there."""
    return sqlite.insert(table).on_conflict_do_nothing()


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows, overwriting those with the same primary key."""
    if rows:
        connection.execute(table.insert().prefix_with("OR REPLACE"), rows)


def upsert_columns(connection: Connection, table: Table, columns: Sequence[list[Any]]) -> None:
    """As `upsert`, for many rows given as all of the table's columns. NaN is stored as NULL."""
    marks = ", ".join("?" * len(columns))
    if rows := list(zip(*columns, strict=True)):
        connection.exec_driver_sql(f"INSERT OR REPLACE INTO {table.name} VALUES ({marks})", rows)


def among(
    connection: Connection, column: ColumnElement[str], names: Sequence[str]
) -> ColumnElement[bool]:
    """`column IN names`, for any number of names."""
    listed = func.json_each(msgspec.json.encode(names).decode()).table_valued("value")
    return column.in_(select(listed.c.value))


def query_spans(
    connection: Connection, query: str, spans: Sequence[tuple[str, int, int]]
) -> Sequence[Any]:
    """Run a query that can read the table `spans (asset, since_us, until_us)`."""
    prefix = """
        WITH spans (asset, since_us, until_us) AS (
            SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]'),
                   json_extract(value, '$[2]')
            FROM json_each(?))"""
    return connection.exec_driver_sql(prefix + query, (msgspec.json.encode(spans).decode(),)).all()
