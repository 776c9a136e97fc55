"""Rows as they were written, before anything in them is checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from coilwatch.domain.readings import Source

MEASUREMENTS = ("pd_nc", "value", "temperature_c", "state", "running", "event")
FIELDS = ("asset", "time", "sensor", *MEASUREMENTS)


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
