"""Quantiles and moments of a lifetime that is known only by its survival function."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# Integration panels end at these survival levels, so they follow the curve at any time scale.
_LEVELS = np.concatenate(
    [1 - 10.0 ** np.arange(-12, -1), np.linspace(0.9, 0.2, 8), 10.0 ** np.arange(-1, -14, -1)]
)
_LATEST = 1e40


class SurvivalCurve(Protocol):
    def sf(self, times: Floats, /) -> Floats:
        """P(life > time) for each of the times."""
        ...


class Lifetime:
    """A lifetime T >= 0 with `sf`, `quantile`, `mean` and `sd`, in the time unit of `survival`.

    The mean is the integral of the whole survival curve, with no horizon. Quantiles and moments
    that do not exist, because failure is not certain or the tail is too heavy, are infinite.

    >>> life = Lifetime(lambda hours: np.exp(-hours / 50))
    >>> round(life.mean(), 6), round(life.sd(), 6)
    (50.0, 50.0)
    """

    def __init__(self, survival: Callable[[Floats], Floats]) -> None:
        self._survival = survival

    def sf(self, times: ArrayLike, /) -> Floats:
        asked = np.asarray(times, dtype=np.float64)
        values = np.clip(self._survival(np.maximum(asked.ravel(), 0)), 0, 1)
        return np.where(asked < 0, 1.0, values.reshape(asked.shape))

    def quantile(self, probability: ArrayLike) -> Floats:
        """The time by which failure has this probability."""
        asked = np.asarray(probability, dtype=np.float64)
        if not np.all((asked > 0) & (asked < 1)):
            raise InputError("a quantile needs a probability between 0 and 1")
        return self._time_at(1 - asked.ravel()).reshape(asked.shape)

    def mean(self) -> float:
        return self._moments[0]

    def sd(self) -> float:
        return self._moments[1]

    def _time_at(self, levels: Floats) -> Floats:
        """Invert the curve by bisection on the logarithm of time."""
        latest = 1.0
        while (last := self.sf(latest)) > levels.min() and latest < _LATEST:
            latest *= 16
        low = np.full(levels.shape, -math.log(_LATEST))
        high = np.full(levels.shape, math.log(latest))
        for _ in range(50):
            middle = (low + high) / 2
            alive = self.sf(np.exp(middle)) > levels
            low, high = np.where(alive, middle, low), np.where(alive, high, middle)
        return np.where(self.sf(0.0) <= levels, 0.0, np.where(last > levels, np.inf, np.exp(high)))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        edges = self._time_at(_LEVELS)
        if np.isinf(edges[-1]):
            return math.inf, math.inf
        if edges[-1] == 0:
            return 0.0, 0.0
        # Moments are taken about the median, so that a narrow distribution does not cancel.
        median = float(edges[np.argmin(np.abs(_LEVELS - 0.5))])
        edges = np.concatenate([[0.0], edges])
        half_widths = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half_widths * (1 + _NODES)
        areas = (self.sf(times) - (times < median)) * half_widths * _WEIGHTS
        shift = _sum_with_tail(areas.sum(axis=1))
        second = _sum_with_tail((2 * (times - median) * areas).sum(axis=1))
        sd = math.inf if math.isinf(second) else math.sqrt(max(second - shift**2, 0))
        return median + shift, sd


def _sum_with_tail(panels: Floats) -> float:
    """Add the rest as a geometric series: each late panel is one decade of survival."""
    total = float(panels.sum())
    if panels[-1] <= 1e-9 * np.abs(panels).sum() or panels[-2] <= 0:
        return total
    ratio = float(panels[-1] / panels[-2])
    return math.inf if ratio > 0.98 else total + float(panels[-1]) * ratio / (1 - ratio)
