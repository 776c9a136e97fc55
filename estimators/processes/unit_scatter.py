"""A check of the assumption that every unit follows the same process."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from coilwatch.estimators.processes.gamma import GammaProcess
from coilwatch.estimators.processes.increments import Increments, successive_rows
from coilwatch.estimators.processes.wiener import WienerProcess


@dataclass(frozen=True)
class UnitScatter:
    """`ratio` is the variance seen between units over that which the process allows."""

    ratio: float
    p_value: float


def unit_scatter(
    process: GammaProcess | WienerProcess, unit: ArrayLike, age: ArrayLike, level: ArrayLike
) -> UnitScatter:
    """Turn each unit's whole change of level into a normal score under the fitted process.

    If the units share it, the squared scores of n units add up to about chi-squared on n - 1
    degrees of freedom. A ratio well above 1 means that the RUL of the process is too narrow.
    """
    steps = Increments.from_readings(unit, age, level)
    _, owner = np.unique(
        np.asarray(unit)[successive_rows(unit, age, level)[0]], return_inverse=True
    )
    change = np.bincount(owner, steps.rise)
    if isinstance(process, GammaProcess):
        shape = process.c * np.bincount(owner, steps.end**process.u - steps.start**process.u)
        shares = special.gammainc(shape, process.b * change)[change > 0]
        scores = np.clip(special.ndtri(shares), -8, 8)
    else:
        span = np.bincount(owner, steps.end - steps.start)
        scores = (change - process.drift * span) / (process.sigma * np.sqrt(span))
    if (freedom := len(scores) - 1) < 1:
        return UnitScatter(math.nan, math.nan)
    squares = float(scores @ scores)
    return UnitScatter(squares / freedom, float(special.chdtrc(freedom, squares)))
