"""Bayes' rule for one more level, by a Kalman filter for each regime.

    reading = trend + wander + noise

A *hypothesis* is a regime and a size of the wander. Between two readings it stays or changes
regime, and its trend may step down; the reading may be an outlier. Each of these four cases is
weighed by the reading, and they are then merged by their moments (a GPB filter), which keeps the
state bounded. The changes of regime are exact for any time between readings. The steps are
in kernels/onset_filter.c.
"""

from typing import NamedTuple, Self

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.estimators.kernels.calling import call, records, shaped
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.regimes import Regimes

_MOST_REGIMES = 32
"""The kernel has room for so many."""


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


class Evidence(NamedTuple):
    """Each is steps by assets."""

    seen: Bools
    """Whether there is a reading."""
    level: Floats
    noise: Floats
    """Its variance, with a last axis of wanders."""
    time: Floats
    hours: Floats
    """Since the last reading, on the wear clock and on the calendar."""
    shift: Floats
    """Every level so far is to count as that much higher."""


class Filter:
    def __init__(self, prior: Prior, regimes: Regimes) -> None:
        if len(regimes.slopes) > _MOST_REGIMES:
            raise ValueError(f"the onset model can have at most {_MOST_REGIMES} regimes")
        self._prior, self._regimes = prior, regimes
        self.shape = len(Hypotheses._fields), len(prior.wanders), len(regimes.slopes)
        self._wanders = np.square(prior.wanders)[:, None]
        drops = prior.drop_rate, prior.drop_size
        outliers = prior.outlier_share, prior.outlier_size
        self._constants = (
            np.array([prior.wander_hours, prior.roughness, *drops, *outliers]),
            np.array(prior.wanders),
            records(regimes.slopes.shape, regimes.slopes, -np.diag(regimes.generator)),
            regimes.changes,
        )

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

    def after(self, beliefs: Floats, skipped: int, evidence: Evidence) -> tuple[Floats, Floats]:
        """The beliefs after each step, and the log likelihood of its reading, as steps by assets.

        A belief has its hypotheses after `skipped` other columns, which are left for the caller
        to fill in.
        """
        seen, level, noise, time, hours, shift = evidence
        (steps, assets), (fields, wanders, regimes) = seen.shape, self.shape
        width = skipped + fields * wanders * regimes
        found = call(
            "onset_steps",
            *(steps, assets, skipped, wanders, regimes),
            *self._constants,
            records(seen.shape, seen, level, time, hours, shift, *self._regimes.nearest(time)),
            shaped(noise, steps, assets, wanders),
            shaped(beliefs, assets, width),
            fills=(steps, assets, width),
        )
        return found, found[..., 0].copy()
