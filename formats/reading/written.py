"""One number as people write it, with or without its unit."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Collection

from coilwatch.formats.units import is_unit

WITH_UNIT = (
    r"^\s*((?:[-+\u2212] *)?[.,]?[0-9](?:[0-9.,'\s]*[0-9])?(?:[eE][-+]?[0-9]+)?)"
    r"\s*([^0-9\s.,].{0,20})$"
)


def _style(mark: str, group: str) -> str:
    """Thousands may also be set apart by spaces or apostrophes."""
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    whole = rf"[0-9]*|{thousands}"
    return rf"[-+]?(?:{whole})(?:{mark}[0-9]*)?(?:[eE][-+]?[0-9]+)?"


_STYLES = {".": re.compile(_style(r"\.", ",")), ",": re.compile(_style(",", r"\."))}
_WITH_UNIT = re.compile(WITH_UNIT)
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]*)?")
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞|1[.,]#inf\d*)", re.IGNORECASE)
# Digits in any other text may be a measurement that was mistyped, which must not be lost.
_NO_MEASUREMENT = re.compile(r"(?!true$|false$|[\[{])\D*|#\D.*|\[-?\d+\] \D+", re.IGNORECASE)


def read_written(text: str, mark: str | None) -> float:
    """One number, or NaN for text that stands in for one. With no `mark`, it must be evident.

    >>> [read_written(text, None) for text in ("1.234,5", "1 234.5", "(5)", "5-", "Bad Data")]
    [1234.5, 1234.5, -5.0, -5.0, nan]
    """
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    plain = text if text.isascii() else _ascii_digits(text)
    plain = re.sub(r"^\((.+)\)$|^([\d., ]+)-$", lambda m: f"-{m[1] or m[2]}", plain.strip())
    plain = re.sub(r"^([-+]) +(?=[\d.,])", r"\1", plain)  # Loggers align the digits.
    if _INFINITE.fullmatch(plain):
        return math.inf
    if _NO_MEASUREMENT.fullmatch(plain):
        return math.nan
    readings = {}
    for each, style in _STYLES.items():
        if style.fullmatch(plain) and re.match(r"[-+]?[.,]?\d", plain):
            readings[each] = float(re.sub(f"[^-+eE0-9{each}]", "", plain).replace(",", "."))
    if mark in readings:
        return readings[mark]
    if not readings:
        raise ValueError(f"{reprlib.repr(text)} is not a number")
    if mark:
        raise ValueError(f"{reprlib.repr(text)} is not a number with the decimal mark {mark!r}")
    if len(set(readings.values())) > 1:
        raise ValueError(
            f"{reprlib.repr(text)} could have a decimal point or comma: give --decimal"
        )
    return readings.popitem()[1]


def _ascii_digits(text: str) -> str:
    """Only wide forms and spaces are folded: 10² is not 102."""
    wide = re.sub("[\uff01-\uff5e\\s]", lambda m: unicodedata.normalize("NFKC", m[0]), text)
    return re.sub("[\u2212\u2013]", "-", wide).replace("\u2019", "'")


def split_unit(text: str, own_units: Collection[str] = ()) -> tuple[str, str]:
    """A number and the unit after it. Text that ends in no known unit is left whole.

    >>> split_unit("88.5 °C"), split_unit("3 or so")
    (('88.5', '°C'), ('3 or so', ''))
    """
    match = _WITH_UNIT.match(text) if len(text) < 60 else None
    unit = match[2].strip() if match else ""
    return (match[1], unit) if match and (unit in own_units or is_unit(unit)) else (text, "")
