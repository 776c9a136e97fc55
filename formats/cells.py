"""Reads single values. Each function raises ValueError with a reason that a user can act on."""

import math
import reprlib
from datetime import tzinfo

from coilwatch.domain.assessment import BEST_STATE, FAILED_STATE
from coilwatch.domain.events import EventKind
from coilwatch.domain.time import format_time, parse_time

LONGEST_NAME = 200
_LARGEST_NUMBER = 1e15
_EARLIEST_US = parse_time("1900-01-01")
_FLAGS = {"true": 1.0, "yes": 1.0, "1": 1.0, "1.0": 1.0}
_FLAGS |= {"false": 0.0, "no": 0.0, "0": 0.0, "0.0": 0.0}


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def read_name(cell: object) -> str:
    if type(cell) not in (str, int):
        raise ValueError(f"{reprlib.repr(cell)} is not a name")
    name = str(cell).strip()
    if len(name) > LONGEST_NAME:
        raise ValueError(f"the name is longer than {LONGEST_NAME} characters")
    if not name.replace("\xa0", " ").isprintable():
        raise ValueError(f"{name!r} has a control character or is not UTF-8")
    return name


def read_time(cell: object, zone: tzinfo, latest_us: int) -> int:
    if not isinstance(cell, str):
        raise ValueError(f"unreadable time {reprlib.repr(cell)}: write it as ISO 8601 text")
    time_us = parse_time(cell, zone)
    if time_us > latest_us:
        raise ValueError(f"{cell} is in the future, beyond {format_time(latest_us)[:16]}Z")
    if time_us < _EARLIEST_US:
        raise ValueError(f"{cell} is before 1900")
    return time_us


def read_number(cell: object) -> float:
    try:
        if isinstance(cell, bool) or not isinstance(cell, str | int | float) or "_" in str(cell):
            raise ValueError
        number = float(cell)
    except OverflowError:
        number = math.inf
    except ValueError:
        raise ValueError(f"{reprlib.repr(cell)} is not a number") from None
    if not math.isfinite(number):
        raise ValueError(f"{reprlib.repr(cell)} is not a finite number")
    if abs(number) > _LARGEST_NUMBER:
        raise ValueError(f"{number:g} is too large to be a measurement")
    return number


def read_charge(cell: object) -> float:
    charge = read_number(cell)
    if charge < 0:
        raise ValueError(f"{charge:g} is negative")
    return charge


def read_temperature(cell: object, lowest_c: float, highest_c: float) -> float:
    celsius = read_number(cell)
    if not lowest_c <= celsius <= highest_c:
        raise ValueError(f"{celsius:g} is impossible: outside {lowest_c:g} to {highest_c:g} C")
    return celsius


def read_state(cell: object) -> float:
    state = read_number(cell)
    if not (state.is_integer() and FAILED_STATE <= state <= BEST_STATE):
        raise ValueError(f"{state:g} is not a whole number from 0 (failed) to 5 (best)")
    return state


def read_flag(cell: object) -> float:
    try:
        return _FLAGS[str(cell).strip().lower()]
    except KeyError:
        raise ValueError(f"{reprlib.repr(cell)} is neither true nor false") from None


def read_event(cell: object) -> EventKind:
    try:
        return EventKind(str(cell).strip().lower().replace("_", "-"))
    except ValueError:
        raise ValueError(f"{reprlib.repr(cell)} is not one of {', '.join(EventKind)}") from None
