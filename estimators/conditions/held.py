"""Lines up signals that come at their own times and rates with the readings of the same asset."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.readings import Readings
from coilwatch.domain.signals import WHILE_RUNNING
from coilwatch.estimators.windowing import segments

LastValues = dict[str, tuple[float, float]]
"""The last value of each condition, and its time."""


class Held(NamedTuple):
    """A signal at each reading: its last value, or NaN, and the time of that."""

    value: Floats
    time_us: Floats


class SignalSums(Struct, frozen=True, array_like=True, gc=False):
    """One signal over the running instants of one window."""

    window: int
    count: float
    total: float
    squares: float
    time_us: float
    """Of the newest value that went into them."""

    @property
    def mean(self) -> float:
        return self.total / self.count


def hold_conditions(
    readings: Readings, running: Bools, last_values: Sequence[LastValues], conditions: Sequence[str]
) -> dict[str, Held]:
    """`last_values` has an item per asset, and advances. Values of one instant are averaged."""
    given = {*readings.signals, *(name for own in last_values for name in own)}
    held = {}
    if names := [name for name in conditions if name in given]:
        starts = segments.starts(readings.asset, readings.time_us)
        instant, first = segments.numbering(starts), segments.starts(readings.asset)[starts]
    for name in names:
        column = readings.signal(name)
        if name in WHILE_RUNNING:
            column = np.where(running & (column != 0), np.abs(column), np.nan)
        means = _instant_means(column, instant)
        earlier = np.array([own.get(name, (np.nan, np.nan)) for own in last_values])
        value = segments.hold_last(means, first, earlier[:, 0])
        time_us = np.where(np.isnan(means), np.nan, readings.time_us[starts])
        time_us = segments.hold_last(time_us, first, earlier[:, 1])
        held[name], last = Held(value[instant], time_us[instant]), segments.ends(first)
        for own, *newest in zip(
            last_values, value[last].tolist(), time_us[last].tolist(), strict=True
        ):
            if not np.isnan(newest[0]):
                own[name] = newest[0], newest[1]
    return held


def as_read(readings: Readings, indicators: Sequence[str]) -> dict[str, Held]:
    """Indicators count only at the instants when they are read."""
    if not (names := [name for name in indicators if name in readings.signals]):
        return {}
    instant = segments.numbering(segments.starts(readings.asset, readings.time_us))
    time_us = readings.time_us.astype(np.float64)
    return {n: Held(_instant_means(readings.signals[n], instant)[instant], time_us) for n in names}


def sum_signals(
    readings: Readings,
    running: Bools,
    signals: Mapping[str, Held],
    earlier: Sequence[Mapping[str, SignalSums]],
    slot: Ints,
    window_us: int,
) -> dict[int, dict[str, SignalSums]]:
    """By slot, continuing `earlier`, which has an item per asset."""
    if not signals:
        return {}
    sums: defaultdict[int, dict[str, SignalSums]] = defaultdict(dict)
    counted = segments.starts(readings.asset, readings.time_us) & running
    owners = segments.numbering(segments.starts(readings.asset))
    for name, (value, time_us) in signals.items():
        if not len(rows := np.flatnonzero(counted & ~np.isnan(value))):
            continue
        owner = owners[rows]
        window, start = readings.time_us[rows] // window_us, segments.starts(slot[rows])
        terms = np.stack([np.ones(len(rows)), value[rows], value[rows] ** 2])
        # bincount adds strictly in order, so sums that are carried on equal sums made in one go.
        for place in np.flatnonzero(segments.starts(owner)).tolist():
            if (own := earlier[owner[place]].get(name)) and own.window == window[place]:
                terms[:, place] += own.count, own.total, own.squares
        group, last = segments.numbering(start), segments.ends(start)
        totals = (np.bincount(group, term).tolist() for term in terms)
        found = map(SignalSums, window[last].tolist(), *totals, time_us[rows][last].tolist())
        for number, own in zip(slot[rows][last].tolist(), found, strict=True):
            sums[number][name] = own
    return sums


def _instant_means(column: Floats, instant: Ints) -> Floats:
    given = ~np.isnan(column)
    count = np.bincount(instant, given)
    return np.bincount(instant, np.where(given, column, 0)) / np.where(count > 0, count, np.nan)
