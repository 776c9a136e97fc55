"""PD that doubles within six months, the usual sign of insulation that is deteriorating fast."""

from bisect import bisect_left
from collections.abc import Sequence
from statistics import median
from typing import Protocol

from coilwatch.domain.alert import Severity
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.settings.profile import Indicator, Maintenance
from coilwatch.domain.time import HOUR_US

_DAY_US = 24 * HOUR_US
_SPAN_DAYS = 183
_PD_UNITS = ("nc", "pc", "mv")
_RAISE_AT, _CLEAR_BELOW = 2.0, 1.5
_FEWEST = 3


class EarlierLevels(Protocol):
    """The measured windows of one life that start between two times."""

    def each(
        self, asset: str, life: int, since_us: int, before_us: int
    ) -> Sequence[tuple[int, float]]: ...

    def lowest(self, asset: str, life: int, since_us: int, before_us: int) -> float | None: ...


class DoublingPolicy:
    """Follows one asset's daily levels. Only a day that is over counts, so the outcome does not
    depend on how the readings were batched."""

    name = "doubling"
    severity: Severity = "warning"

    def __init__(
        self, indicator: Indicator, rules: AlertRules, earlier: EarlierLevels, *, stands: bool
    ) -> None:
        is_pd = indicator.unit.lower() in _PD_UNITS and indicator.rises_from_zero
        self._applies = is_pd and self.name not in rules.off
        # A ratio of levels near zero is noise. Doubling has to reach the first threshold.
        self._floor = indicator.thresholds[0] / _RAISE_AT
        self._earlier, self._may_skip = earlier, not stands
        self._life: int | None = None
        self._days: list[int] = []
        self._levels: list[float] = []
        self._rise: tuple[float, float] | None = None

    def observe(self, assessment: Assessment, following: Assessment | None) -> None:
        self._rise = None
        if not self._applies or assessment.level is None or not assessment.measured:
            return
        start_us = assessment.window_start_us
        day_is_over = following and following.window_start_us // _DAY_US > start_us // _DAY_US
        if self._life != assessment.life:
            if not day_is_over:
                return
            span = (
                assessment.asset,
                assessment.life,
                start_us - (_SPAN_DAYS + 1) * _DAY_US,
                start_us,
            )
            if self._may_skip:  # A stream closes one day at a time, which is mostly far from it.
                self._may_skip = False
                lowest = self._earlier.lowest(*span)
                if lowest is None or assessment.level < _RAISE_AT * max(lowest, self._floor):
                    return
            self._life, self._days, self._levels = assessment.life, [], []
            for window in self._earlier.each(*span):
                self._add(*window)
        self._add(start_us, assessment.level)
        if day_is_over:
            stale = bisect_left(self._days, self._days[-1] - _SPAN_DAYS)
            del self._days[:stale], self._levels[:stale]
            self._rise = self._compare()

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return self._rise is not None and self._rise[1] >= _RAISE_AT * self._rise[0]

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return self.reason_to_clear() is not None

    def reason_to_clear(self) -> str | None:
        if not self._applies:
            return "the alert was switched off"
        levelled = self._rise is not None and self._rise[1] < _CLEAR_BELOW * self._rise[0]
        return "the rise has stopped" if levelled else None

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        assert self._rise is not None
        return (
            f"{assessment.asset} has PD that has doubled within six months, from "
            f"{self._rise[0]:.3g} {assessment.unit} or less to {self._rise[1]:.3g} or more. Check "
            "for changes in load, temperature and humidity, and plan an inspection of the winding."
        )

    def _add(self, start_us: int, level: float) -> None:
        if self._days and self._days[-1] == start_us // _DAY_US:
            self._levels[-1] = level
        else:
            self._days.append(start_us // _DAY_US)
            self._levels.append(level)

    def _compare(self) -> tuple[float, float] | None:
        """The baseline, which is the lowest median of a sixth of the span, and the level now."""
        levels = self._levels
        if len(levels) < 2 * _FEWEST:
            return None
        recent = 5 if len(levels) >= 15 else _FEWEST
        now = min(levels[-recent:])
        size = max(_FEWEST, len(levels) // 6)
        opening = max(median(levels[:size]), self._floor)
        if now < _CLEAR_BELOW * opening:  # Coming back from a dip is no rise.
            return opening, now
        starts = range(0, len(levels) - recent - size + 1, size)
        return max(min(median(levels[i : i + size]) for i in starts), self._floor), now
