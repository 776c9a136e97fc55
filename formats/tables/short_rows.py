"""Tells an exporter that leaves off empty fields at the end of its rows from a damaged row."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from coilwatch.domain.arrays import Ints
from coilwatch.formats.tables.table import Chunk

Counted = tuple[Chunk, Ints]
"""With the number of fields that each row was written with."""

_FEWEST_ROWS, _SMALLEST_SHARE = 2, 0.01


class ShortRows:
    """The whole file decides, so it is gone through once more if it has a short row."""

    def __init__(
        self, counted: Callable[[], Iterable[Counted]], width: int, *, ends_its_last_line: bool
    ) -> None:
        self._counted, self._width, self._is_ended = counted, width, ends_its_last_line

    def chunks(self) -> Iterator[Chunk]:
        """With the rows that may have lost a field marked as unreadable."""
        for chunk, fields in self._counted():
            if (fields < self._width).any():
                rows = np.flatnonzero(fields < self._fewest_fields).tolist()
                faults = {row: self._reason(int(fields[row])) for row in rows}
                chunk = replace(chunk, unreadable={**faults, **chunk.unreadable})
            yield chunk

    @cached_property
    def _fewest_fields(self) -> int:
        """That a sound row of this file can have."""
        width, padded, last = self._width, 0, self._width
        rows_with = np.zeros(width + 1, np.int64)
        for chunk, fields in self._counted():
            if len(chunk):
                rows_with += np.bincount(np.minimum(fields, width), minlength=width + 1)
                is_empty = (chunk.columns[width - 1].str.strip_chars() == "").fill_null(True)
                padded += int(np.count_nonzero(is_empty.to_numpy() & (fields == width)))
                last = min(int(fields[-1]), width)
        if not self._is_ended and rows_with[: last + 1].sum() == 1:
            rows_with[last] = 0  # It was cut off.
        short = rows_with[:width].sum()
        is_habit = short >= max(_FEWEST_ROWS, _SMALLEST_SHARE * rows_with.sum(), padded + 1)
        return int(np.flatnonzero(rows_with)[0]) if is_habit else width

    def _reason(self, fields: int) -> str:
        return (
            f"short row: it has {fields} of the {self._width} fields, so it may be cut off or its "
            "values may be in the wrong columns. Write a separator for each empty field"
        )


def fields_needed(header: Sequence[str]) -> int:
    """A separator at the end of the header starts no column."""
    return max((place for place, name in enumerate(header, 1) if name), default=len(header))
