"""Censored lifetime fits, with or without covariates (accelerated failure time)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.estimators.life.design import Covariates, Design, has_free_direction
from coilwatch.estimators.life.distributions import FAMILIES, LifeDistribution, standard_variable
from coilwatch.estimators.life.inference import Estimate, Maximum, log_wald, maximise, wald
from coilwatch.estimators.life.samples import (
    checked_lives,
    constant_rate_mttf,
    sample_notes,
    spread_notes,
)


@dataclass(frozen=True)
class LifeFit:
    """`log_likelihood` is on the time scale, so it can be compared between families."""

    family: str
    estimates: dict[str, Estimate]
    log_likelihood: float
    notes: tuple[str, ...]
    confidence: float
    _design: Design
    _best: Maximum

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    def distribution(self, at: Mapping[str, float] | None = None) -> LifeDistribution:
        """Life at these covariate values, or at their means."""
        location = np.append(1, self._design.centred(at)) @ self._best.point[:-1]
        return LifeDistribution(self.family, float(location), math.exp(self._best.point[-1]))

    def quantile(self, probability: float, at: Mapping[str, float] | None = None) -> Estimate:
        """The age by which this share has failed, with delta-method limits on its logarithm."""
        if not 0 < probability < 1:
            raise InputError("a quantile needs a probability between 0 and 1")
        life = self.distribution(at)
        offset = life.spread * float(FAMILIES[self.family].quantile(np.array(probability)))
        gradient = np.concatenate([[1], self._design.centred(at), [offset]])
        variance = float(gradient @ self._best.covariance @ gradient)
        return log_wald(life.location + offset, variance, self.confidence)


def fit_life(
    time: ArrayLike,
    failed: ArrayLike,
    family: str = "weibull",
    covariates: Covariates | None = None,
    *,
    confidence: float = 0.95,
) -> LifeFit:
    """Fit `ln T = intercept + sum(coefficient * covariate) + spread * Z` by maximum likelihood.

    Units are independent, and a survivor was not withdrawn because it was about to fail. The
    spread is the same at every stress. Intervals are Wald's, on the logarithm for positive
    parameters, except that a plain exponential mean gets chi-squared limits.

    >>> round(fit_life([100, 200, 300], [1, 1, 0], "exponential").estimates["mean"].value)
    300
    """
    standard_variable(family)
    times, failures = checked_lives(time, failed)
    design = Design.of(covariates or {}, len(times), reserved=("intercept", "shape", "sigma"))
    design.reject_separation(failures)
    best = _search(np.log(times), failures, family, design.with_intercept())
    estimates = _named_estimates(family, design, best, confidence)
    if "mean" in estimates and not design.names:
        estimates["mean"] = constant_rate_mttf(int(failures.sum()), times.sum(), confidence)
    notes = sample_notes(times, failures) + spread_notes(math.exp(best.point[-1]))
    return LifeFit(family, estimates, best.log_likelihood, notes, confidence, design, best)


def _search(log_time: Floats, failed: Bools, family: str, matrix: Floats) -> Maximum:
    """The maximum in (coefficients of `matrix`, ln spread). An exponential's spread stays 1."""
    fixed = family == "exponential"
    centre, unit = float(log_time.mean()), 1.0 if fixed else float(log_time.std())
    no_scatter = (
        "the failures show no scatter (one failure, identical times, or an exact match to the "
        "covariates) and no survivor outlasts them, so the shape has no finite estimate. "
        "The exponential distribution needs no shape"
    )
    if unit < 1e-12:
        raise InputError(no_scatter)
    y, count = (log_time - centre) / unit, matrix.shape[1]
    if not fixed and _lives_can_be_exact(matrix, y, failed):
        raise InputError(no_scatter)

    def likelihood(point: Floats) -> tuple[float, Floats]:
        log_spread = 0.0 if fixed else point[-1]
        z = (y - matrix @ point[:count]) * np.exp(-log_spread)
        values, slopes = FAMILIES[family].log_likelihood(z, failed)
        gradient = np.append(-slopes @ matrix * np.exp(-log_spread), -slopes @ z - failed.sum())
        return float(values.sum() - failed.sum() * log_spread), gradient[: len(point)]

    start = np.zeros(count if fixed else count + 1)
    best = maximise(
        likelihood,
        start,
        if_unbounded=f"the {family} likelihood has no clear maximum: the failures are too few or "
        "too nearly identical for its parameters",
    )
    log_spread = 0.0 if fixed else best.point[-1] + math.log(unit)
    point = np.append(best.point[:count] * unit, log_spread)
    point[0] += centre
    jacobian = np.diag(np.append(np.full(count, unit), 1.0))[:, : len(start)]
    return Maximum(
        point,
        best.log_likelihood - float(np.sum(log_time[failed] + math.log(unit))),
        jacobian @ best.covariance @ jacobian.T,
    )


def _lives_can_be_exact(matrix: Floats, y: Floats, failed: Bools) -> bool:
    """Whether a spread of zero fits: every failure on one plane, and no survivor beyond it."""
    # The added survivor keeps the coefficient of -y from turning negative.
    rows = np.vstack([np.column_stack([matrix, -y]), np.eye(matrix.shape[1] + 1)[-1]])
    return has_free_direction(rows, np.append(failed, False))


def _named_estimates(
    family: str, design: Design, best: Maximum, confidence: float
) -> dict[str, Estimate]:
    jacobian = np.eye(len(best.point))
    jacobian[1:-1, 1:-1] = design.transform
    jacobian[0, 1:-1] = -design.means @ design.transform
    values = (jacobian @ best.point).tolist()
    variances = np.diag(jacobian @ best.covariance @ jacobian.T).tolist()
    if design.names or family == "lognormal":
        names = ("intercept", *design.names) if design.names else ("mu",)
        estimates = {
            name: wald(values[k], variances[k], confidence) for k, name in enumerate(names)
        }
    else:
        name = "mean" if family == "exponential" else "scale"
        estimates = {name: log_wald(values[0], variances[0], confidence)}
    if family == "lognormal":
        estimates["sigma"] = log_wald(values[-1], variances[-1], confidence)
    elif family != "exponential":
        estimates["shape"] = log_wald(-values[-1], variances[-1], confidence)
    return estimates
