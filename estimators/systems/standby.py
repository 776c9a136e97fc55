"""k out of n with the spares on cold standby: they do not age, and always start when called."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError
from coilwatch.estimators.systems.lifetime import Lifetime


def cold_standby(needed: int, count: int, failure_rate: float) -> Lifetime:
    """For identical units at a constant rate: the sum of `count - needed + 1` exponential waits,
    each at `needed * failure_rate`."""
    if not (1 <= needed <= count and 0 < failure_rate < math.inf):
        raise InputError("cold standby needs 1 to n running units and a positive failure rate")
    return Lifetime(
        lambda times: special.gammaincc(count - needed + 1, needed * failure_rate * times)
    )


def cold_standby_lives(needed: int, unit_lives: ArrayLike) -> Floats:
    """The system's life in each row of sampled running lives, which may follow any distributions.

    The first `needed` columns start at once, and the others replace failed units in order.

    >>> cold_standby_lives(2, [[5, 3, 4]]).tolist()
    [5.0]
    """
    lives = np.atleast_2d(np.asarray(unit_lives, dtype=np.float64))
    if not 1 <= needed <= lives.shape[1]:
        raise InputError(f"cannot need {needed} out of {lives.shape[1]} units")
    ends = lives[:, :needed].copy()
    for spare in lives[:, needed:].T:
        ends[np.arange(len(ends)), ends.argmin(axis=1)] += spare
    return np.asarray(ends.min(axis=1))
