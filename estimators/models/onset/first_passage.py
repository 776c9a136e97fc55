"""The time until the trend has risen by any distance, from any regime: tabulated once."""

import math
from functools import lru_cache

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.quantiles import PROBABILITIES
from coilwatch.estimators.kernels.calling import call, records
from coilwatch.estimators.models.exponential import exponential
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.regimes import MOVING, STANDING, Regimes
from coilwatch.estimators.normal import probability_below

_DISTANCES = 0.03 * (1.23 ** np.arange(26) - 1)
_EDGES = np.concatenate([[0], (_DISTANCES[1:-1] + _DISTANCES[2:]) / 2, [1e6]])
_DISTANCES[1] = _EDGES[1] / 2
"""The first stands for all at or past the goal, and each other for those between two edges."""
_LEAST_SD, _LEAST_RELATIVE_SD = 0.003, 0.1
"""They spread an exactly known distance over its neighbours, so that no quantile moves in steps."""
_LONGEST_RISE = 0.1
_LONGEST, _FINE_STEP, _FINE_PER_NODE = 20.0, 0.05, 4
_PER_SD = 1024
_NORMAL = probability_below(np.arange(-6 * _PER_SD, 6 * _PER_SD + 1) / _PER_SD)
"""The normal distribution function, which is quicker to look up than to work out."""


class FirstPassage:
    """P(T <= t | regime, distance), worked out from the goal backwards, a short rise at a time."""

    def __init__(self, prior: Prior, regimes: Regimes) -> None:
        shortest = _DISTANCES[1] / regimes.slopes[-1]
        count = math.ceil(math.log(_LONGEST / shortest) / _FINE_STEP / _FINE_PER_NODE)
        times = shortest * np.exp(_FINE_STEP * np.arange(count * _FINE_PER_NODE + 1))
        self._log_shortest = math.log(shortest)
        # The wander alone may carry a level that stands near the goal across it (Rice's formula).
        crossings = np.exp(-((_DISTANCES / prior.wanders[0]) ** 2) / 2) / 2
        table = _reached(regimes, times, crossings * prior.life_hours / prior.wander_hours)
        table = table[:, :, ::_FINE_PER_NODE]
        table[0] = table[1]
        table[:, :, 0], table[:, :, -1] = 0, 1
        self._table = np.ascontiguousarray(np.maximum.accumulate(table, axis=2))

    def log_quantiles(self, weight: Floats, distance: Floats, variance: Floats) -> Floats:
        """In usual lives, as rows by SCORES. Each argument is rows by regimes."""
        sd = np.sqrt(variance + _LEAST_SD**2 + (_LEAST_RELATIVE_SD * distance) ** 2)
        shape = len(weight), len(PROBABILITIES)
        place = call(
            "onset_passage",
            *(*shape, *self._table.shape, len(_NORMAL), _PER_SD),
            *(_NORMAL, PROBABILITIES, _EDGES, self._table),
            records((len(weight), self._table.shape[1]), weight, distance, sd),
            fills=shape,
        )
        return np.asarray(self._log_shortest + place * (_FINE_STEP * _FINE_PER_NODE))


@lru_cache(maxsize=16)
def first_passage(prior: Prior) -> FirstPassage:
    return FirstPassage(prior, Regimes(prior))


def _reached(regimes: Regimes, times: Floats, crossing_rates: Floats) -> Floats:
    """Distances by regimes by times."""
    generator, slopes = regimes.generator, regimes.slopes[MOVING, None]
    leaving = -np.diag(generator)[STANDING]
    waits = [_exponential_wait(rate, times) for rate in leaving]
    per_rise = np.zeros_like(generator)
    per_rise[MOVING] = generator[MOVING] / slopes

    def with_standing(moving: Floats, not_crossed: Floats) -> Floats:
        """A regime that stands leads only to later ones."""
        reached = np.vstack([np.zeros((len(leaving), len(times))), moving])
        for regime in reversed(range(len(leaving))):
            reached[regime] = generator[regime] @ reached / leaving[regime] @ waits[regime]
        reached[STANDING] = 1 - (1 - reached[STANDING]) * not_crossed
        return reached

    survivals = np.exp(-crossing_rates[:, None] * times)
    found = [with_standing(np.ones((len(slopes), len(times))), survivals[0])]
    for way, not_crossed in zip(np.diff(_DISTANCES), survivals[1:], strict=True):
        steps, reached = math.ceil(way / _LONGEST_RISE), found[-1]
        changes = exponential(per_rise * way / steps)[MOVING]
        place = np.log(np.maximum((times - way / steps / 2 / slopes) / times[0], 1e-9)) / _FINE_STEP
        for _ in range(steps):
            halfway = changes @ with_standing(_at(reached[MOVING], place), not_crossed)
            reached = with_standing(_at(halfway, place), not_crossed)
        found.append(reached)
    return np.array(found)


def _at(curves: Floats, place: Floats) -> Floats:
    """Each curve at its own places on the grid of times, and 0 before that."""
    node = np.clip(place, 0, curves.shape[1] - 2).astype(np.int64)
    low, high = (np.take_along_axis(curves, node + up, axis=1) for up in (0, 1))
    return np.where(place < -1 / _FINE_STEP, 0, low + np.maximum(place - node, 0) * (high - low))


def _exponential_wait(rate: float, times: Floats) -> Floats:
    """The matrix that turns a distribution function into that of its time plus the wait."""
    middles = np.concatenate([[0], np.sqrt(times[:-1] * times[1:])])
    over = -np.expm1(-rate * np.maximum(times - middles[:, None], 0))
    return np.asarray(-np.diff(over, axis=0, append=0))
