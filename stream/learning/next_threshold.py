"""Scores forecasts of the time to the next threshold, which a fleet with no failure can check."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Indicator
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.fitting.trend_line import trend_line
from coilwatch.estimators.forecasts.quantiles import HEADLINE
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.passage import log_hours_until

_FORECASTS_PER_LIFE = 50


@dataclass(frozen=True, slots=True)
class Crossings:
    """The windows of one life whose next threshold was later seen to be crossed."""

    rows: Ints
    wear: Floats
    hours: Floats
    """Until the crossing."""

    @classmethod
    def of(cls, history: History, scale: Scale, after_hours: float = 0) -> Self:
        """Only crossings after that age count. A failure that comes first stands for the last
        threshold."""
        ages, thresholds = history.windows.age_hours, scale.wear_thresholds
        steps = np.linspace(ages[0], ages[history.living - 1], _FORECASTS_PER_LIFE)
        rows = np.unique(np.searchsorted(ages, steps, side="right") - 1)
        crossed = np.array([_age_at(history, wear) for wear in thresholds[:-1]] + [np.inf])
        ahead = BEST_STATE - np.clip(history.windows.state[rows], 1, BEST_STATE)
        ahead = np.where(np.isinf(crossed[ahead]), BEST_STATE - 1, ahead)
        crossed[-1] = history.life_hours or np.inf
        when = crossed[ahead]
        known = np.isfinite(when) & (when > np.maximum(ages[rows], after_hours))
        return cls(rows[known], thresholds[ahead][known], (when - ages[rows])[known])


def by_model(
    model: Model, histories: Sequence[History], crossings: Sequence[Crossings], horizon_hours: float
) -> Floats:
    """The 5, 50 and 95% quantiles in hours, for all crossings end to end."""
    wear = np.concatenate([each.wear for each in crossings])
    if not len(wear):
        return np.empty((0, len(HEADLINE)))
    beliefs, windows = beliefs_at(model, histories, [each.rows for each in crossings])
    log_hours = log_hours_until(model, beliefs, windows, wear)[:, HEADLINE]
    return np.asarray(np.exp(np.minimum(log_hours, np.log(horizon_hours))))


def by_trend_line(
    histories: Sequence[History], crossings: Sequence[Crossings], indicator: Indicator
) -> Floats:
    pairs = zip(histories, crossings, strict=True)
    return np.vstack([trend_line(history, own.rows, indicator, own.wear) for history, own in pairs])


def _age_at(history: History, wear: float) -> float:
    after = int(np.searchsorted(history.smooth, wear))
    if after == len(history.smooth):
        return np.inf
    pair = slice(max(after - 1, 0), after + 1)
    return float(np.interp(wear, history.smooth[pair], history.windows.age_hours[pair]))
