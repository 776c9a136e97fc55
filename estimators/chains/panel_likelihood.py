"""The likelihood of states seen at inspections, at a cost that does not grow with the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.generator import Transition, with_diagonal
from coilwatch.estimators.chains.transition import log_rate_directions, transition_slopes

_NODES = chebyshev.chebpts1(16)
_NODE_WEIGHTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TINY = 1e-300


@dataclass(frozen=True)
class Pairs:
    """Consecutive inspections: `weight` units went from `origin` to `target` in a time `dt`."""

    origin: Ints
    target: Ints
    dt: Floats
    weight: Floats

    @classmethod
    def checked(
        cls, from_state: ArrayLike, to_state: ArrayLike, dt: ArrayLike, weights: ArrayLike | None
    ) -> "Pairs":
        origin, target, gap = (np.asarray(x, dtype=np.float64) for x in (from_state, to_state, dt))
        weight = np.ones_like(gap) if weights is None else np.asarray(weights, dtype=np.float64)
        if not (origin.ndim == 1 and origin.shape == target.shape == gap.shape == weight.shape):
            raise InputError("states, intervals and weights must be lists of the same length")
        both = np.concatenate([origin, target])
        if not np.all(np.isfinite(both) & (both >= 0) & (both == np.floor(both))):
            raise InputError("states must be whole numbers, counted from 0")
        if not np.all(np.isfinite(gap) & (gap > 0)):
            raise InputError("the time between two inspections must be positive")
        if not np.all(np.isfinite(weight) & (weight >= 0)):
            raise InputError("weights must be finite and not negative")
        if not (used := weight > 0).any():
            raise InputError("there are no pairs of inspections to learn rates from")
        return cls(
            origin[used].astype(np.int64), target[used].astype(np.int64), gap[used], weight[used]
        )

    def table(self, values: Floats, states: int) -> Floats:
        """The sum of `values` for each [from, to]."""
        sums = np.bincount(self.origin * states + self.target, values, states**2)
        return sums.reshape(states, states).astype(np.float64)


class PanelLikelihood:
    """The sum of `weight * ln expm(Q dt)[from, to]` and its gradient, given the log rates.

    Each term is a smooth function of ln dt. Where an octave of dt holds more than 16 different
    values, their weights are moved once onto 16 Chebyshev nodes, which changes the sum only in
    about its tenth digit. With `exact_failures`, a move into an absorbing state happened at the
    time recorded, and contributes the density `(expm(Q dt) Q)[from, to]`.
    """

    def __init__(
        self,
        pairs: Pairs,
        transitions: Sequence[Transition],
        states: int,
        *,
        exact_failures: bool = False,
    ) -> None:
        self._transitions, self._states = transitions, states
        self._times, weights = _compress(pairs, states)
        self._cells = np.nonzero(weights)
        self._weights = weights[self._cells]
        _, origin, target = self._cells
        absorbing = ~np.isin(target, [origin for origin, _ in transitions])
        self._timed = absorbing & (origin != target) & exact_failures

    def generator(self, rates: Floats) -> Floats:
        matrix = np.zeros((self._states, self._states))
        matrix[tuple(np.transpose(self._transitions))] = rates
        return with_diagonal(matrix)

    def __call__(self, log_rates: Floats) -> tuple[float, Floats]:
        generator = self.generator(np.exp(log_rates))
        matrices, slopes = transition_slopes(generator, self._times, self._transitions)
        time, origin, target = self._cells
        chance, slope = matrices[self._cells], slopes[time, :, origin, target]
        if self._timed.any():
            directions = log_rate_directions(generator, self._transitions)
            density_slopes = slopes @ generator + matrices[:, None] @ directions
            chance = np.where(self._timed, (matrices @ generator)[self._cells], chance)
            slope = np.where(self._timed[:, None], density_slopes[time, :, origin, target], slope)
        chance = np.maximum(chance, _TINY)
        return float(self._weights @ np.log(chance)), self._weights @ (slope / chance[:, None])


def _compress(pairs: Pairs, states: int) -> tuple[Floats, Floats]:
    """A few times, and weights [time, from, to] that stand for all the pairs."""
    cell, octave = pairs.origin * states + pairs.target, np.frexp(pairs.dt)[1]
    times, tables = [], []
    for rows in (np.flatnonzero(octave == each) for each in np.unique(octave)):
        dt, weight = pairs.dt[rows], pairs.weight[rows]
        nodes = np.unique(dt)
        if len(nodes) <= len(_NODES):
            table = np.zeros((len(nodes), states**2))
            np.add.at(table, (np.searchsorted(nodes, dt), cell[rows]), weight)
        else:
            half_width = np.log(nodes[-1] / nodes[0]) / 2
            basis = chebyshev.chebvander(np.log(dt / nodes[0]) / half_width - 1, len(_NODES) - 1)
            moments = [np.bincount(cell[rows], weight * column, states**2) for column in basis.T]
            table = _NODE_WEIGHTS.T @ np.array(moments)
            nodes = nodes[0] * np.exp(half_width * (_NODES + 1))
        times.append(nodes)
        tables.append(table)
    return np.concatenate(times), np.concatenate(tables).reshape(-1, states, states)
