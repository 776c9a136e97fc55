"""Fits the trend model's regression."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.estimators.fitting.landmarks import Landmarks
from coilwatch.estimators.forecasts.quantiles import SCORES
from coilwatch.estimators.models.trend import Regression, TrendModel, design

_RIDGES = (0.03, 0.3, 3.0, 30.0)
_SCALE_RIDGE = 0.1
_FOLDS = 5
_TRUSTED_SCORE = 2.0


def fit_regression(
    model: TrendModel, landmarks: Landmarks, details: Sequence[str] = ()
) -> Regression:
    """Ridge regression towards no correction, with a scatter that varies along the life.

    A life counts once however many rows it has. The penalty, the scatter and the residuals'
    distribution all come from lives that were left out.
    """
    offset, features = model.features(landmarks.beliefs(model), landmarks.windows, details)
    lowest, highest = np.quantile(features, [0.002, 0.998], axis=0)
    terms, scale_terms = design(features, lowest, highest)
    owner = landmarks.owner
    least = 0.002 * np.median(landmarks.rul_hours)
    target = np.log(np.maximum(landmarks.rul_hours, least)) - offset
    weights = landmarks.weights / landmarks.weights.sum() * len(landmarks.lengths)
    folds: list[Bools] = [owner % _FOLDS == fold for fold in range(_FOLDS)]

    def left_out(precision: Floats, ridge: float) -> Floats:
        residuals = target.copy()
        for fold in folds:
            fit = _ridge(terms[~fold], target[~fold], precision[~fold], ridge)
            residuals[fold] -= terms[fold] @ fit
        return residuals

    residuals = target - np.average(target, weights=weights)
    for _ in range(2):
        scale = np.exp(scale_terms @ _log_scale(scale_terms, residuals, weights))
        precision = weights / scale**2
        tried = {ridge: left_out(precision, ridge) for ridge in _RIDGES}
        hours = np.exp(offset + target)
        ridge = min(
            tried,
            key=lambda r: landmarks.stakes @ np.abs(hours * np.expm1(-np.maximum(tried[r], -30))),
        )
        residuals = tried[ridge]
    log_scale = _log_scale(scale_terms, residuals, weights)
    return Regression(
        lowest.tolist(),
        highest.tolist(),
        _ridge(terms, target, precision, ridge).tolist(),
        log_scale.tolist(),
        _quantiles(residuals / np.exp(scale_terms @ log_scale), weights).tolist(),
        list(details),
    )


def weighted_quantile(values: Floats, probabilities: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    reached = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.asarray(np.interp(probabilities, reached, values[order]))


def _ridge(terms: Floats, target: Floats, weights: Floats, ridge: float) -> Floats:
    penalty = np.diag([1e-6] + [ridge] * (terms.shape[1] - 1))
    weighted = terms.T * weights
    return np.asarray(np.linalg.solve(weighted @ terms + penalty, weighted @ target))


def _log_scale(terms: Floats, residuals: Floats, weights: Floats) -> Floats:
    """A log-linear model of the residuals' size, by Fisher scoring of a Laplace likelihood."""
    size = np.abs(residuals) + 1e-3
    fit = np.zeros(terms.shape[1])
    fit[0] = np.log(np.average(size, weights=weights))
    for _ in range(8):
        working = terms @ fit + np.minimum(size * np.exp(-terms @ fit) - 1, 10)
        fit = _ridge(terms, working, weights, _SCALE_RIDGE)
    return fit


def _quantiles(residuals: Floats, weights: Floats) -> Floats:
    """A smooth curve through the empirical quantiles, carried straight on into the tails."""
    inner = np.clip(SCORES, -_TRUSTED_SCORE, _TRUSTED_SCORE)
    curve = np.polynomial.Polynomial.fit(
        inner, weighted_quantile(residuals, ndtr(inner), weights), 3
    )
    extended = curve(inner) + np.maximum(curve.deriv()(inner), 0.5) * (SCORES - inner)
    return np.asarray(np.maximum.accumulate(extended) + 1e-3 * SCORES)
