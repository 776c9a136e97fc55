"""How the time between inspections limits what can be learnt about a progressive chain."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.generator import progressive_generator, progressive_transitions
from coilwatch.estimators.chains.transition import transition_slopes


def shortcut_rates(sightings: ArrayLike, units: int, dt: float) -> Floats:
    """The textbook estimate `ln((n + l) / l) / dt` for n units seen l times in a state.

    It assumes even spacing and that every unit passes through every state. It is biased low (see
    `shortcut_bias`), so it is for comparison only. A state never seen gets an infinite rate.
    """
    with np.errstate(divide="ignore"):
        return np.log1p(units / np.asarray(sightings, dtype=np.float64)) / dt


def shortcut_bias(rates: ArrayLike, dt: float) -> Floats:
    """The share `1 - ln(1 + r dt) / (r dt)` by which the shortcut understates each rate."""
    exits = _checked_rates(rates, dt) * dt
    return 1 - np.log1p(exits) / exits


def likelihood_error(rates: ArrayLike, dt: float, units: int) -> Floats:
    """The large-sample relative standard error of each maximum-likelihood rate.

    `units` start in the best state and are inspected every `dt` until they fail. The expected
    information adds up dP dP' / P over moves, weighted by the expected sightings in each state.
    As dt shrinks the error falls to 1 / sqrt(units), that of continuous monitoring.
    """
    exits = _checked_rates(rates, dt)
    if units < 1:
        raise InputError(f"there must be at least one unit, not {units}")
    matrices, slopes = transition_slopes(
        progressive_generator(exits), [dt], progressive_transitions(len(exits) + 1)
    )
    chance, slope = matrices[0, 1:], slopes[0, :, 1:]
    leaving = -chance[:, 1:]
    np.fill_diagonal(leaving, -np.expm1(-exits[::-1] * dt))
    sightings = np.linalg.solve(leaving.T, np.eye(len(exits))[-1])
    weight = units * sightings[:, None] / np.maximum(chance, 1e-290)
    information = np.einsum("aij,bij->ab", slope * weight, slope)
    curvatures, axes = np.linalg.eigh(information)
    if curvatures[0] <= 1e-12 * units:
        return np.full(len(exits), np.inf)
    return np.asarray(np.sqrt((axes**2 / curvatures).sum(axis=1)))


def longest_interval_for_bias(rates: ArrayLike, target: float) -> float:
    """The longest interval at which the shortcut understates no rate by more than `target`."""
    return _longest(lambda dt: shortcut_bias(rates, dt), rates, target)


def longest_interval_for_error(rates: ArrayLike, target: float, units: int) -> float:
    """The longest interval at which no `likelihood_error` exceeds `target`; NaN if none does."""
    return _longest(lambda dt: likelihood_error(rates, dt, units), rates, target)


def _longest(errors: Callable[[float], Floats], rates: ArrayLike, target: float) -> float:
    if not 0 < target < 1:
        raise InputError(f"the target must be a share between 0 and 1, like 0.1, not {target:g}")

    def excess(log_dt: float) -> float:
        return min(float(errors(math.exp(log_dt)).max()), 1.0) - target

    shortest_stay = -math.log(_checked_rates(rates, 1.0).max())
    if excess(shortest_stay - 20) >= 0:
        return math.nan
    return math.exp(optimize.brentq(excess, shortest_stay - 20, shortest_stay + 60, xtol=1e-10))


def _checked_rates(rates: ArrayLike, dt: float) -> Floats:
    exits = np.ravel(np.asarray(rates, dtype=np.float64))
    if not exits.size or not np.all((exits >= 1e-15) & (exits <= 1e6)):
        raise InputError("every rate must be positive, from 1e-15 to 1e6")
    if not 0 < dt < math.inf:
        raise InputError(f"the inspection interval must be positive, not {dt:g}")
    return exits
