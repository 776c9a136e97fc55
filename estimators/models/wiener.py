"""The online Wiener process with drift."""

from functools import cache

import numpy as np
import scipy

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.quantiles import widen
from coilwatch.estimators.kernels.calling import call, records
from coilwatch.estimators.models.process import Ahead, ProcessModel
from coilwatch.estimators.normal import probability_below

_REACH, _CELLS, _PIECES = 12.0, 1024, 8192
_TIMES = np.exp(np.linspace(-_REACH, _REACH, _CELLS + 1))
"""In multiples of the typical time. A quantile is interpolated between two of them."""


class WienerModel(ProcessModel):
    """Damage wanders both ways about a normal drift, which may be zero or negative.

    For a distance d, a drift N(m, v) and a diffusion s, with r^2 = s^2 t + v t^2, first passage has

        P(T <= t) = Phi((m t - d) / r)
                  + exp(2 m d / s^2 + 2 v d^2 / s^4) Phi(-(m t + d + 2 v d t / s^2) / r).

    It need not reach 1. The uncertainty of the distance is added as a log-normal error.
    """

    scales_with_drift = False

    def passage(self, ahead: Ahead, scores: Floats) -> Floats:
        d, m, v = ahead.distance, ahead.drift, ahead.drift_sd**2
        s2, typical_time = (ahead.volatility * ahead.fleet_drift) ** 2, d / ahead.fleet_drift
        shape = len(d), len(scores)
        place = call(
            "wiener_passage",
            *(*shape, _CELLS, _PIECES, _TIMES, _scaled_tails(), probability_below(scores)),
            records(d.shape, d, m, v, s2, v * d / s2, typical_time),
            fills=shape,
        )
        log_time = np.log(typical_time)[:, None] + (place * (2 * _REACH / _CELLS) - _REACH)
        blur = np.log1p((ahead.distance_sd / ahead.distance) ** 2)[:, None]
        return np.asarray(widen(log_time, np.sqrt(blur) * scores, scores) - blur / 2)


@cache
def _scaled_tails() -> Floats:
    """exp(x^2 / 2) Phi(-x), at even steps of 1 / (1 + x) from 0 to 1."""
    x = 1 / np.linspace(1e-300, 1, _PIECES + 1) - 1
    return np.asarray(scipy.special.erfcx(x / np.sqrt(2)) / 2)
