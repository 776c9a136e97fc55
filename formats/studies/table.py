"""Named columns of a study's table, with errors that name the line and the value."""

import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.files import Files
from coilwatch.domain.time import HOUR_US, parse_time
from coilwatch.formats.cells import plain_name
from coilwatch.formats.options import FileOptions
from coilwatch.formats.tables.opening import open_table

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
            if not cell or not cell.isprintable() or "\ufffd" in cell:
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
    """Read these columns of any kind of table that `ingest` reads."""
    wanted = set(map(_key, columns))
    lines: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in columns}
    with ExitStack() as stack:
        try:
            table = open_table(
                path, lambda row: len(wanted & set(map(_key, row))), FileOptions(), Files(), stack
            )
        except InputError as error:
            if " --" in str(error):
                raise InputError(f"{error} (a study has no such option: change the file)") from None
            raise
        places = {name: _place(path, table.header, name) for name in cells}
        if any(unit.lower() in _FAILED | _SURVIVED for unit in table.units):
            raise InputError(f"{path}: the first row below the header has no number in it")
        for chunk in table.chunks():
            if chunk.unreadable:
                row = min(chunk.unreadable)
                raise InputError(f"{path}, line {chunk.lines[row]}: {chunk.unreadable[row]}")
            lines += chunk.lines.tolist()
            for name, place in places.items():
                cells[name] += [plain_name(cell or "") for cell in chunk.columns[place]]
    if not lines:
        raise InputError(f"{path} has no rows below its header")
    return Table(path, lines, cells, table.separator or ",")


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
