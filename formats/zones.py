"""Local times as instants, for whole columns."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from coilwatch.domain.arrays import Ints
from coilwatch.domain.time import DAY_US
from coilwatch.formats.reading.dates import ZONE_HOURS

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (a wall clock's reading has no zone)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_DAY, _LAST_DAY = -700_000, 2_900_000


@lru_cache(maxsize=1000)
def find_zone(name: str) -> tzinfo | None:
    """CET alone has summer time, since that is how people use it.

    >>> [str(find_zone(name)) for name in ("GMT-05:00", "+0530", "CEST", "CET", "CST")]
    ['UTC-05:00', 'UTC+05:30', 'UTC+02:00', 'CET', 'None']
    """
    plain = name.upper().replace(" ", "").replace("\u2212", "-")
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", plain):
        east = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-east if match[1] == "-" else east)
    if plain in ("CET", "EET", "WET", "MEZ"):
        return ZoneInfo(plain.replace("MEZ", "CET"))
    if plain.lower() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[plain.lower()]))
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    return None


def zone_in_cell(cell: str) -> tzinfo:
    """Raises ValueError. A bare number is not taken, since its unit and its sign both vary."""
    if zone := find_zone("UTC" if cell == "0" else cell[:60]):
        return zone
    raise ValueError(f"unknown zone {cell[:40]!r}: write it like Europe/Oslo or +01:00")


def both_passes(wall_us: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each wall-clock time in UTC, by the offset before a clock change and by that after it.

    The first is the earlier in a repeated hour, and the later in a skipped one.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        utc_us = wall_us - fixed // _MICROSECOND
        return utc_us, utc_us
    days, day = np.unique(np.clip(wall_us // DAY_US, _FIRST_DAY, _LAST_DAY), return_inverse=True)
    ends = np.array(
        [
            [*_offsets(each * DAY_US, zone), *_offsets((each + 1) * DAY_US, zone)]
            for each in days.tolist()
        ],
        np.int64,
    ).reshape(-1, 4)
    first_us = wall_us - ends[day, 0]
    second_us = first_us.copy()
    rows = np.flatnonzero((np.ptp(ends, axis=1) > 0)[day])
    if len(rows):
        walls, wall = np.unique(wall_us[rows], return_inverse=True)
        offsets = np.array([_offsets(each, zone) for each in walls.tolist()], np.int64)
        first_us[rows], second_us[rows] = wall_us[rows] - offsets[wall].T
    return first_us, second_us


def _offsets(wall_us: int, zone: tzinfo) -> list[int]:
    wall = _EPOCH + wall_us * _MICROSECOND
    return [
        (zone.utcoffset(wall.replace(fold=fold)) or timedelta()) // _MICROSECOND for fold in (0, 1)
    ]


def clock_change_fault(wall_us: int, zone: tzinfo, *, is_skipped: bool) -> str:
    wall = _EPOCH + wall_us * _MICROSECOND
    if is_skipped:
        return f"{wall} is skipped when clocks change in {zone}: check the time zone"
    return (
        f"{wall} is repeated when clocks change in {zone}, and the order of the rows does not "
        "tell which is meant: add its UTC offset, or give --repeated-hour"
    )
