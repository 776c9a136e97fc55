"""Generator matrices: building them, checking them and seeing what they can reach."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph, csr_array

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError

Transition = tuple[int, int]


def state_index(states: Sequence[str], name: str) -> int:
    if name not in states:
        raise InputError(f"unknown state {name!r}: the states are {', '.join(states)}")
    return states.index(name)


def with_diagonal(rates: Floats) -> Floats:
    """A copy of the off-diagonal rates, with each row summing to zero."""
    generator = rates.astype(np.float64)
    np.fill_diagonal(generator, 0)
    np.fill_diagonal(generator, -generator.sum(axis=1))
    return generator


def named_generator(states: Sequence[str], rates: Iterable[tuple[str, str, float]]) -> Floats:
    """The generator of (from, to, rate) triples."""
    matrix = np.zeros((len(states), len(states)))
    given = set()
    for origin, target, rate in rates:
        cell = state_index(states, origin), state_index(states, target)
        what = f"the rate from {origin!r} to {target!r}"
        if origin == target:
            raise InputError(f"{what} leads nowhere: list only moves between different states")
        if cell in given:
            raise InputError(f"{what} is given twice: add the two up if both apply")
        if not 0 <= rate < math.inf:
            raise InputError(f"{what} is {rate:g}, but a rate must be finite and not negative")
        given.add(cell)
        matrix[cell] = rate
    return with_diagonal(matrix)


def progressive_transitions(states: int) -> list[Transition]:
    """The moves of a chain that is passed in order, from the highest state down to 0."""
    return [(state, state - 1) for state in range(states - 1, 0, -1)]


def progressive_generator(rates: ArrayLike) -> Floats:
    """The generator of such a chain, with `rates` listed from the highest state down.

    >>> progressive_generator([2.0, 3.0]).tolist()[1:]
    [[3.0, -3.0, 0.0], [0.0, 2.0, -2.0]]
    """
    return checked_generator(with_diagonal(np.diag(np.asarray(rates, dtype=np.float64)[::-1], -1)))


def checked_generator(generator: ArrayLike) -> Floats:
    matrix = np.asarray(generator, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError("a generator must be a square matrix")
    if not np.isfinite(matrix).all() or np.any(matrix[~np.eye(len(matrix), dtype=bool)] < 0):
        raise InputError("every rate must be finite and not negative")
    if np.any(np.abs(matrix.sum(axis=1)) > 1e-9 * np.abs(matrix).sum(axis=1)):
        raise InputError("each row of a generator must sum to zero")
    return matrix


def reachable(moves: Bools) -> Bools:
    """Element [i, j] says whether j can be reached from i in any number of moves, or none."""
    return np.isfinite(csgraph.shortest_path(csr_array(moves.astype(np.float64)), unweighted=True))
