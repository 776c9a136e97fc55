"""Arithmetic on flat arrays that hold many series end to end."""

import numpy as np

from coilwatch.domain.arrays import Bools, Floats, Ints


def starts(*keys: Ints) -> Bools:
    """True on each row where any key differs from the row before."""
    changed = np.zeros(len(keys[0]), dtype=bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def ends(start: Bools) -> Bools:
    """True on the last row of each segment."""
    return np.append(start[1:], start[:1])


def numbering(start: Bools) -> Ints:
    """The number of each row's segment, from 0."""
    return np.cumsum(start, dtype=np.int64) - 1


def first_row(start: Bools) -> Ints:
    """The row on which each row's segment starts."""
    return np.maximum.accumulate(np.where(start, np.arange(len(start)), 0))


def running_sum(steps: Ints, start: Bools) -> Ints:
    """A cumulative sum that restarts with each segment. Integers keep it exact."""
    total = np.cumsum(steps)
    return total - (total - steps)[first_row(start)]


def hold_last(values: Floats, start: Bools, initial: Floats) -> Floats:
    """Each NaN replaced by the last number before it in its segment, or else by `initial`."""
    filled = values.copy()
    filled[start] = np.where(np.isnan(values[start]), initial, values[start])
    return filled[first_row(start | ~np.isnan(values))]


def count_known(rows: Floats) -> Ints:
    return np.asarray(np.count_nonzero(~np.isnan(rows), axis=1))


def middle_values(rows: Floats, known: Ints | None = None) -> tuple[Floats, Floats]:
    """The two middle values of each row, leaving out NaN. They are NaN where the whole row is.

    `known` is `count_known(rows)`, where that is at hand.
    """
    ordered, row = np.sort(rows, axis=1), np.arange(len(rows))
    count = count_known(ordered) if known is None else known
    return ordered[row, (count - 1) // 2], ordered[row, count // 2]


def row_median(rows: Floats, known: Ints | None = None) -> Floats:
    lower, upper = middle_values(rows, known)
    return (lower + upper) / 2
