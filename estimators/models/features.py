"""What the default network is told about a record, and what it answers."""

from typing import NamedTuple

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.estimators.models.network import Network
from coilwatch.estimators.models.record import Summary

UNTESTED = 1.0
"""The `life_spread` of a life that comes from the settings, and may be wrong by any factor."""
_NEAREST = 0.003
_MOST_LIVES = 10
"""A record that has lasted so many usual lives has shown that they say nothing of it."""


class Context(NamedTuple):
    """What is known besides the levels. Each is one value, or one per row."""

    life_hours: Floats | float
    life_spread: Floats | float
    """The SD of the logarithm of one asset's life about `life_hours`."""
    from_new: Bools
    graded: Bools
    """The last evidence was a state and not a level."""


class Answer(NamedTuple):
    summary: Summary
    goal: Floats | float
    context: Context
    inputs: Floats
    guess: Floats
    quantiles: Floats
    """Of the logarithm of the running hours, less the `guess`."""


def ask(network: Network, summary: Summary, goal: Floats | float, context: Context) -> Answer:
    guess, inputs = features(summary, goal, context)
    return Answer(summary, goal, context, inputs, guess, network.quantiles(inputs))


def features(summary: Summary, goal: Floats | float, context: Context) -> tuple[Floats, Floats]:
    """The logarithm of a rough guess at the running hours until progress reaches `goal`, which the
    network corrects, and its inputs. None of them has a unit."""
    facts, level = summary.facts, summary.level
    life = np.maximum(context.life_hours, facts.hours / _MOST_LIVES)
    left = way_left(summary, level, goal)
    sure_slope = np.maximum(summary.slopes - 2 * summary.slope_sds, 0)[:, 1:3].mean(axis=1)
    guess = np.log(left / (sure_slope + 0.3 / (life + facts.hours)))
    hours = facts.hours + 1e-6 * life
    age = hours + facts.began_hours * context.from_new
    gone = level - facts.start
    single = [
        *context[1:],
        np.equal(context.life_spread, UNTESTED),
        np.log(context.life_spread),
        goal,
        np.arcsinh(2 * level),
        np.arcsinh(2 * facts.start),
        np.log(left),
        np.arcsinh((goal - level) / (summary.level_sd + _NEAREST)),
        np.arcsinh(30 * gone / left),
        np.log(hours / life),
        np.log(age / life + 0.02),
        np.minimum(age / life, 3),
        np.log(hours / age + 0.01),
        np.minimum(guess - np.log(hours), 8),
        guess - np.log(life),
        np.log(np.minimum(facts.readings, 3000)),
        1 / facts.readings,
        np.log(facts.noise + 3e-4),
        np.arcsinh(3 * (facts.last - level) / left) * (facts.readings < 30),
        np.arcsinh(10 * facts.jumped),
        np.log(1.01 - facts.jump_hours / hours),
        np.arcsinh(30 * (level - facts.lowest) / left),
        np.arcsinh(30 * np.maximum(facts.highest - level, 0)),
    ]
    per_left = 1 / left[:, None]
    by_line = [
        np.arcsinh(10 * (summary.ends - level[:, None]) * per_left),
        np.arcsinh(30 * (level[:, None] - summary.means) * per_left),
        np.arcsinh(10 * summary.slopes * hours[:, None] * per_left),
        np.arcsinh(summary.slopes / (summary.slope_sds + 1e-300) / 2)[:, :-1],
        np.log((summary.scatters + 3e-4) / (facts.noise[:, None] + 3e-4))[:, :-1],
        np.arcsinh(3 * np.diff(summary.slopes) / _steepness(summary, hours)[:, None]),
    ]
    return guess, np.column_stack([*np.broadcast_arrays(*single), *by_line])


def way_left(summary: Summary, level: Floats, goal: Floats | float) -> Floats:
    """Never nothing, since a level that seems to be at the goal may be short of it."""
    return np.asarray(np.maximum(goal - level, 0) + summary.level_sd / 2 + _NEAREST)


def _steepness(summary: Summary, hours: Floats) -> Floats:
    return np.asarray(np.abs(summary.slopes[:, 1]) + summary.slope_sds[:, 2] + 1e-3 / hours)
