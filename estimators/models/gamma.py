"""The online non-homogeneous gamma process."""

from functools import cache

import numpy as np
import scipy

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.forecasts.quantiles import widen
from coilwatch.estimators.models.process import Ahead, ProcessModel, positive_part

_FIRST, _STEP, _SIZE = -14.0, 0.125, 225


class GammaModel(ProcessModel):
    """Damage only accumulates. Over a time t on the clock it rises by Gamma(shape c t, rate b),
    with c = 1 / volatility^2 for the fleet and b = c / drift for each asset.

    The filter is the best linear estimate of level and rate. Given both,
    P(RUL > t) = gammainc(c t, b * distance); their uncertainty is added as a log-normal error.
    """

    scales_with_drift = True

    def passage(self, ahead: Ahead, scores: Floats) -> Floats:
        drift, drift_sd = positive_part(ahead.drift, ahead.drift_sd)
        of_distance = np.log1p((ahead.distance_sd / ahead.distance) ** 2)
        of_drift = np.log1p((drift_sd / drift) ** 2)
        log_c = -2 * np.log(ahead.volatility)[:, None]
        room = log_c + (np.log(ahead.distance / drift) + (of_drift - of_distance) / 2)[:, None]
        table, middle = _shapes(tuple(scores)), len(scores) // 2
        known = _look_up(table, room, np.arange(len(scores)))
        shifted = _look_up(table, room + np.sqrt(of_distance + of_drift)[:, None] * scores, middle)
        return np.asarray(widen(known, shifted - known[:, middle, None], scores) - log_c)


@cache
def _shapes(scores: tuple[float, ...]) -> Floats:
    """The logarithm of the shape that a unit-rate process has gathered when it passes a level."""
    levels = np.exp(_FIRST + _STEP * np.arange(_SIZE))[:, None]
    shapes = scipy.special.gdtrib(1.0, scipy.special.ndtr(-np.array(scores)), levels)
    return np.asarray(np.log(shapes))


def _look_up(table: Floats, log_level: Floats, column: Ints | int) -> Floats:
    place = np.maximum((log_level - _FIRST) / _STEP, 0)
    row = np.minimum(place, _SIZE - 2).astype(np.int64)
    cell = row * table.shape[1] + column
    low, high = table.take(cell), table.take(cell + table.shape[1])
    return np.asarray(low + (place - row) * (high - low))
