"""What the onset model keeps of the readings themselves, and the noise that it learns from them."""

from typing import NamedTuple, Self

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.estimators.kernels.calling import call, records, shaped
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.steps import previous, summed

_PRIOR_READINGS, _MOST_READINGS, _MOST_SDS = 4, 50, 3.0
"""How the noise is learned: the prior's weight, the memory, and where errors are cut."""


class Record(NamedTuple):
    """The columns of a belief before its drivers and its hypotheses."""

    readings: Floats
    running_hours: Floats
    """At the last window."""
    unseen: Floats
    """The time on the wear clock since the last reading."""
    age_hours: Floats
    level: Floats
    """These two are of the last reading."""
    step: Floats
    step_hours: Floats
    """From the reading before it."""
    scatter: Floats
    scatter_count: Floats
    """The mean squared error of so many recent readings."""
    graded: Floats
    """1 if the last evidence was a state and not a level."""
    log_likelihood: Floats
    watched_hours: Floats
    """From the first reading to the last."""

    @classmethod
    def of(cls, beliefs: Floats) -> Self:
        return cls(*beliefs[:, : len(cls._fields)].T)


def learn_noise(prior: Prior, first: Record, after: Record, seen: Bools) -> tuple[Record, Floats]:
    """`after`, the record after each step from `first`, with its scatter, and the variance that
    each wander expects of the step's reading.

    It goes by how far a reading lies off the line through the two before it, which no trend moves.
    """
    ratio = after.step_hours / (previous(first.step_hours, after.step_hours) + 1e-6)
    off = after.step - ratio * previous(first.step, after.step)
    errors = off**2 / (2 + 2 * ratio * (1 + ratio))
    are_levels = after.graded + previous(first.graded, after.graded) == 0
    counts = seen & (after.readings > 2) & are_levels
    count = np.minimum(summed(first.scatter_count, counts), _MOST_READINGS)
    earlier, noises = previous(first.scatter_count, count)[..., None], np.square(prior.noises)
    own_share = earlier / (_PRIOR_READINGS + earlier)
    expected = noises + (noises - noises[0]) * np.expm1(earlier / -prior.noise_fading)
    from_prior = (1 - own_share) * expected

    limits = _MOST_SDS**2 * from_prior[..., -1], _MOST_SDS**2 * own_share[..., 0]
    steps = records(seen.shape, counts / np.maximum(count, 1), errors, *limits)
    initial = shaped(first.scatter, seen.shape[1])
    scatter = call("onset_scatter", *seen.shape, initial, steps, fills=seen.shape)
    noise = from_prior + own_share * previous(first.scatter, scatter)[..., None]
    return after._replace(scatter=scatter, scatter_count=count), noise
