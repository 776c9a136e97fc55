"""Parquet, a slice at a time."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from coilwatch.domain.errors import InputError
from coilwatch.formats.tables.content import Content
from coilwatch.formats.tables.table import CELLS_PER_CHUNK, Chunk, Table

_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def parquet_table(content: Content) -> Table:
    try:
        if isinstance(content.place, Path):
            frame = pl.scan_parquet(content.place.resolve(), glob=False, hive_partitioning=False)
        else:
            frame = pl.scan_parquet(io.BytesIO(content.read()))
        names, count = frame.collect_schema().names(), frame.select(pl.len()).collect().item()
    except _UNREADABLE as error:
        raise InputError(f"{content.name} is not a readable Parquet file: {error}") from None
    header = [name.strip() for name in names]
    return Table(content.name, "Parquet", header, partial(_chunks, content.name, frame, count))


def _chunks(name: str, frame: pl.LazyFrame, count: int) -> Iterator[Chunk]:
    size = max(CELLS_PER_CHUNK // max(len(frame.collect_schema()), 1), 1)
    for first in range(0, count, size):
        try:
            columns = frame.slice(first, size).collect().get_columns()
            texts = [_text(column) for column in columns]
        except _UNREADABLE as error:
            raise InputError(f"{name} is not a readable Parquet file: {error}") from None
        end = min(first + size, count)
        numeric = [index for index, column in enumerate(columns) if column.dtype.is_numeric()]
        yield Chunk(
            texts,
            np.arange(first, end) + 1,
            partial(_raw, texts),
            end / count,
            typed=dict.fromkeys(numeric, np.ones(end - first, dtype=bool)),
        ).without_filler([""] * len(texts))


def _text(column: pl.Series) -> pl.Series:
    kind = column.dtype
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    if kind in (pl.Datetime, pl.Time, pl.Duration):
        return column.dt.to_string()
    if kind.is_nested() or kind == pl.Binary:
        cells = [_nested_text(cell) for cell in column.to_list()]
        return pl.Series(column.name, cells, dtype=pl.String)
    return column.cast(pl.String)


def _nested_text(cell: object) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return None if cell is None else str(cell)


def _raw(columns: list[pl.Series], row: int) -> str:
    return "\t".join(column[row] or "" for column in columns)
