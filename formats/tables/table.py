"""A file as a header and chunks of text cells, which can be gone through more than once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from coilwatch.domain.arrays import Bools, Ints

CELLS_PER_CHUNK = 2_000_000
"""Bounds memory, however wide the table."""

HeaderScore = Callable[[Sequence[str]], int]
"""How many of a row's cells are names that the caller looks for."""


@dataclass(frozen=True, slots=True)
class Chunk:
    columns: Sequence[pl.Series]
    """Text, which may have spaces around it. Null is an empty cell."""
    lines: Ints
    raw: Callable[[int], str]
    """A row as it was written."""
    share: float
    """How much of the file has been read."""
    unreadable: Mapping[int, str] = field(default_factory=dict)
    typed: Mapping[int, Bools] = field(default_factory=dict)
    """By column, the cells that the file stores as numbers: their decimal mark is a point."""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> Self:
        """Some of the rows, which must be in order."""
        faulty = np.flatnonzero(np.isin(rows, list(self.unreadable))).tolist()
        return replace(
            self,
            columns=[column.gather(rows) for column in self.columns],
            lines=self.lines[rows],
            raw=lambda row: self.raw(int(rows[row])),
            unreadable={row: self.unreadable[int(rows[row])] for row in faulty},
            typed={index: flags[rows] for index, flags in self.typed.items()},
        )

    def without_filler(self, header: Sequence[str]) -> Self:
        """Without empty rows, and without the header where joined exports repeat it."""
        filler = self._matching([""] * len(header))
        if any(header):
            filler = np.append(filler, self._matching(header))
        filler = np.setdiff1d(filler, list(self.unreadable))
        return self.take(np.setdiff1d(np.arange(len(self)), filler, True)) if len(filler) else self

    def _matching(self, texts: Sequence[str]) -> Ints:
        rows = np.arange(len(self))
        for column, text in zip(self.columns, texts, strict=True):
            cells = column if len(rows) == len(self) else column.gather(rows)
            rows = rows[(cells.fill_null("").str.strip_chars(" \t\xa0\ufeff") == text).to_numpy()]
            if not len(rows):
                break
        return rows


@dataclass(frozen=True, slots=True)
class Table:
    name: str
    format: str
    header: Sequence[str]
    """All empty, where the file has no header."""
    chunks: Callable[[], Iterator[Chunk]]
    header_line: int | None = None
    units: Sequence[str] = ()
    """The row of units below the header, if there is one."""
    preamble: Sequence[str] = ()
    """The titles and comments above the header."""
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None


def text_columns(records: Sequence[Sequence[str | None]], width: int) -> list[pl.Series]:
    """Rows of `width` cells, as columns."""
    columns = zip(*records, strict=True) if records else [()] * width
    return [pl.Series(column, dtype=pl.String) for column in columns]


def distinct(column: pl.Series) -> tuple[pl.Series, Ints]:
    """A column's different texts, and the place of each cell among them. Null counts as empty."""
    column = column.fill_null("")
    texts = column.unique(maintain_order=True)
    return texts, column.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int64)
