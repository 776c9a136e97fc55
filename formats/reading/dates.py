"""One date, or one time of day, as people write it."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache

ANY_ORDER = "any"
ORDERS = ("day-first", "month-first", "year-first")

_MONTHS = (
    "january janvier januar janner enero gennaio januari janeiro",
    "february fevrier februar febrero febbraio februari fevereiro",
    "march mars marz maerz mrz marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember desember diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|of|de|um|kl)\b\.?"
    r"|(?<=\d)(?:st|nd|rd|th|er|t)\b|[年月日]"
)
ZONE_TEXT = re.compile(
    r"(?i:(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?[+\u2212-] ?\d\d?(?:[:.]?\d\d?)?)?)"
    r"|(?<![\w:])[+\u2212-]\d\d:?\d\d\b"
    r"|\b(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)(?:/[\w+-]+){1,2}"
    r"|(?<![A-Za-z])(?:(?:[ABCEGHIJKMNP]|AK|A[CEW]|NZ|SA)[SD]T|[CEMP]T|[CEW]ES?T|MES?Z|MSK|SGT"
    r"|HKT|BRT)(?![A-Za-z])"
    r"|(?i:\b(?:eastern|central|mountain|pacific|[\w.]+ (?:standard|daylight|summer))\b(?: time)?)"
)
"""Text that names a zone, whether or not it is one that `zones.find_zone` knows."""
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"mez": 1, "mesz": 2, "jst": 9, "aest": 10, "aedt": 11, "awst": 8, "sast": 2, "msk": 3},
}
CLOCK = (
    r"(?i)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?\s?m\b\.?)?"
    rf"(?:\s*({'|'.join(ZONE_HOURS)})\b)?(?:\s*([+-])(\d\d?)(?::?([0-5]\d))?\b)?"
)
NAMED_OFFSET = (
    r"(\d:\d\d(?:[.,]\d+)?(?:Z| ?(?:GMT|UTC)?[+-]\d\d:?\d\d))"
    r"(?: ?\([^()]*\)|\[[^\[\]]*\]| [A-Z]{3,5}| [+-]\d{2,4})(?: m=[+-][\d.]+)?$"
)
"""JavaScript, Java and Go write the zone's name after its offset, which alone decides the time."""
_CLOCK, _NAMED_OFFSET = re.compile(CLOCK), re.compile(NAMED_OFFSET)
_EPOCH_DAY = date(1970, 1, 1).toordinal()


def without_zone_name(text: str) -> str:
    """
    >>> without_zone_name("2026-03-14T09:00+01:00[Europe/Oslo]")
    '2026-03-14T09:00+01:00'
    """
    return _NAMED_OFFSET.sub(r"\1", text) if 20 < len(text) < 150 else text


@lru_cache(maxsize=20_000)
def read_date(text: str) -> Mapping[str, int]:
    """Days since 1970, under each order that makes it a date.

    >>> read_date("13/01/1970"), read_date("2 févr. 70")
    ({'day-first': 12}, {'any': 32})
    """
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:80])).casefold()
    plain = _FILLER.sub(" ", plain)
    parts = re.findall(r"[0-9]+|[a-z\ufffd?]+", plain)
    if len(parts) != 3 or re.search(r"[^-0-9a-z\ufffd?/.,_\s]", plain):
        return {}
    numbers = [part for part in parts if part.isdigit()]
    if len(numbers) == 2:
        month = str(_month(next(part for part in parts if not part.isdigit())))
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        options = {ANY_ORDER: (year, month, day)}
    elif len(numbers) == 3:
        a, b, c = numbers
        options = dict(zip(ORDERS, ((c, b, a), (c, a, b), (a, b, c)), strict=True))
        options = {ANY_ORDER: (a, b, c)} if len(a) == 4 else options
    else:
        return {}
    days = {}
    for order, (year, month, day) in options.items():
        if len(year) in (2, 4) and len(day) <= 2 and len(month) <= 2:
            century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
            with suppress(ValueError):
                found = date(century + int(year), int(month), int(day))
                days[order] = found.toordinal() - _EPOCH_DAY
    return days


def _month(word: str) -> int:
    """0 unless it starts the name of just one month. A letter lost in decoding matches any."""
    start = re.compile(re.sub("[\ufffd?]", ".", word))
    found = [n for n, names in enumerate(_MONTHS, 1) if any(map(start.match, names.split()))]
    return found[0] if len(found) == 1 and len(word) >= 3 else 0


@lru_cache(maxsize=100_000)
def read_clock(text: str) -> tuple[int, bool] | None:
    """Microseconds from midnight, and whether they are in UTC. No text is midnight.

    >>> read_clock("12:00:01 AM"), read_clock("01:00+01:00")
    ((1000000, False), (0, True))
    """
    if not text:
        return 0, False
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, zone, sign, east_hours, east_minutes = match.groups()[3:]
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0) or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    if sign:
        if int(east_hours) > 14:
            return None
        minute -= int(f"{sign}1") * (60 * int(east_hours) + int(east_minutes or 0))
    elif zone:
        hour -= ZONE_HOURS[zone.lower()]
    micros = int((fraction or "")[:6].ljust(6, "0"))
    return ((hour * 60 + minute) * 60 + second) * 1_000_000 + micros, bool(sign or zone)
