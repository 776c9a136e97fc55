"""Asks about columns that are not read, but that may be quality flags or names of assets.

The whole file is looked at, since an export may hold one motor after another.
"""

import re
from collections import Counter

import polars as pl

from coilwatch.domain.errors import InputError
from coilwatch.formats.reading.layout import Layout
from coilwatch.formats.reading.names import USUAL, WEAK, words_of
from coilwatch.formats.reading.quality import check_not_a_flag, is_machine_state, is_remark
from coilwatch.formats.reading.row_keys import key_cells
from coilwatch.formats.tables.heading import is_data, is_time
from coilwatch.formats.tables.table import Chunk

_MOST_TEXTS, _FIRST_ROWS = 2000, 1000
_ENDING = r"s?(?:name|no|nr|number|tag|id)?"
_EQUIPMENT = re.compile(
    r"(?:unit|id|asset|motor|machine|pump|fan|compressor|blower|mill|drive|generator|turbine|"
    rf"entity|equipment|device|serial|host|train|tags|labels|topic)+{_ENDING}"
)
_SITE = re.compile(rf"(?:site|plant|station|platform|facility|farm){_ENDING}")
_KEY_AND_VALUE = re.compile(r"\{?[\w.-]+ ?= ?[^=].*")
_FRACTION = re.compile(r"-?\d*[.,]\d+")


class UnreadColumns:
    def __init__(self, layout: Layout, first: Chunk) -> None:
        self._layout, used = layout, {*layout.roles(), *layout.ignored, layout.serial}
        self._flags: dict[int, set[str]] = {}
        self._names: dict[int, set[tuple[str, ...]]] = {}
        """By column, its cells with their assets, tags and sensors."""
        for index in sorted(set(range(len(layout.labels))) - used):
            cells = [(c or "").strip() for c in first.columns[index].head(_FIRST_ROWS).to_list()]
            is_text = not any(map(is_data, cells))
            if index in layout.possible_flags and (is_text or layout.possible_flags[index]):
                self._flags[index] = set()
            if self._may_name_assets(layout.labels[index], cells, is_text=is_text):
                self._names[index] = set()

    @property
    def needs_every_row(self) -> bool:
        return bool(self._flags or self._names)

    def _may_name_assets(self, label: str, cells: list[str], *, is_text: bool) -> bool:
        """The less sure the column of assets is, the less it takes to question it."""
        name, rank, names = "".join(words_of(label[:60])), self._layout.asset_rank, {*cells} - {""}
        is_counter = len(names) == len(cells) > 1 and all(map(str.isdigit, names))
        if is_counter or any(map(is_no_name, names)):
            return False
        if _SITE.fullmatch(name):
            return True
        if rank is not None and rank < USUAL:
            return False
        if _EQUIPMENT.fullmatch(name):
            return rank != USUAL or name not in ("id", "serial")
        if names and all(map(_KEY_AND_VALUE.fullmatch, names)):
            return not is_remark(label)
        is_other = is_remark(label) or any(map(is_machine_state, names))
        return rank == WEAK and is_text and not is_other

    def see(self, chunk: Chunk) -> None:
        for index, seen in self._flags.items():
            cells = chunk.columns[index].unique(maintain_order=True).head(_MOST_TEXTS - len(seen))
            seen.update((cell or "").strip() for cell in cells.to_list())
        for index, names in self._names.items():
            columns = (index, self._layout.asset, self._layout.tag, self._layout.sensor)
            keys = pl.DataFrame({str(n): key_cells(chunk, each) for n, each in enumerate(columns)})
            found = keys.filter(pl.col("0") != "").unique(maintain_order=True)
            names.update(found.head(max(100 * _MOST_TEXTS - len(names), 0)).rows())

    def check(self) -> None:
        labels = self._layout.labels
        for index, seen in sorted(self._flags.items()):
            check_not_a_flag(labels[index], seen, is_named=self._layout.possible_flags[index])
        for index, names in sorted(self._names.items()):
            counts = Counter(each[1:] for each in names)
            if mixed := {each[0] for each in names if counts[each[1:]] > 1}:
                raise mixed_series(labels[index], mixed)

    def notes(self) -> list[str]:
        return [
            f"{name} is not read. If it tells when the motor is stopped, "
            f'give --column "{name}=running"'
            for index, seen in sorted(self._flags.items())
            if {"running", "stopped"} <= set(map(str.casefold, seen))
            if "running" not in self._layout.roles().values()
            if (name := self._layout.labels[index])
        ]


def mixed_series(label: str, names: set[str]) -> InputError:
    examples = ", ".join(sorted(names)[:3])[:100]
    return InputError(
        f"{label} is not read, but it tells rows apart ({examples}) that would be stored as one "
        f'series. Say what it is: --column "{label}=asset", --column "{label}=sensor" or --column '
        f'"{label}=ignore"'
    )


def is_no_name(cell: str) -> bool:
    return is_time(cell) or bool(_FRACTION.fullmatch(cell))
