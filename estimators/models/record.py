"""A summary of one life's levels, of fixed size and free of the units of level and time.

It holds straight lines through the whole record, and through about its last third, tenth, thirtieth
and hundredth, and its last two readings. A line's weights grow as a power of the record's length,
so it looks the same whether that is ten days or ten years.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.scale import Scale

_POWERS = np.array([0.0, 4, 12, 40, 130, 1e9])
_MOST_GAIN = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.7])
"""The weight of one reading in each line, however sparse the readings."""
_LEAST_RATIO = 7.0
_LOG_FROM = 0.02
_LOG_SPAN = float(np.arcsinh(1 / _LOG_FROM))
_FIRST_READINGS = 4
_LEAST_SURPRISE = 0.02


class Axis:
    """Maps wear to *progress*, which is about 0 when new and 1 at the last threshold.

    Where thresholds rise by factors, as for PD, it is logarithmic down to 2% of the last one.
    """

    def __init__(self, scale: Scale) -> None:
        first, self._limit = scale.wear_thresholds[[0, -1]].tolist()
        self.logarithmic = first > 0 and self._limit >= _LEAST_RATIO * first
        self._span = 1.25 * (self._limit - first)

    def progress(self, wear: Floats) -> Floats:
        if self.logarithmic:
            found = np.arcsinh(wear / (_LOG_FROM * self._limit)) / _LOG_SPAN
        else:
            found = 1 + (wear - self._limit) / self._span
        return np.asarray(np.minimum(np.maximum(found, -20), 2))

    def wear(self, progress: Floats) -> Floats:
        if self.logarithmic:
            return np.asarray(_LOG_FROM * self._limit * np.sinh(progress * _LOG_SPAN))
        return np.asarray(self._limit + (progress - 1) * self._span)


class Facts(NamedTuple):
    """One column each. Levels are progress, and times are running hours from the first reading."""

    readings: Floats
    began_hours: Floats
    """The running time at the first reading."""
    hours: Floats
    start: Floats
    last: Floats
    noise: Floats
    """The mean size of the surprise in a reading."""
    doubted: Floats
    """1 or -1 if the last reading was far above or below expectation, and is unconfirmed."""
    jumped: Floats
    jump_hours: Floats
    lowest: Floats
    highest: Floats


class Lines(NamedTuple):
    """Weighted moments of time and level, with one column per line."""

    hours: Floats
    level: Floats
    hours_variance: Floats
    covariance: Floats
    level_variance: Floats
    squared_weights: Floats

    @property
    def slope(self) -> Floats:
        return self.covariance / (self.hours_variance + 1e-30)


_FACTS = len(Facts._fields)
SIZE = _FACTS + len(Lines._fields) * len(_POWERS)


def unpack(records: Floats) -> tuple[Facts, Lines]:
    lines = records[:, _FACTS:SIZE].reshape(len(records), len(Lines._fields), len(_POWERS))
    return Facts(*records[:, :_FACTS].T), Lines(*lines.transpose(1, 0, 2))


def extend(records: Floats, running_hours: Floats, level: Floats, trusted: Bools) -> Floats:
    """Each record, which starts as zeros, after one more reading.

    A reading far from expectation counts only in part, unless it is `trusted` or the one before
    was as far out. Then the level has jumped.
    """
    # With few rows the cost is per operation, and is least on contiguous arrays of one shape.
    columns = np.ascontiguousarray(records[:, :SIZE].T)
    facts = Facts(*columns[:_FACTS])
    lines = Lines(*columns[_FACTS:].reshape(len(Lines._fields), len(_POWERS), -1))
    is_begun, readings = facts.readings != 0, facts.readings + 1
    began_hours = np.where(is_begun, facts.began_hours, running_hours)
    hours = np.maximum(running_hours - began_hours, facts.hours)
    later = hours - lines.hours

    slope = lines.covariance[2] / (lines.hours_variance[2] + 1e-30)
    rise = slope * (hours - facts.hours)
    expected = lines.level[4] + slope * later[4]
    surprise = (level - expected) * is_begun
    usual = 3.5 * facts.noise + np.abs(rise) + _LEAST_SURPRISE + 0.5 / (readings * readings)
    size = np.abs(surprise)
    is_far = size > usual
    counted, jumped, jump_hours = level, facts.jumped, facts.jump_hours
    doubted = far = np.sign(surprise) * is_far
    if np.count_nonzero(is_far):
        jump = is_far & (trusted | (far == facts.doubted))
        doubted = far * ~jump
        counted = np.where(doubted != 0, expected + far * usual, level)
        jumped, jump_hours = jumped + jump * surprise, np.where(jump, hours, jump_hours)
    noise_gain = np.maximum(1 / np.maximum(facts.readings, 1), 0.03)
    noise = facts.noise + noise_gain * (np.minimum(size, usual) - facts.noise)

    by_time = 1 - (facts.hours / (hours + 1e-30))[:, None] ** _POWERS
    gain = np.maximum(np.minimum(by_time, _MOST_GAIN).T.copy(), 1 / readings)
    kept, higher = 1 - gain, counted - lines.level
    moved, raised = gain * later, gain * higher
    after = Lines(
        lines.hours + moved,
        lines.level + raised,
        kept * (lines.hours_variance + moved * later),
        kept * (lines.covariance + moved * higher),
        kept * (lines.level_variance + raised * higher),
        kept * kept * lines.squared_weights + gain * gain,
    )
    start, recent = facts.start, after.level[3]
    lowest, highest = np.minimum(facts.lowest, recent), np.maximum(facts.highest, recent)
    if np.count_nonzero(early := readings <= _FIRST_READINGS):
        start = np.where(early, after.level[0] - after.slope[0] * after.hours[0], start)
        lowest, highest = np.where(is_begun, [lowest, highest], recent)
    known = Facts(
        readings,
        began_hours,
        hours,
        start,
        level,
        noise,
        doubted,
        jumped,
        jump_hours,
        lowest,
        highest,
    )
    return np.ascontiguousarray(np.concatenate([np.array(known), *after]).T)


def shifted(records: Floats, by: Floats) -> Floats:
    """The records as if every level so far had been that much higher."""
    after = records[:, :SIZE].copy()
    facts, lines = unpack(after)
    for column in (facts.start, facts.last, facts.lowest, facts.highest, *lines.level.T):
        column += by * (facts.readings > 0)
    return after


@dataclass(frozen=True, slots=True)
class Summary:
    """What the lines say at the last reading. Errors take the readings for independent."""

    facts: Facts
    means: Floats
    ends: Floats
    slopes: Floats
    slope_sds: Floats
    scatters: Floats
    level: Floats
    """The end of the longest line that the shorter ones do not contradict, kept within the recent
    levels: a line through a few readings that flatten ends above them all."""
    level_sd: Floats

    @classmethod
    def of(cls, records: Floats) -> Self:
        facts, lines = unpack(records)
        slopes, ahead = lines.slope, facts.hours[:, None] - lines.hours
        ends = lines.level + slopes * ahead
        scatters = np.sqrt(np.maximum(lines.level_variance - slopes * lines.covariance, 0))
        noise = np.minimum(facts.noise, 2 * scatters[:, 2])[:, None] + 1e-4
        mean_sds = noise * np.sqrt(lines.squared_weights)
        level, level_sd = ends[:, -1], noise[:, 0]
        for line in reversed(range(len(_POWERS) - 1)):
            agreed = np.clip(ends[:, line], level - level_sd, level + level_sd)
            closer = np.minimum(2 * mean_sds[:, line], level_sd)
            level, level_sd = agreed, np.where(agreed == ends[:, line], closer, level_sd)
        recent = np.column_stack([facts.last, ends[:, -1], lines.level[:, 2:]])
        level = np.clip(level, recent.min(axis=1), recent.max(axis=1))
        slope_sds = mean_sds / np.sqrt(lines.hours_variance + 1e-30)
        return cls(facts, lines.level, ends, slopes, slope_sds, scatters, level, level_sd)
