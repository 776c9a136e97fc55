"""Where a discrete chain ends up, and what it collects on the way."""

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.chains.generator import reachable


def collect_until_exit(moves: Floats, exits: Floats, rewards: Floats) -> Floats:
    """Solve `x = rewards + moves @ x`, where each row of `moves` lacks `exits` to sum to 1.

    This is the elimination of Grassmann, Taksar and Heyman. It never forms `1 - moves[i, i]`, so
    unlike a general solver it stays accurate for a redundant system that almost never fails.
    Every state must be able to reach an exit.
    """
    size = len(moves)
    table = np.column_stack([moves, exits, rewards])
    for state in range(size):
        table[state, state] = 0
        table[state] /= table[state, : size + 1].sum()
        arrivals = table[:, state].copy()
        table[:, state] = 0
        table += np.outer(arrivals, table[state])
    return table[:, size + 1 :].reshape(rewards.shape)


def long_run_distribution(moves: Floats, start: Floats) -> Floats:
    """The average of `start @ moves^k` over all k. It exists for periodic and split chains too."""
    reach = reachable(moves > 0)
    recurrent = np.all(reach.T | ~reach, axis=1)
    arrivals = np.where(recurrent, start, 0)
    if not recurrent.all():
        passing = moves[~recurrent]
        entries = np.where(recurrent, passing, 0)
        ends = collect_until_exit(passing[:, ~recurrent], entries.sum(axis=1), entries)
        arrivals = arrivals + start[~recurrent] @ ends
    result = np.zeros(len(moves))
    for members in np.unique(reach[recurrent], axis=0):
        result[members] = arrivals[members].sum() * _stationary(moves[np.ix_(members, members)])
    return result


def _stationary(moves: Floats) -> Floats:
    """For a chain whose states all reach each other, by the same elimination."""
    table, size = moves.copy(), len(moves)
    leaving = np.ones(size)
    for last in range(size - 1, 0, -1):
        leaving[last] = table[last, :last].sum()
        table[last, :last] /= leaving[last] or 1.0
        table[:last, :last] += np.outer(table[:last, last], table[last, :last])
    weights = np.zeros(size)
    weights[0] = 1
    for state in range(1, size):
        # Rescaling at each step keeps states of very different weight within floating point.
        inflow = weights[:state] @ table[:state, state]
        weights[:state] *= leaving[state]
        weights[state] = inflow
        weights /= weights.sum()
    return weights
