"""Reduces readings to ticks, and ticks to blocks, each by its median.

A tick is a 60th of a block: a minute, in a daily window. Having it between readings and blocks
means that however fast a sensor is, a block in progress can be remembered as 60 numbers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self, TypeVar

import numpy as np

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.scale import Scale
from coilwatch.estimators.windowing import segments
from coilwatch.estimators.windowing.pooling import BLOCKS_PER_WINDOW, robust_middle

TICKS_PER_BLOCK = 60
TICKS_PER_WINDOW = TICKS_PER_BLOCK * BLOCKS_PER_WINDOW

Time = TypeVar("Time", int, Ints)


@dataclass(frozen=True, slots=True)
class Samples:
    """One quantity from running assets, sorted by track and time.

    A track is one sensor of one asset, and a slot is one window of one asset.
    """

    track: Ints
    slot: Ints
    time_us: Ints
    running_us: Ints
    value: Floats
    size: Ints
    """How many readings each sample stands for."""

    def take(self, rows: Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def gaps_us(self, earlier_us: Iterable[int | None]) -> Ints:
        """The running time since the sample before, given each track's clock at its last one."""
        first, gap_us = segments.starts(self.track), np.diff(self.running_us, prepend=0)
        clocks = zip(earlier_us, self.running_us[first].tolist(), strict=True)
        gap_us[first] = [0 if then_us is None else now_us - then_us for then_us, now_us in clocks]
        return gap_us

    def medians(self, period: Ints, scale: Scale) -> Self:
        """One sample per track and period, with its last time and its first running clock."""
        start = segments.starts(self.track, period)
        if start.all():
            return self
        first, last = np.flatnonzero(start), np.flatnonzero(segments.ends(start))
        count, group = last - first + 1, segments.numbering(start)
        if count.max() * len(first) <= 4 * len(group):  # Sorting short rows is much the faster.
            table = np.full((len(first), count.max()), np.nan)
            table[group, np.arange(len(group)) - first[group]] = self.value
            middle = segments.middle_values(table)
        else:
            ordered = self.value[np.lexsort((self.value, group))]
            middle = ordered[first + (count - 1) // 2], ordered[first + count // 2]
        return type(self)(
            self.track[first],
            self.slot[first],
            self.time_us[last],
            self.running_us[first],
            robust_middle(*middle, count, scale),
            np.add.reduceat(self.size, first),
        )


def tick_of(time_us: Time, window_us: int) -> Time:
    """Counted from 1970, in two parts so that the product stays within 64 bits."""
    whole, part = time_us // window_us, time_us % window_us
    return whole * TICKS_PER_WINDOW + part * TICKS_PER_WINDOW // window_us


def tick_start(tick: int, window_us: int) -> int:
    return -(-tick * window_us // TICKS_PER_WINDOW)
