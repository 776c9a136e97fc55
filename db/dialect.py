"""The statements whose fastest form depends on the database."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import (
    BigInteger,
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
from sqlalchemy.dialects import postgresql, sqlite


def insert_new(connection: Connection, table: Table) -> Insert:
    """An INSERT that passes over rows which are already there."""
    if _is_sqlite(connection):
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert whole rows, overwriting those with the same primary key."""
    if not rows:
        return
    if _is_sqlite(connection):
        connection.execute(table.insert().prefix_with("OR REPLACE"), rows)
        return
    statement = postgresql.insert(table)
    rest = {c.name: statement.excluded[c.name] for c in table.columns if not c.primary_key}
    connection.execute(
        statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=rest)
        if rest
        else statement.on_conflict_do_nothing(),
        rows,
    )


def upsert_columns(connection: Connection, table: Table, columns: Sequence[list[Any]]) -> None:
    """As `upsert`, for many rows of text and numbers, given as all of the table's columns.

    NaN is stored as NULL.
    """
    if not columns[0]:
        return
    if _is_sqlite(connection):
        marks = ", ".join("?" * len(columns))
        rows = list(zip(*columns, strict=True))
        connection.exec_driver_sql(f"INSERT OR REPLACE INTO {table.name} VALUES ({marks})", rows)
        return
    arrays: list[str] = []
    values: list[object] = []
    for column, cells in zip(table.columns, columns, strict=True):
        if isinstance(cells[0], str):
            arrays.append("%b::text[]")
            values.append(cells)
        else:
            # An array literal is JSON in other brackets, which msgspec writes many times faster
            # than the driver. NaN comes out as null.
            arrays.append("%s::int8[]" if isinstance(column.type, BigInteger) else "%s::float8[]")
            values.append(f"{{{msgspec.json.encode(cells).decode()[1:-1]}}}")
    key = ", ".join(column.name for column in table.primary_key)
    rest = ", ".join(f"{c.name} = excluded.{c.name}" for c in table.columns if not c.primary_key)
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} SELECT * FROM unnest({', '.join(arrays)}) "
        f"ON CONFLICT ({key}) DO UPDATE SET {rest}",
        tuple(values),
    )


def among(
    connection: Connection, column: ColumnElement[str], names: Sequence[str]
) -> ColumnElement[bool]:
    """`column IN names`, for any number of names."""
    if not _is_sqlite(connection):
        return column == any_(literal(list(names), postgresql.ARRAY(Text)))
    listed = func.json_each(msgspec.json.encode(names).decode()).table_valued("value")
    return column.in_(select(listed.c.value))


def query_spans(
    connection: Connection,
    columns: str,
    table: str,
    condition: str,
    spans: Sequence[tuple[str, int, int]],
) -> Sequence[Any]:
    """Look up each span in turn. `condition` can read `spans (asset, since_us, until_us)`.

    Both forms forbid the planner to read the table first, which would cost more as it grows.
    """
    if not spans:
        return []
    if _is_sqlite(connection):
        query = f"""
            WITH spans (asset, since_us, until_us) AS (
                SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]'),
                       json_extract(value, '$[2]')
                FROM json_each(?))
            SELECT {columns} FROM spans CROSS JOIN {table} WHERE {condition}"""
        return connection.exec_driver_sql(query, (msgspec.json.encode(spans).decode(),)).all()
    query = f"""
        SELECT found.*
        FROM unnest(%s::text[], %s::int8[], %s::int8[]) AS spans (asset, since_us, until_us),
        LATERAL (SELECT {columns} FROM {table} WHERE {condition} OFFSET 0) AS found"""
    return connection.exec_driver_sql(query, tuple(map(list, zip(*spans, strict=True)))).all()


def _is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"
