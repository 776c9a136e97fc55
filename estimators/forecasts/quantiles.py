"""A forecast given by its quantiles, which resolves a life of any sharpness equally well."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.normal import probability_below, score_of

_STEP = float(score_of(0.95)) / 5
SCORES: Floats = _STEP * np.arange(-12, 13, dtype=np.float64)
"""The normal scores at which quantiles are kept."""
PROBABILITIES = probability_below(SCORES)
MEDIAN = 12
HEADLINE = [7, 12, 17]
"""The places of the 5, 50 and 95% quantiles."""

_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


@dataclass(frozen=True)
class QuantileForecast(Forecast):
    """`log_hours[i, j]` is the logarithm of row i's quantile at `SCORES[j]`. Between and beyond
    them it is linear in the score, which is exact for a log-normal life."""

    log_hours: Floats
    horizon_hours: float = np.inf
    members: Mapping[str, tuple[float, Floats]] = field(default_factory=dict)
    """For a mixture: each member's weight, and its 5, 50 and 95% quantiles in hours."""

    def sf(self, hours: ArrayLike) -> Floats:
        times = np.atleast_1d(np.asarray(hours, dtype=np.float64))
        target = np.log(np.maximum(times, 1e-300)) + np.zeros((len(self.log_hours), 1))
        passed = np.count_nonzero(self.log_hours[:, None, :] <= target[:, :, None], axis=2)
        cell = np.clip(passed - 1, 0, len(SCORES) - 2)
        low, high = (np.take_along_axis(self.log_hours, cell + up, axis=1) for up in (0, 1))
        within = (target - low) / np.maximum(high - low, 1e-9)
        return probability_below(-SCORES[cell] - _STEP * within)

    def quantile(self, probabilities: ArrayLike) -> Floats:
        place = np.atleast_1d(score_of(probabilities)) / _STEP + MEDIAN
        cell = np.clip(np.floor(place), 0, len(SCORES) - 2).astype(np.int64)
        low, high = self.log_hours[:, cell], self.log_hours[:, cell + 1]
        return self._capped(low + (place - cell) * (high - low))

    def moments(self) -> tuple[Floats, Floats]:
        hours = self._capped(self.log_hours)
        mean = np.minimum((hours * _WEIGHTS).sum(axis=1), self.horizon_hours)
        return mean, np.sqrt(((hours - mean[:, None]) ** 2 * _WEIGHTS).sum(axis=1))

    def _capped(self, log_hours: Floats) -> Floats:
        return np.asarray(np.minimum(np.exp(np.minimum(log_hours, 100)), self.horizon_hours))


def log_quantiles(forecast: Forecast) -> Floats:
    """Any forecast at `SCORES`."""
    if isinstance(forecast, QuantileForecast):
        return forecast.log_hours
    return np.log(np.maximum(forecast.quantile(PROBABILITIES), 1e-300))


def widen(log_times: Floats, shifts: Floats, scores: Floats) -> Floats:
    """Add an independent error that would shift the median by `shifts` at each score.

    The two distances from the median add in quadrature: exact when both are log-normal or either
    is nil, and close otherwise. `scores` are symmetric about 0.
    """
    median = log_times[:, len(scores) // 2, None]
    return np.asarray(median + np.sign(scores) * np.sqrt((log_times - median) ** 2 + shifts**2))
