"""Weighs and recalibrates the members of `auto` by their forecasts for left-out lives."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, softmax

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.fitting.landmarks import SCORED, Landmarks
from coilwatch.estimators.fitting.regression import weighted_quantile
from coilwatch.estimators.models.mixture import Blend, tame

_NEGLIGIBLE = 0.02
_FLEXIBLE, _HANDICAP_LIVES = ("gamma", "wiener", "trend", "onset"), 5.0
"""These were tuned on all the lives, which flatters them even on those left out of the rest of the
fit. With n lives, their loss counts as 5 / n higher."""
_RESAMPLES, _STEPS, _RATE = 24, 30, 3.0


def fit_blend(log_hours: Mapping[str, Floats], landmarks: Landmarks) -> Blend:
    """`log_hours` are each member's 5, 50 and 95% quantiles at the landmarks."""
    members = np.stack([tame(each, SCORED) for each in log_hours.values()], axis=-1)
    handicaps = np.array([name in _FLEXIBLE for name in log_hours]) * _HANDICAP_LIVES
    weights = _weights(members, handicaps / len(landmarks.lengths), landmarks)
    weights = np.where(weights < _NEGLIGIBLE, 0, weights)
    weights /= weights.sum()

    # Each side stretches until it holds its share of the truth. Quantiles from few lives fall
    # short of a new life's, so that share is a little over 95%.
    low, median, high = (members @ weights).T
    miss = np.log(np.maximum(landmarks.rul_hours, 1e-300)) - median
    by_life = np.bincount(landmarks.owner, landmarks.weights)
    lives = by_life.sum() ** 2 / (by_life @ by_life)
    held = np.array([1 - 0.05 * lives / (lives + 8)])
    stretches = [
        weighted_quantile(miss / (s - median), held, landmarks.weights) for s in (low, high)
    ]
    lower, upper = np.clip(stretches, 0.3, 5).ravel().tolist()
    return Blend(dict(zip(log_hours, weights.tolist(), strict=True)), lower, upper)


def _weights(members: Floats, handicaps: Floats, landmarks: Landmarks) -> Floats:
    """Those that minimise the pinball loss, by exponentiated gradient descent from equal weights.

    They are averaged over resamples of the lives, so a member that wins by luck gets only a part.
    """
    rows = slice(None, None, max(len(members) // 1500, 1))
    members, truth = members[rows], landmarks.rul_hours[rows, None, None]
    luck = np.random.default_rng(0).exponential(size=(len(landmarks.lengths), _RESAMPLES))
    stakes = (landmarks.stakes[:, None] * luck[landmarks.owner])[rows, None, :]
    scores = np.zeros((members.shape[-1], _RESAMPLES))
    for step in range(_STEPS):
        hours = np.exp(np.minimum(members @ softmax(scores, axis=0), 100))
        slope = stakes * ((hours > truth) - ndtr(SCORED)[:, None])
        loss = (slope * (hours - truth)).sum(axis=(0, 1))
        gradient = np.tensordot(members, slope * hours, axes=([0, 1], [0, 1])) / loss
        gradient += handicaps[:, None]
        gradient -= (gradient * softmax(scores, axis=0)).sum(axis=0)
        scores -= np.clip(_RATE * gradient, -1, 1) / np.sqrt(1 + step / 5)
    return np.asarray(softmax(scores, axis=0).mean(axis=1))
