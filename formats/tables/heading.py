"""Finds the header among a file's first rows, below any titles and comments."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from coilwatch.formats.tables.table import HeaderScore
from coilwatch.formats.units import known_unit

ROWS_SEARCHED = 200
_DATA = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/eETZ]*|.*\b\d\d?:\d\d.*|\d\d?[- ][^\W\d]+\.?[- ]\d+")
_CLOCK = re.compile(r"[^(\[]*\d:\d\d[^)\]]*|\d{1,4}([-/.])(?:\d\d?|[^\d\s]{3,5})\1\d{1,4}")


class Heading(NamedTuple):
    score: int
    names: list[str]
    units: list[str]
    header_row: int | None
    first_row: int
    """Where the data starts."""


def is_data(cell: str) -> bool:
    """Whether it looks like a number or a time."""
    return len(cell) < 60 and bool(_DATA.fullmatch(cell))


def is_time(cell: str) -> bool:
    return len(cell) < 60 and bool(_CLOCK.fullmatch(cell))


def find_heading(rows: Sequence[Sequence[str]], score: HeaderScore) -> Heading | None:
    """The row with most known names, or else the row of text above the first rows of data."""
    filled = [(index, row) for index, row in enumerate(rows) if any(row)]
    if not filled:
        return None
    has_data = [any(map(is_data, row)) for _, row in filled] + [False]
    ranks = [
        (0 if any(map(is_time, row)) else score(_names(row)), has_data[place + 1], _count(row))
        for place, (_, row) in enumerate(filled)
    ]
    best = max(ranks)
    if best[0]:
        place = ranks.index(best)
    else:
        counts = [_count(row) for (_, row), data in zip(filled, has_data, strict=False) if data]
        usual = max(counts, key=counts.count, default=0)
        first = next(
            (
                place
                for place, (_, row) in enumerate(filled)
                if has_data[place]
                and not row[0].startswith("#")
                and (_count(row) >= usual or is_time(row[0]))
            ),
            1,
        )
        place = first - 1
        if place < 0 or has_data[place] or _count(filled[place][1]) < max(usual - 1, min(usual, 2)):
            width = max(len(row) for _, row in filled[first : first + 2])
            return Heading(0, [""] * width, [], None, filled[first][0])
    index, names = filled[place][0], _names(filled[place][1])
    if place + 1 < len(filled) and _is_units(below := filled[place + 1][1]):
        units = [*(cell.strip("()[]") for cell in below), *[""] * len(names)][: len(names)]
        return Heading(best[0], names, units, index, filled[place + 1][0] + 1)
    return Heading(best[0], names, [], index, index + 1)


def _count(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _names(row: Sequence[str]) -> list[str]:
    """Some exports write the header as their last comment."""
    return [row[0].lstrip("# ") or row[0], *row[1:]]


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return not any(map(is_data, cells)) and (
        any(map(known_unit, cells)) or all(cell[0] in "([" for cell in cells)
    )
