"""Named columns of a study's table, with errors that name the line and the value."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.domain.time import HOUR_US, parse_time
from coilwatch.formats.text import open_text

_DELIMITERS = ",;\t|"
_FAILED = {"1", "true", "yes", "y", "f", "failed", "failure"}
_SURVIVED = {"0", "false", "no", "n", "s", "c", "censored", "suspended", "suspension", "running"}
_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    delimiter: str

    def labels(self, column: str) -> list[str]:
        for row, cell in enumerate(self.cells[column]):
            if not cell or not cell.isprintable():
                raise self._fault(column, row, "a name (the file must be UTF-8)")
        return self.cells[column]

    def numbers(self, column: str) -> Floats:
        """A point or a comma is a decimal mark, unless it could be a thousands separator."""
        cells = self.cells[column]
        # Semicolon files come from places where the point groups thousands.
        usual, other = (",", ".") if self.delimiter == ";" else (".", ",")
        marked = [row for row, cell in enumerate(cells) if other in cell]
        if marked and (
            any(usual in cell for cell in cells)
            or all(_GROUPED.fullmatch(cells[row]) for row in marked)
        ):
            wanted = f"{usual!r} as its decimal mark, and no thousands separators"
            raise self._fault(column, marked[0], wanted)
        values = np.array([_number(cell) for cell in cells])
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise self._fault(column, int(bad[0]), "a number")
        return values

    def holds_dates(self, column: str) -> bool:
        return bool(_DATE.match(self.cells[column][0]))

    def hours(self, column: str) -> Floats:
        """ISO dates or times, as hours since 1970."""
        hours = np.empty(len(self.lines))
        for row, cell in enumerate(self.cells[column]):
            try:
                hours[row] = parse_time(cell) / HOUR_US
            except InputError:
                raise self._fault(column, row, "a date like 2026-01-31") from None
        return hours

    def failures(self, column: str) -> Bools:
        words = [re.sub(r"[.,]0+$", "", cell.lower()) for cell in self.cells[column]]
        for row, word in enumerate(words):
            if word not in _FAILED | _SURVIVED:
                raise self._fault(column, row, "1 for a failure or 0 for a survivor")
        return np.array([word in _FAILED for word in words])

    def _fault(self, column: str, row: int, wanted: str) -> InputError:
        cell = self.cells[column][row]
        found = repr(cell[:40]) if cell else "empty"
        return InputError(
            f"{self.path}, line {self.lines[row]}: {column} is {found}, but needs {wanted}"
        )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def read_table(path: Path, columns: Sequence[str]) -> Table:
    """Read these columns of a delimited text file. Titles above the header are skipped."""
    with open_text(path) as stream:
        text = stream.readlines()
    try:
        first, delimiter, header = _find_header(path, text, columns)
        reader = csv.reader(text[first:], delimiter=delimiter, skipinitialspace=True)
        numbered = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} is not a readable CSV file: {error}") from None
    rows = {line: row + [""] * len(header) for line, row in numbered if any(row)}
    if not rows:
        raise InputError(f"{path} has no rows below its header")
    for line, row in rows.items():
        if any(row[len(header) :]):
            raise InputError(f"{path}, line {line}: there are more values than column names")
    cells = {name: [row[header.index(name.lower())] for row in rows.values()] for name in columns}
    return Table(path, list(rows), cells, delimiter)


def _find_header(path: Path, text: list[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    if not text or "\0" in text[0]:
        raise InputError(f"{path} is empty or is not text: save the table as CSV")
    wanted = {name.lower() for name in columns}
    number, delimiter, header = max(
        (
            (number, mark, [name.strip().lower() for name in names])
            for number, line in enumerate(text[:50], start=1)
            for mark in _DELIMITERS
            for names in csv.reader([line], delimiter=mark, skipinitialspace=True)
        ),
        key=lambda found: (len(wanted & set(found[2])), len(found[2])),
    )
    for name in columns:
        if (count := header.count(name.lower())) != 1:
            problem = "more than one column" if count else "no column"
            raise InputError(
                f"{path} has {problem} {name!r}. Its columns: {', '.join(header)[:300]}"
            )
    return number, delimiter, header
