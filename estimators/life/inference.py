"""Maximum likelihood: the search, Wald intervals and the likelihood-ratio test."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError

Objective = Callable[[Floats], tuple[float, Floats]]
"""A log-likelihood and its gradient, in parameters that are scaled to be of order one."""

_STEP = 1e-5
_LEAST_INFORMATION = 1e-5


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error and confidence limits. What the data leave open is NaN."""

    value: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class LikelihoodRatio:
    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class Maximum:
    point: Floats
    log_likelihood: float
    covariance: Floats


def normal_quantile(confidence: float) -> float:
    """The half-width of a two-sided normal interval, in standard errors."""
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, like 0.95, not {confidence:g}")
    return float(special.ndtri(0.5 + confidence / 2))


def wald(value: float, variance: float, confidence: float) -> Estimate:
    se = math.sqrt(variance)
    reach = normal_quantile(confidence) * se
    return Estimate(float(value), se, float(value - reach), float(value + reach))


def log_wald(log_value: float, log_variance: float, confidence: float) -> Estimate:
    """A positive quantity, with its interval symmetric in the logarithm."""
    logs = wald(log_value, log_variance, confidence)
    with np.errstate(over="ignore"):
        value, low, high = np.exp([logs.value, logs.low, logs.high]).tolist()
    return Estimate(value, value * logs.se, low, high)


def likelihood_ratio(full: float, nested: float, degrees_of_freedom: int) -> LikelihoodRatio:
    """Twice the gain in log-likelihood, against the chi-squared distribution (Wilks)."""
    statistic = max(2 * (full - nested), 0.0)
    p_value = float(special.chdtrc(degrees_of_freedom, statistic))
    return LikelihoodRatio(statistic, degrees_of_freedom, p_value)


def observed_information(objective: Objective, point: Floats) -> Floats:
    """Minus the Hessian, by central differences of the gradient."""
    steps = _STEP * np.eye(len(point))
    rows = np.array([objective(point - step)[1] - objective(point + step)[1] for step in steps])
    return np.asarray((rows + rows.T) / (4 * _STEP))


def maximise(objective: Objective, start: Floats, *, if_unbounded: str) -> Maximum:
    """Find the maximum by trust-region Newton steps, with the inverse information there.

    A search that ends on a ridge or a plateau has found no estimate, however tidy its numbers
    look, so it raises `InputError` with the message `if_unbounded`.
    """

    def finite(point: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, gradient = objective(point)
        if abs(value) < 1e100 and np.all(np.abs(gradient) < 1e100):
            return value, gradient
        return -1e100, np.zeros_like(point)

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = finite(point)
        return -value, -gradient

    def curvature(point: Floats) -> Floats:
        # The solver cannot factorise an all-zero matrix, which a plateau would give.
        return observed_information(finite, point) + 1e-12 * np.eye(len(point))

    with np.errstate(all="ignore"):
        point = optimize.minimize(
            loss,
            start,
            jac=True,
            hess=curvature,
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 200},
        ).x
        value, gradient = objective(point)
        # Not through `finite`: the edge of floating point would pass for a sharp peak.
        information = observed_information(objective, point)
    overflowed = not (np.isfinite(value) and np.isfinite(information).all())
    if overflowed or np.linalg.eigvalsh(information)[0] < _LEAST_INFORMATION:
        raise InputError(if_unbounded)
    covariance = np.asarray(np.linalg.inv(information), dtype=np.float64)
    if gradient @ covariance @ gradient > 1e-6:
        raise InputError(if_unbounded)
    return Maximum(point, float(value), covariance)
