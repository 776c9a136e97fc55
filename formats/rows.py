"""Rows as they were written, before anything in them is checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.readings import Source
from coilwatch.formats.cells import MEASUREMENTS as MEASUREMENTS

FIELDS = ("asset", "time", "sensor", *MEASUREMENTS)
ON_SCALE = "pd"
"""A column of PD that is already in the unit of its asset's thresholds."""


class Labels(NamedTuple):
    """A column whose cells repeat: entry `i` has `cells[codes[i]]`."""

    cells: Sequence[object]
    codes: Ints

    @staticmethod
    def concatenate(parts: Sequence["Labels"]) -> "Labels":
        starts = np.cumsum([0, *(len(part.cells) for part in parts)])
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        return Labels([cell for part in parts for cell in part.cells], np.concatenate(codes))


@dataclass(frozen=True, slots=True)
class Entries:
    """Rows with their numbers and times read, but not checked.

    A row gives one entry for each asset and sensor that it speaks of.
    """

    row: Ints
    is_wanted: Bools
    """False for a row that is unreadable, or whose tag is not read."""
    asset: Labels
    sensor: Labels
    time_us: Ints
    is_local: Bools
    """Which times are still on the wall clock of the settings' zone."""
    time_faults: Mapping[int, str]
    numbers: Mapping[str, Floats]
    """By field, with NaN where there is no value."""
    event: Labels
    faults: Mapping[int, list[str]]
    """Values that could not be read."""
    missing: Ints
    """How many of each entry's values were marked as no measurement."""


@dataclass(frozen=True, slots=True)
class Rows:
    """`columns` holds those of FIELDS that were given. None and blank text mean no value."""

    count: int
    columns: Mapping[str, Sequence[object]]
    source: Callable[[int], Source]
    unreadable: Mapping[int, str] = field(default_factory=dict)
    """Rows that could not be split into fields, and why."""
    ignored: frozenset[str] = frozenset()
    """Names that were given but are not among FIELDS."""
    entries: Entries | None = None
    """From a file, this takes the place of `columns`."""
    row_of: Sequence[int] | None = None
    """The row of each cell in `columns`, where a row may give several entries or none."""
    faults: Mapping[int, list[str]] = field(default_factory=dict)
    """By place in `columns`, the values that could not be read."""
    missing: Mapping[int, int] = field(default_factory=dict)
    """By place in `columns`, how many values were marked as no measurement."""
