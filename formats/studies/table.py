"""Named columns of a study's table, with errors that name the line and the value.

Numbers and dates are read as `ingest` reads them.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.files import Files
from coilwatch.domain.time import HOUR_US
from coilwatch.formats.cells import plain_name
from coilwatch.formats.options import FileOptions
from coilwatch.formats.reading.names import ELAPSED_UNITS, stated_unit, words_of
from coilwatch.formats.reading.numbers import DecimalEvidence, read_numbers
from coilwatch.formats.reading.stated import order_stated
from coilwatch.formats.reading.times import TimeEvidence, TimeStyle, read_times
from coilwatch.formats.reading.written import split_unit
from coilwatch.formats.studies.marks import MARKS, read_marks
from coilwatch.formats.tables.heading import is_data, is_time
from coilwatch.formats.tables.opening import open_table
from coilwatch.formats.units import TEMPERATURES, known_unit

_SAMPLE_ROWS = 1000
_LOST_NAME = re.compile(r"NaN|nan|#N/A|#[A-Z/0]{3,}[!?]")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
"""Full-width letters and digits, which would make a second unit of the same name."""
_NO_VALUE = re.compile(r"(?i)|[-*?]+|n/?a|nan|nat|null|none|\+?inf(?:inity)?|∞")
_DURATIONS = {*ELAPSED_UNITS, "hour", "day", "month", "months", "year", "km"}


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    delimiter: str
    options: FileOptions = field(default_factory=FileOptions)
    typed: dict[str, Bools] = field(default_factory=dict)
    """By column, the cells that the file stores as numbers."""
    units_below: dict[str, str] = field(default_factory=dict)
    others: dict[str, list[str]] = field(default_factory=dict)
    """The first cells of the columns that were not asked for."""

    def labels(self, column: str) -> list[str]:
        for row, cell in enumerate(self.cells[column]):
            if not cell or not cell.isprintable() or "\ufffd" in cell:
                raise self.fault(column, row, "a name (the file must be UTF-8)")
            if _LOST_NAME.fullmatch(cell):
                raise self.fault(column, row, "a name")
        return [
            unicodedata.normalize("NFC", cell.translate(_NARROW)) for cell in self.cells[column]
        ]

    def numbers(self, column: str, *, may_be_empty: bool = False) -> Floats:
        """NaN for an empty cell, where that is allowed. Units in cells must be all the same."""
        texts, units = self._split(column)
        stated = [(row, _usual(unit)) for row, unit in enumerate(units) if unit]
        for row, unit in stated:
            if unit != stated[0][1]:
                raise self.fault(column, row, f"the unit of the rows above, {stated[0][1]}")
        values, _ = read_numbers(texts, self.typed.get(column), self._decimal(column))
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (may_be_empty and _NO_VALUE.fullmatch(self.cells[column][row])):
                raise self.fault(column, row, "a number")
            values[row] = np.nan
        return values

    def holds_text(self, column: str) -> bool:
        """Whether no cell is a number or a date."""
        return not any(is_data(split_unit(cell, _DURATIONS)[0]) for cell in set(self.cells[column]))

    def temperature_unit(self, column: str) -> str | None:
        """As its cells, its name or the row below that state it."""
        in_cells = next(filter(None, self._split(column)[1]), "")
        last = (words_of(column) or [""])[-1]
        stated = (in_cells, stated_unit(column, self.units_below.get(column, "")) or "", last)
        return next((unit for unit in map(known_unit, stated) if unit in TEMPERATURES), None)

    def _split(self, column: str) -> tuple[pl.Series, list[str]]:
        parts = {cell: split_unit(cell, _DURATIONS) for cell in set(self.cells[column])}
        pairs = [parts[cell] for cell in self.cells[column]]
        return pl.Series([pair[0] for pair in pairs], dtype=pl.String), [pair[1] for pair in pairs]

    @cached_property
    def _evidence(self) -> dict[str, DecimalEvidence]:
        found = {name: DecimalEvidence() for name in self.cells}
        for name, evidence in found.items():
            if not self.holds_dates(name):
                evidence.see(self._split(name)[0], self.typed.get(name), np.array(self.lines))
        return found

    def _decimal(self, column: str) -> str | None:
        """The column's own numbers decide, then the others', and then the separator."""
        own, usual = self._evidence[column], "," if self.delimiter == ";" else "."
        if self.options.decimal or not own.doubts:
            return self.options.decimal
        proofs = set(own.proofs) or {
            mark for each in self._evidence.values() for mark in each.proofs
        }
        if len(proofs) == 1 and (own.proofs or proofs == {usual} or usual not in own.doubts):
            return proofs.pop()
        if set(own.doubts) == {usual} and not own.proofs:
            return usual
        mark = next(iter(set(own.doubts) - {usual}), usual)
        row = next(row for row, cell in enumerate(self.cells[column]) if mark in cell)
        wanted = f"{usual!r} as its decimal mark and no thousands separators, or else --decimal"
        raise self.fault(column, row, wanted)

    def holds_dates(self, column: str) -> bool:
        first = next(filter(None, self.cells[column]), "")
        return is_time(first) or bool(
            re.search(r"[^\W\d]{3}.*\b\d{4}$", first) and self._is_date(first)
        )

    @staticmethod
    def _is_date(text: str) -> bool:
        return not read_times(pl.Series([text]), None, TimeStyle()).faults

    def hours(self, column: str, *others: str, may_be_empty: bool = False) -> Floats:
        """Dates or times, as hours since 1970. The `others` have their dates in the same order."""
        evidence, lines = TimeEvidence(), np.array(self.lines)
        for name in (column, *others):
            evidence.see(pl.Series(self.cells[name], dtype=pl.String), lines)
        try:
            order = (
                self.options.date_order
                or order_stated([column, *others])
                or evidence.decide_order()
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}, or write a date like 2026-01-31") from None
        times = read_times(pl.Series(self.cells[column], dtype=pl.String), None, TimeStyle(order))
        hours = times.time_us / HOUR_US
        for row in times.faults:
            if not (may_be_empty and _NO_VALUE.fullmatch(self.cells[column][row])):
                raise self.fault(column, row, "a date like 2026-01-31")
            hours[row] = np.nan
        return hours

    def marks(self, column: str, *, one_is_censored: bool = False) -> list[str]:
        """Each row's outcome, as one of MARKS."""
        found = read_marks(self.cells[column], one_is_censored=one_is_censored)
        if None in found:
            one, zero = ("survivor", "failure") if one_is_censored else ("failure", "survivor")
            wanted = f"1 for a {one} or 0 for a {zero}, or a mark like F or S"
            raise self.fault(column, found.index(None), wanted)
        return [each for each in found if each]

    def failures(self, column: str) -> Bools:
        marks = self.marks(column)
        for row, mark in enumerate(marks):
            if mark in ("left", "interval"):
                raise self.fault(column, row, "1 for a failure or 0 for a survivor")
        return np.array([mark == "failed" for mark in marks])

    def notes(self) -> list[str]:
        names = ", ".join(name[:80] for name in list(self.others)[:20])
        more = f" and {len(self.others) - 20:,} more" if len(self.others) > 20 else ""
        return [f"Not read: {names}{more}."] if names else []

    def fault(self, column: str, row: int, wanted: str) -> InputError:
        cell = self.cells[column][row]
        found = repr(cell[:40]) if cell else "empty"
        return InputError(
            f"{self.path}, line {self.lines[row]}: {column} is {found}, but needs {wanted}"
        )


def _usual(unit: str) -> str:
    return (
        known_unit(unit)
        or ELAPSED_UNITS.get(unit)
        or ELAPSED_UNITS.get(f"{unit}s")
        or unit.rstrip("s")
    )


def read_table(path: Path, columns: Sequence[str], options: FileOptions | None = None) -> Table:
    """Read these columns of any kind of table that `ingest` reads."""
    wanted, options = set(map(_key, columns)), (options or FileOptions()).checked()
    lines: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in columns}
    typed: dict[str, list[Bools]] = {name: [] for name in columns}
    others: dict[str, list[str]] = {}
    with ExitStack() as stack:
        table = open_table(
            path, lambda row: len(wanted & set(map(_key, row))), options, Files(), stack
        )
        places = {name: _place(path, table.header, name) for name in cells}
        if any(unit.lower() in MARKS for unit in table.units) and not any(
            len(u) > 1 and known_unit(u) for u in table.units
        ):
            raise InputError(f"{path}: the first row below the header has no number in it")
        for chunk in table.chunks():
            if chunk.unreadable:
                row = min(chunk.unreadable)
                raise InputError(f"{path}, line {chunk.lines[row]}: {chunk.unreadable[row]}")
            for place, name in enumerate(table.header if not lines else ()):
                if name and place not in places.values():
                    first = chunk.columns[place].head(_SAMPLE_ROWS)
                    others[name] = [plain_name(cell or "") for cell in first]
            lines += chunk.lines.tolist()
            for name, place in places.items():
                cells[name] += [plain_name(cell or "") for cell in chunk.columns[place]]
                typed[name].append(chunk.typed.get(place, np.zeros(len(chunk), dtype=bool)))
    if not lines:
        raise InputError(f"{path} has no rows below its header")
    return Table(
        path,
        lines,
        cells,
        table.separator or ",",
        options,
        {name: np.concatenate(parts) for name, parts in typed.items()},
        {name: table.units[place] for name, place in places.items() if table.units},
        others,
    )


def _place(path: Path, header: Sequence[str], name: str) -> int:
    places = [index for index, each in enumerate(header) if _key(each) == _key(name)]
    # Where t is the time and T the temperature, case does matter.
    places = [index for index in places if header[index] == name] or places
    if len(places) != 1:
        problem = "more than one column" if places else "no column"
        listing = ", ".join(filter(None, header))[:300] or "none has a name"
        raise InputError(f"{path} has {problem} {name!r}. Its columns: {listing}")
    return places[0]


def _key(name: str) -> str:
    return plain_name(name).casefold()
