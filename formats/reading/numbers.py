"""Numbers as people write them, and the choice between a decimal point and a decimal comma."""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.errors import InputError
from coilwatch.formats.reading.written import read_written
from coilwatch.formats.tables.table import cast_numbers

_EITHER = r"^[-+\x{2212}(]? *[1-9][0-9]{0,2}[.,][0-9]{3}[)-]?$"
_ONLY = {
    mark: rf"^[-+\x{{2212}}(]?[0-9\s'\x{{2019}}{other}]*[{mark}][0-9]+(?:[eE][-+]?[0-9]+)?[)-]?$"
    for mark, other in ((".", ","), (",", "."))
}


def read_numbers(
    cells: pl.Series, typed: Bools | None, mark: str | None
) -> tuple[Floats, dict[int, str]]:
    """NaN stands for no measurement, and for the cells whose faults come with it."""
    values, rows = cast_numbers(cells, typed, mark)
    faults: dict[int, str] = {}
    if len(rows):
        texts = cells.gather(rows).to_list()
        numbers, reasons = dict.fromkeys(texts, math.nan), {}
        for text in numbers:
            try:
                numbers[text] = read_written(text, mark)
            except ValueError as error:
                reasons[text] = str(error)
        values[rows] = [numbers[text] for text in texts]
        if reasons:
            pairs = zip(rows.tolist(), texts, strict=True)
            faults = {row: reasons[text] for row, text in pairs if text in reasons}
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
