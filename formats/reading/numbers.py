"""Numbers as people write them, and the choice between a decimal point and a decimal comma."""

import math
import re
import reprlib
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.errors import InputError


def _style(mark: str, group: str) -> str:
    """Thousands may also be set apart by spaces or apostrophes."""
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    whole = rf"[0-9]*|{thousands}"
    return rf"[-+]?(?:{whole})(?:{mark}[0-9]*)?(?:[eE][-+]?[0-9]+)?"


_STYLES = {".": re.compile(_style(r"\.", ",")), ",": re.compile(_style(",", r"\."))}
_EITHER = r"^[-+\x{2212}(]?[1-9][0-9]{0,2}[.,][0-9]{3}[)-]?$"
_ONLY = {
    mark: rf"^[-+\x{{2212}}(]?[0-9\s'\x{{2019}}{other}]*[{mark}][0-9]+(?:[eE][-+]?[0-9]+)?[)-]?$"
    for mark, other in ((".", ","), (",", "."))
}
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞|1[.,]#inf\d*)", re.IGNORECASE)
# Digits in any other text may be a measurement that was mistyped, which must not be lost.
_NO_MEASUREMENT = re.compile(r"(?!true$|false$|[\[{])\D*|#\D.*|\[-?\d+\] \D+", re.IGNORECASE)


def read_written(text: str, mark: str | None) -> float:
    """One number, or NaN for text that stands in for one. With no `mark`, it must be evident.

    >>> [read_written(text, None) for text in ("1.234,5", "1 234.5", "(5)", "5-", "Bad Data")]
    [1234.5, 1234.5, -5.0, -5.0, nan]
    """
    plain = text if text.isascii() else _ascii_digits(text)
    plain = re.sub(r"^\((.+)\)$|^([\d., ]+)-$", lambda m: f"-{m[1] or m[2]}", plain.strip())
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


def read_numbers(
    cells: pl.Series, typed: Bools | None, mark: str | None
) -> tuple[Floats, dict[int, str]]:
    """NaN stands for no measurement, and for the cells whose faults come with it."""
    quick = cells.cast(pl.Float64, strict=False)
    if mark == ",":
        commas = cells.str.replace(".", "!", literal=True).str.replace(",", ".", literal=True)
        written = commas.cast(pl.Float64, strict=False)
        quick = written if typed is None else quick.zip_with(pl.Series(typed), written)
    values = quick.to_numpy().astype(np.float64)
    faults: dict[int, str] = {}
    if quick.null_count() > cells.null_count():
        rows = (quick.is_null() & cells.is_not_null()).arg_true()
        texts = cells.gather(rows).to_list()
        numbers, reasons = dict.fromkeys(texts, math.nan), {}
        for text in numbers:
            try:
                numbers[text] = read_written(text, mark)
            except ValueError as error:
                reasons[text] = str(error)
        values[rows.to_numpy()] = [numbers[text] for text in texts]
        if reasons:
            faults = {row: reasons[t] for row, t in zip(rows, texts, strict=True) if t in reasons}
    return values, faults


@dataclass
class DecimalEvidence:
    """The first number seen that has to have each mark, and the first that could have either."""

    proofs: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def see(self, cells: pl.Series, typed: Bools | None, lines: Ints) -> None:
        rows = np.arange(len(cells)) if typed is None else np.flatnonzero(~typed)
        cells = cells if typed is None else cells.gather(rows)
        for mark in ".,":
            marked = cells.str.contains(mark, literal=True).arg_true().to_numpy()
            if not len(marked):
                continue
            texts = cells.gather(marked).str.strip_chars()
            either = texts.str.contains(_EITHER)
            only = texts.str.contains(_ONLY[mark]) & ~either
            for found, kept in ((either, self.doubts), (only, self.proofs)):
                if mark not in kept and len(places := found.arg_true()):
                    kept[mark] = f"{texts[places[0]]!r} on line {lines[rows[marked[places[0]]]]}"

    def decide(self, *, points_are_decimal: bool) -> str | None:
        """None where every number is evident, or "1.234" is the only doubt and means 1.234."""
        if len(self.proofs) == 1:
            [mark] = self.proofs
            if not (mark == "," and points_are_decimal and "." in self.doubts):
                return mark
        doubts = [
            where
            for mark, where in self.doubts.items()
            if mark == "," or self.proofs or not points_are_decimal
        ]
        if doubts:
            raise InputError(
                f"{doubts[0]} could have a decimal mark or a thousands separator, and the other "
                "numbers do not settle it: give --decimal . or --decimal ,"
            )
        return None
