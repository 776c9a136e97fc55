"""Inserts many rows that are known to be new, straight from arrays."""

import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Column, Connection, SmallInteger, Table
from sqlalchemy.exc import DBAPIError

from coilwatch.db.dialect import is_sqlite
from coilwatch.db.upsert import into_sqlite
from coilwatch.domain.arrays import Floats, Ints

_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), struct.pack(">h", -1)
_SHORTEST_RUN = 10_000
_ROWS_PER_WRITE = 10_000
"""The server works on one portion while the next is encoded."""


class Labels(NamedTuple):
    """A column of text, as indices into `names`."""

    names: Sequence[str]
    codes: Ints

    def tolist(self) -> list[str]:
        return list(np.array(self.names, dtype=object)[self.codes].tolist())


Cells = Labels | Floats | Ints
_Given = Sequence[tuple[Column[Any], Cells]]


def insert_columns(connection: Connection, table: Table, columns: Sequence[Cells | None]) -> None:
    """All of the table's columns, in order. None stands for one that is all NULL, as NaN does."""
    given = [
        (c, cells) for c, cells in zip(table.columns, columns, strict=True) if cells is not None
    ]
    (_in_runs if is_sqlite(connection) else _copy)(connection, table, given)


def _in_runs(connection: Connection, table: Table, given: _Given) -> None:
    """Binding text is most of the work. So a long run of rows with one first label, the asset's
    name, goes by itself, and any label that is the same throughout a run is bound once."""
    first = given[0][1]
    codes = first.codes if isinstance(first, Labels) else np.zeros(len(first))
    cuts = np.flatnonzero(np.diff(codes)) + 1
    cuts = cuts if len(codes) > _SHORTEST_RUN * len(cuts) else cuts[:0]
    for start, end in pairwise([0, *cuts.tolist(), len(codes)] if len(codes) else []):
        common, varying = {}, []
        for column, cells in given:
            if not isinstance(cells, Labels):
                varying.append((column, cells[start:end].tolist()))
            elif np.ptp(own := cells.codes[start:end]):
                varying.append((column, Labels(cells.names, own).tolist()))
            else:
                common[column.name] = cells.names[own[0]]
        into_sqlite(connection, table, varying, common)


def _copy(connection: Connection, table: Table, given: _Given) -> None:
    names = ", ".join(column.name for column, _ in given)
    statement = f"COPY {table.name} ({names}) FROM STDIN (FORMAT binary)"
    driver, first_cells = connection.dialect.loaded_dbapi, given[0][1]
    count = len(first_cells.codes if isinstance(first_cells, Labels) else first_cells)
    cursor: Any = connection.connection.cursor()
    try:
        with cursor, cursor.copy(statement) as copy:
            copy.write(_COPY_START)
            for first in range(0, count, _ROWS_PER_WRITE):
                copy.write(_binary_rows(given, slice(first, first + _ROWS_PER_WRITE)))
            copy.write(_COPY_END)
    except driver.Error as error:
        raise DBAPIError.instance(statement, None, error, driver.Error) from error


def _binary_rows(given: _Given, rows: slice) -> bytes:
    """PostgreSQL's binary COPY: each row is its number of fields, and each field its length (-1 for
    NULL) and its bytes. Fields are laid out at their widest, and the padding is then dropped."""
    fields = [_field(column, cells, rows) for column, cells in given]
    count = len(fields[0][0])
    parts = [_bytes_of(np.full(count, len(given)), ">i2")]
    for lengths, padded in fields:
        parts += [_bytes_of(lengths, ">i4"), padded]
    table = np.hstack(parts)
    if all((lengths == padded.shape[1]).all() for lengths, padded in fields):
        return table.tobytes()
    kept = [np.ones((count, 2), dtype=bool)]
    kept += [np.arange(-4, each.shape[1]) < np.maximum(used, 0)[:, None] for used, each in fields]
    return bytes(table[np.hstack(kept)].data)


def _field(column: Column[Any], cells: Cells, rows: slice) -> tuple[Ints, NDArray[np.uint8]]:
    if isinstance(cells, Labels):
        encoded, codes = [name.encode() for name in cells.names], cells.codes[rows]
        table = np.array(encoded, dtype=np.bytes_)
        lengths = np.array(list(map(len, encoded)), np.int64)
        return lengths[codes], _bytes_of(table, table.dtype.str)[codes, : lengths.max()]
    kinds = {BigInteger: ">i8", SmallInteger: ">i2"}
    kind = next((code for sort, code in kinds.items() if isinstance(column.type, sort)), ">f8")
    absent = np.isnan(cells[rows])
    padded = _bytes_of(np.where(absent, 0, cells[rows]), kind)
    return np.where(absent, -1, padded.shape[1]), padded


def _bytes_of(values: NDArray[Any], kind: str) -> NDArray[np.uint8]:
    return values.astype(kind).view(np.uint8).reshape(len(values), np.dtype(kind).itemsize)
