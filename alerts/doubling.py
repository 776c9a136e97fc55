"""PD that doubles within six months, the usual sign of insulation that is deteriorating fast."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from statistics import median
from typing import Protocol

from coilwatch.alerts.trends import Verdict, switched_off, with_sensor
from coilwatch.domain.assessment import Assessment, SensorLevel
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.settings.profile import Indicator
from coilwatch.domain.time import DAY_US

_SPAN_DAYS, _KEPT_DAYS = 183, 230
"""A six-monthly test may well be six weeks late."""
_PD_UNITS = ("nc", "pc", "mv")
_RAISE_AT, _CLEAR_BELOW = 2.0, 1.5
_FEWEST = 3


class EarlierLevels(Protocol):
    """The measured windows of one life that start between two times."""

    def by_sensor(
        self, asset: str, life: int, since_us: int, before_us: int
    ) -> Sequence[tuple[int, str | None, float]]:
        """Their starts, sensors and levels. No sensor stands for the worst of all."""

    def lowest(self, asset: str, life: int, since_us: int, before_us: int) -> float | None: ...


class DoublingPolicy:
    """Follows the daily levels of each of an asset's sensors. Only a day that is over counts, so
    the outcome does not depend on how the readings were batched. A test that stands alone is judged
    at once, since the next may be half a year away."""

    name = "doubling"
    is_about_wear = True

    def __init__(self, indicator: Indicator, rules: AlertRules, earlier: EarlierLevels) -> None:
        is_pd = indicator.unit.lower() in _PD_UNITS and indicator.rises_from_zero
        self._applies = is_pd and self.name not in rules.off
        # A ratio of levels near zero is noise. Doubling has to reach the first threshold.
        self._floor = indicator.thresholds[0] / _RAISE_AT
        self._earlier = earlier
        self._lowest: tuple[int, float] | None = None
        """A life, and its lowest level for six months or more."""
        self._life: int | None = None
        self._series: dict[str, _DailyLevels] = {}

    def verdicts(
        self, assessment: Assessment, following: Assessment | None, standing: Collection[str]
    ) -> Iterator[Verdict]:
        if not self._applies:
            yield from switched_off(standing)
            return
        for name in standing:
            if all(each.name != name for each in assessment.sensors):
                yield Verdict(name, False, "the sensor was replaced")
        day, sensors = (
            assessment.window_start_us // DAY_US,
            [s for s in assessment.sensors if s.measured],
        )
        day_is_over = following is not None and following.window_start_us // DAY_US > day
        if self._life != assessment.life:
            if self._lowest and assessment.level is not None and assessment.level < self._lowest[1]:
                self._lowest = self._lowest[0], assessment.level
            is_alone = any(sensor.after_gap for sensor in sensors)
            if not (
                is_alone
                or (day_is_over and sensors and (standing or self._may_have_doubled(assessment)))
            ):
                return
            self._load(assessment)
        for sensor in sensors:
            series = self._series.setdefault(sensor.name, _DailyLevels())
            series.add(day, sensor.first_reference_level or sensor.level)
            if sensor.after_gap and series.is_sparse:
                rise = series.since_last_tests(self._floor)
            else:
                rise = series.over_six_months(self._floor) if day_is_over else None
            if rise is None:
                continue
            if rise[1] >= _RAISE_AT * rise[0]:
                if sensor.name not in standing:
                    yield Verdict(sensor.name, True, _message(assessment, sensor, *rise))
            elif rise[1] < _CLEAR_BELOW * rise[0] and not sensor.clipped:
                yield Verdict(sensor.name, False, "the rise has stopped")

    def _may_have_doubled(self, assessment: Assessment) -> bool:
        """A lone sensor is mostly far from it, which spares reading its history."""
        sensor, *others = assessment.sensors
        if others or sensor.first_reference_level is not None:
            return True
        if sensor.level < _RAISE_AT * self._floor:
            return False
        if self._lowest is None or self._lowest[0] != assessment.life:
            start_us = assessment.window_start_us
            since_us = start_us - (_SPAN_DAYS + 1) * DAY_US
            found = self._earlier.lowest(assessment.asset, assessment.life, since_us, start_us)
            self._lowest = assessment.life, min(sensor.level, math.inf if found is None else found)
        return sensor.level >= _RAISE_AT * self._lowest[1]

    def _load(self, assessment: Assessment) -> None:
        self._life, self._series, start_us = assessment.life, {}, assessment.window_start_us
        span = assessment.asset, assessment.life, start_us - (_KEPT_DAYS + 1) * DAY_US, start_us
        for window_us, name, level in self._earlier.by_sensor(*span):
            for own in [each.name for each in assessment.sensors] if name is None else [name]:
                self._series.setdefault(own, _DailyLevels()).add(window_us // DAY_US, level)


class _DailyLevels:
    """The last level of each day. Its comparisons give a baseline and the level now."""

    def __init__(self) -> None:
        self._days: list[int] = []
        self._levels: list[float] = []

    def add(self, day: int, level: float) -> None:
        if self._days and self._days[-1] == day:
            del self._days[-1], self._levels[-1]
        self._days.append(day)
        self._levels.append(level)
        if stale := bisect_left(self._days, day - _KEPT_DAYS):
            del self._days[:stale], self._levels[:stale]

    @property
    def is_sparse(self) -> bool:
        return len(self._days) < 2 * _FEWEST

    def over_six_months(self, floor: float) -> tuple[float, float] | None:
        """The baseline is the lowest median of a sixth of the span."""
        levels = self._recent()
        if len(levels) < 2 * _FEWEST:
            return None
        recent = 5 if len(levels) >= 15 else _FEWEST
        now = min(levels[-recent:])
        size = max(_FEWEST, len(levels) // 6)
        opening = max(median(levels[:size]), floor)
        if now < _CLEAR_BELOW * opening:  # Coming back from a dip is no rise.
            return opening, now
        starts = range(0, len(levels) - recent - size + 1, size)
        return max(min(median(levels[i : i + size]) for i in starts), floor), now

    def since_last_tests(self, floor: float) -> tuple[float, float] | None:
        """The baseline is the lowest of them, unless this one is only back at the first."""
        *earlier, now = (max(level, floor) for level in self._levels)
        if not earlier:
            return None
        return earlier[0] if now < _CLEAR_BELOW * earlier[0] else min(earlier), now

    def _recent(self) -> list[float]:
        return self._levels[bisect_left(self._days, self._days[-1] - _SPAN_DAYS) :]


def _message(assessment: Assessment, sensor: SensorLevel, before: float, now: float) -> str:
    scale = sensor.level / (sensor.first_reference_level or sensor.level or 1) or 1
    advice = (
        "Check for changes in load, temperature and humidity, and plan"
        if sensor.correction_sd is None
        else "The operating conditions are allowed for. Plan"
    )
    return (
        f"{assessment.asset} has {with_sensor('PD', sensor.name)} that has doubled within six "
        f"months, from {before * scale:.3g} {assessment.unit} or less to {now * scale:.3g} or "
        f"more. {advice} an inspection of the winding."
    )
