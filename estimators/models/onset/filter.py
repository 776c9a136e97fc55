"""Bayes' rule for one more level, by a Kalman filter for each regime.

    reading = trend + wander + noise

A *hypothesis* is a regime and a size of the wander. Between two readings it stays or changes
regime, and its trend may step down; the reading may be an outlier. Each of these four cases is
weighed by the reading, and they are then merged by their moments (a GPB filter), which keeps the
state bounded. The changes of regime are exact for any time between readings.
"""

from typing import NamedTuple, Self

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.regimes import Regimes

_STAYS, _CHANGES, _DROPS, _OUTLIER = _CASES = range(4)
_LEAST_WEIGHT, _LEAST_WANDER_WEIGHT = 1e-40, 1e-4
"""The second lets a sensor that was calm for years turn out to be restless."""
_LONGEST_DIP_HOURS = 4380.0


class Hypotheses(NamedTuple):
    """Each is rows by wanders by regimes."""

    weight: Floats
    trend: Floats
    wander: Floats
    rise_hours: Floats
    """Since the latest rise, jump or drop began."""
    base: Floats
    """The trend at that time."""
    trend_variance: Floats
    wander_variance: Floats
    covariance: Floats

    @classmethod
    def of(cls, table: Floats) -> Self:
        """From rows by fields by wanders by regimes."""
        return cls(*table.swapaxes(0, 1))


_WEIGHT, _TREND, _WANDER, _HOURS, _BASE, _TREND_VAR, _WANDER_VAR, _COVARIANCE = range(8)
_SECOND = slice(_TREND_VAR, None)
_ROWS_AT_ONCE = 24
"""More would not fit in the processor's cache."""


class Filter:
    def __init__(self, prior: Prior, regimes: Regimes) -> None:
        self._prior, self._regimes = prior, regimes
        self.shape = len(Hypotheses._fields), len(prior.wanders), len(regimes.slopes)
        self._wanders = np.square(prior.wanders)[:, None]
        self._staying = np.diag(regimes.generator).copy()
        self._is_moving = regimes.slopes > 0

    def first(self, level: Floats, noise: Floats, age: Floats, settling: Floats) -> Floats:
        """The hypotheses after a first reading. `noise` is its variance, as rows by wanders, and
        `settling` what is left of a new asset's excess level."""
        table = np.zeros((len(level), *self.shape))
        now, left = Hypotheses.of(table), settling[:, None, None]
        chances = self._regimes.at_first_reading(level - settling, age)
        now.weight[:] = np.array(self._prior.wander_shares)[:, None] * chances[:, None]
        now.trend[:] = now.base[:] = level[:, None, None] - left
        now.wander[:], now.wander_variance[:] = left, self._wanders + left**2
        now.covariance[:] = -now.wander_variance
        now.trend_variance[:] = now.wander_variance + noise[:, :, None]
        return table

    def after(
        self, table: Floats, level: Floats, noise: Floats, time: Floats, hours: Floats
    ) -> tuple[Floats, Floats]:
        """The hypotheses after another reading, and its log likelihood. Since the
        last one, `time` has passed on the wear clock and `hours` on the calendar."""
        if len(table) > _ROWS_AT_ONCE:
            parts = (slice(n, n + _ROWS_AT_ONCE) for n in range(0, len(table), _ROWS_AT_ONCE))
            found = [self.after(table[p], level[p], noise[p], time[p], hours[p]) for p in parts]
            return np.concatenate([a for a, _ in found]), np.concatenate([b for _, b in found])
        prior = self._prior
        level, passed, hours = (each[:, None, None] for each in (level, time, hours))
        cases = np.empty((self.shape[0], len(_CASES), len(table), *self.shape[1:]))
        stays = cases[:, _STAYS]
        stays[:] = table.swapaxes(0, 1)
        kept = np.exp(hours / -prior.wander_hours)
        stays[_WANDER] *= kept
        stays[_COVARIANCE] *= kept
        stays[_WANDER_VAR] = (stays[_WANDER_VAR] - self._wanders) * kept**2 + self._wanders
        stays[_HOURS] += hours
        cases[:, _CHANGES] = self._changed(stays, time, hours)

        rise = passed * self._regimes.slopes
        stays[_WEIGHT] = stays[_WEIGHT] * np.exp(passed * self._staying) + _LEAST_WEIGHT
        stays[_TREND] += rise
        stays[_TREND_VAR] += prior.roughness**2 * rise
        cases[:, _DROPS:] = stays[:, None]
        cases[_WEIGHT, _DROPS] *= prior.drop_rate * passed
        cases[_HOURS, _DROPS], cases[_BASE, _DROPS] = 0, np.maximum(stays[_BASE], stays[_TREND])
        cases[_TREND, _DROPS] -= prior.drop_size
        cases[_TREND_VAR, _DROPS] += prior.drop_size**2 / 2
        cases[_WEIGHT, _OUTLIER] *= prior.outlier_share
        return self._weighed(cases, level, noise[:, :, None])

    def _changed(self, before: Floats, time: Floats, hours: Floats) -> Floats:
        """The hypotheses of the paths that changed regime. One that stood still began to rise,
        on average, halfway between the readings."""
        moments = before.copy()
        moments[_SECOND] += _products(before)
        moments[_HOURS] = np.where(self._is_moving, before[_HOURS], hours / 2)
        # The way back from a recent drop is no rise.
        dipped = (before[_HOURS] < _LONGEST_DIP_HOURS) & (before[_BASE] > before[_TREND])
        moments[_BASE] = np.where(self._is_moving | dipped, before[_BASE], before[_TREND])
        moments[1:] *= moments[_WEIGHT]

        tables, ratio = self._regimes.changes(time)
        fields, rows, wanders, regimes = moments.shape
        # One product per row: a single large one would round differently with the batch size.
        moved = np.ascontiguousarray(moments.swapaxes(0, 1)).reshape(rows, -1, regimes) @ tables
        moved = moved.reshape(rows, fields, wanders, 3, regimes).transpose(3, 1, 0, 2, 4)
        after, by_rise, by_square = np.ascontiguousarray(moved)
        rise = by_rise[_WEIGHT]
        after[_TREND] += rise
        after[_TREND_VAR] += 2 * by_rise[_TREND] + by_square[_WEIGHT]
        after[_TREND_VAR] += self._prior.roughness**2 * rise
        after[_COVARIANCE] += by_rise[_WANDER]
        after[1:] /= after[_WEIGHT] + 1e-300
        after[_WEIGHT] *= ratio[:, None, None]
        after[_SECOND] -= _products(after)
        return np.asarray(after)

    def _weighed(self, cases: Floats, level: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """A Kalman update of every case, and then each hypothesis's mean over its cases."""
        weight, trend, wander, _, _, trend_var, wander_var, covariance = cases
        of_trend, of_wander = trend_var + covariance, wander_var + covariance
        variance = np.abs(of_trend + of_wander) + noise
        variance[_OUTLIER] += self._prior.outlier_size**2
        error = level - trend - wander
        precision = 1 / variance
        score = error * precision
        # Past 20 SDs all cases are equally wrong, and none is ruled out by rounding.
        weight *= np.exp(-0.5 * np.minimum(score * error, 400)) * np.sqrt(precision)
        trend += of_trend * score
        wander += of_wander * score
        gain = of_trend * precision
        trend_var += trend * trend - gain * of_trend
        covariance += trend * wander - gain * of_wander
        wander_var += wander * wander - of_wander * of_wander * precision

        cases[1:] *= weight
        merged = cases[:, _STAYS] + cases[:, _CHANGES] + cases[:, _DROPS] + cases[:, _OUTLIER]
        merged[1:] /= merged[_WEIGHT]
        merged[_SECOND] -= _products(merged)
        by_wander = merged[_WEIGHT].sum(axis=2, keepdims=True)
        likelihood = by_wander.sum(axis=1, keepdims=True)
        shares = np.maximum(by_wander / likelihood, _LEAST_WANDER_WEIGHT)
        merged[_WEIGHT] *= shares / (by_wander * shares.sum(axis=1, keepdims=True))
        return merged.swapaxes(0, 1), np.log(likelihood[:, 0, 0])


def _products(table: Floats) -> Floats:
    """Of the means, which turn the two variances and the covariance into second moments."""
    trend, wander = table[_TREND], table[_WANDER]
    return np.array([trend * trend, wander * wander, trend * wander])
