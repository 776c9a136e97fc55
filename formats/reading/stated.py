"""What a header, or the titles above it, say about zones, dates and units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

from coilwatch.domain.errors import InputError
from coilwatch.formats.options import FileOptions
from coilwatch.formats.reading.dates import ZONE_TEXT
from coilwatch.formats.units import TEMPERATURES, known_unit
from coilwatch.formats.zones import find_zone

_ZONE_LABEL = re.compile(
    r"(?i)\b(?:time[ _]?zone|tz|zeitzone|fuseau horaire|(?:utc|gmt)[ _]offset)\b[\s\"':=,;]*(.*)"
)
_TIMES_ARE = re.compile(r"(?i)\b(?:time(?:stamp)?s?|dates)\b[^\d]{0,20}?\b(?:are|is|in)\b(.*)")
_VALUES_IN = re.compile(r"(?i)\b(?:values|temp\w*|pd|levels|readings|data)\b.*(?:\bin |[(\[])")
_ORDERS = {
    "day-first": r"(?:dd?|tt|jj)\W?m{1,2}\W?[yja]{2,4}",
    "month-first": r"m{1,2}\W?dd?\W?y{2,4}",
    "year-first": r"yy\W?mm\W?dd",
}


def zone_stated(notes: Sequence[str], titles: Sequence[str]) -> tzinfo | None:
    """By the time column's name or else a title. Raises if it is one that is not known."""
    stated = [note for note in notes if ZONE_TEXT.search(note)]
    for line in (title[:300] for title in titles):
        if (match := _ZONE_LABEL.search(line)) and (text := match[1].strip(" \t\"',;")):
            stated.append(text)
        elif (match := _TIMES_ARE.search(line)) and (found := ZONE_TEXT.search(match[1])):
            is_a_moment = re.search(r"\d", match[1][: found.start()])
            stated += [] if is_a_moment else [found[0]]
    if not stated or re.fullmatch(r"(?i)local(?: time)?", stated[0]):
        return None
    return named_zone(stated[0])


def named_zone(text: str) -> tzinfo:
    """An offset beside the names of cities is that of their winter, so it settles nothing."""
    place = re.search(r"\b[A-Z][a-z]+(?:/[\w+-]+){1,2}", text)
    bare = re.sub(r"(?i)\b(?:local|time|in)\b|coordinated universal|[()\[\],]", " ", text).strip()
    zone = find_zone(place[0]) if place else find_zone(bare)
    if zone is None:
        raise InputError(
            f"unknown time zone {text[:60]!r}: give --timezone with a name like "
            "Europe/Oslo or UTC+1"
        )
    return zone


def order_stated(notes: Sequence[str]) -> str | None:
    """
    >>> order_stated(["MM/DD/YYYY hh:mm"])
    'month-first'
    """
    for order, pattern in _ORDERS.items():
        if any(re.search(rf"(?i)\b{pattern}\b", note) for note in notes):
            return order
    return None


def with_title_units(options: FileOptions, titles: Sequence[str]) -> FileOptions:
    """A line above the header, like "Units: pC", stands in for an option that was not given."""
    stated = {unit for title in titles for unit in _units_in_title(title[:1000])}
    heat = stated & set(TEMPERATURES)
    for name, units in (("pd_unit", stated - heat), ("temperature_unit", heat)):
        if units and getattr(options, name) is None:
            if len(units) > 1:
                raise InputError(
                    f"the lines above its header give the units {' and '.join(sorted(units))}: "
                    f"choose one with --{name.replace('_', '-')}, or for each with --column"
                )
            options = replace(options, **{name: units.pop()})  # type: ignore[arg-type]
    return options


def _units_in_title(title: str) -> set[str]:
    """A unit after a number is that number's, and a PC or a DB is a unit only under "Units"."""
    is_labelled = re.search(r"(?i)units?\b|uom|einheit", title)
    if not (is_labelled or _VALUES_IN.search(title)):
        return set()
    words = re.findall(r"(?i)deg\w* ?\w+|[°º]?\w+", re.sub(r"\d ?[°º]?[^\W\d]+", " ", title))
    units = {
        unit
        for word in words
        if len(word) > 1 and (unit := known_unit(word))
        if is_labelled or word == unit or len(word) > 3 or not word.isascii()
    }
    return units | set(re.findall(r"(?i:units|temp\w* unit)\W+([FK])\W*$", title))
