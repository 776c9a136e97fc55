"""Inserts many rows that are known to be new, straight from arrays."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Column, Connection, SmallInteger, Table
from sqlalchemy.exc import DBAPIError

from coilwatch.db.dialect import is_sqlite
from coilwatch.db.upsert import upsert_columns
from coilwatch.domain.arrays import Floats, Ints

_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), struct.pack(">h", -1)


class Labels(NamedTuple):
    """A column of text, as indices into `names`."""

    names: Sequence[str]
    codes: Ints

    def tolist(self) -> list[str]:
        return list(np.array(self.names, dtype=object)[self.codes].tolist())


Cells = Labels | Floats | Ints


def insert_columns(connection: Connection, table: Table, columns: Sequence[Cells | None]) -> None:
    """All of the table's columns, in order. None stands for one that is all NULL, as NaN does."""
    if is_sqlite(connection):
        upsert_columns(connection, table, [c if c is None else c.tolist() for c in columns])
        return
    given = [
        (c, cells) for c, cells in zip(table.columns, columns, strict=True) if cells is not None
    ]
    names = ", ".join(column.name for column, _ in given)
    statement = f"COPY {table.name} ({names}) FROM STDIN (FORMAT binary)"
    rows, driver = _binary_rows(given), connection.dialect.loaded_dbapi
    cursor: Any = connection.connection.cursor()
    try:
        with cursor, cursor.copy(statement) as copy:
            copy.write(_COPY_START + rows + _COPY_END)
    except driver.Error as error:
        raise DBAPIError.instance(statement, None, error, driver.Error) from error


def _binary_rows(given: Sequence[tuple[Column[Any], Cells]]) -> bytes:
    """PostgreSQL's binary COPY: each row is its number of fields, and each field its length (-1 for
    NULL) and its bytes. Fields are laid out at their widest, and the padding is then dropped."""
    fields = [_field(column, cells) for column, cells in given]
    count = len(fields[0][0])
    parts = [_bytes_of(np.full(count, len(given)), ">i2")]
    kept = [np.ones((count, 2), dtype=bool)]
    for lengths, padded in fields:
        parts += [_bytes_of(lengths, ">i4"), padded]
        kept.append(np.arange(-4, padded.shape[1]) < np.maximum(lengths, 0)[:, None])
    return bytes(np.hstack(parts)[np.hstack(kept)].data)


def _field(column: Column[Any], cells: Cells) -> tuple[Ints, NDArray[np.uint8]]:
    if isinstance(cells, Labels):
        encoded = [name.encode() for name in cells.names]
        table = np.array(encoded, dtype=np.bytes_)
        lengths = np.array(list(map(len, encoded)), np.int64)
        return lengths[cells.codes], _bytes_of(table, table.dtype.str)[cells.codes]
    kinds = {BigInteger: ">i8", SmallInteger: ">i2"}
    kind = next((code for sort, code in kinds.items() if isinstance(column.type, sort)), ">f8")
    absent = np.isnan(cells)
    padded = _bytes_of(np.where(absent, 0, cells), kind)
    return np.where(absent, -1, padded.shape[1]), padded


def _bytes_of(values: NDArray[Any], kind: str) -> NDArray[np.uint8]:
    return values.astype(kind).view(np.uint8).reshape(len(values), np.dtype(kind).itemsize)
