"""The matrix exponential of a generator, with its derivatives and its integrals over time.

All use uniformisation over a short step, exp(Q h) = sum of Poisson(k; L h) (I + Q / L)^k with L
the highest exit rate, and then double the step. No probability is found by subtraction, so very
small ones keep their relative precision, and equal rates need no special case.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.chains.generator import Transition

_EXTRA_TERMS = 16


def _uniformised(generator: Floats) -> tuple[float, Floats]:
    """The pace L, and enough powers of I + Q / L to cross the chain."""
    size = len(generator)
    pace = float(-generator.diagonal().min()) or 1.0
    step = np.eye(size) + generator / pace
    powers = [np.eye(size)]
    for _ in range(min(size, 30) + _EXTRA_TERMS):
        powers.append(powers[-1] @ step)
    return pace, np.array(powers)


def _short_steps(jumps: Floats, terms: int) -> tuple[Ints, Floats]:
    """How often to halve each time to expect under one jump, and the Poisson weights then."""
    halvings = np.maximum(np.frexp(jumps)[1], 0).astype(np.int64)
    mean, count = np.ldexp(jumps, -halvings)[:, None], np.arange(terms, dtype=np.float64)
    return halvings, np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))


def _squared(matrices: Floats) -> Floats:
    # Without rescaling, the rounding error of a row's sum would double at every step.
    product = matrices @ matrices
    return np.asarray(product / product.sum(axis=-1, keepdims=True))


def transition_matrices(generator: Floats, times: ArrayLike) -> Floats:
    """exp(Q t), indexed [time, from, to]."""
    return transition_slopes(generator, times, ())[0]


def transition_slopes(
    generator: Floats, times: ArrayLike, transitions: Sequence[Transition]
) -> tuple[Floats, Floats]:
    """exp(Q t), and its derivative by the log of each listed rate as [time, rate, from, to]."""
    pace, powers = _uniformised(generator)
    by_rate = log_rate_directions(generator, transitions) / pace
    power_slopes = np.zeros((len(powers), *by_rate.shape))
    for k in range(1, len(powers)):
        power_slopes[k] = power_slopes[k - 1] @ powers[1] + powers[k - 1] @ by_rate
    halvings, weights = _short_steps(pace * np.ravel(times), len(powers))
    matrices = np.tensordot(weights, powers, 1)
    slopes = np.tensordot(weights, power_slopes, 1)
    for done in range(halvings.max(initial=0)):
        short = halvings > done
        matrix, slope = matrices[short], slopes[short]
        slopes[short] = slope @ matrix[:, None] + matrix[:, None] @ slope
        matrices[short] = _squared(matrix)
    return matrices, slopes


def log_rate_directions(generator: Floats, transitions: Sequence[Transition]) -> Floats:
    """The derivative of Q by the log of each listed rate."""
    directions = np.zeros((len(transitions), *generator.shape))
    for direction, (origin, target) in zip(directions, transitions, strict=True):
        direction[origin, target] = generator[origin, target]
        direction[origin, origin] = -generator[origin, target]
    return directions


@dataclass(frozen=True)
class Passage:
    """Over a duration T: exp(Q T), and the integrals of exp(Q t) and of t exp(Q t)."""

    end: Floats
    time_in: Floats
    moment: Floats


def passage(generator: Floats, duration: float) -> Passage:
    pace, powers = _uniformised(generator)
    halvings, weights = _short_steps(np.array([pace * duration]), len(powers))
    step, count = math.ldexp(duration, -int(halvings[0])), np.arange(1.0, len(powers) + 1)
    end = np.tensordot(weights[0], powers, 1)
    time_in = np.tensordot(special.gammainc(count, pace * step) / pace, powers, 1)
    moment = np.tensordot(count * special.gammainc(count + 1, pace * step) / pace / pace, powers, 1)
    for _ in range(halvings[0]):
        moment = moment + end @ (moment + step * time_in)
        time_in = time_in + end @ time_in
        end, step = _squared(end), 2 * step
    return Passage(end, time_in, moment)
