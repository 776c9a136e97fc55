"""A forecast given by a table of its survival curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.loggrid import LogGrid


@dataclass(frozen=True)
class TabulatedForecast(Forecast):
    """Row i survives `hours_per_unit[i] * grid.nodes[j]` with probability `survival[i, j]`. A curve
    that has not reached 0 at the end of the grid stays where it is."""

    grid: LogGrid
    survival: Floats
    hours_per_unit: Floats
    horizon_hours: float = 1e30

    def sf(self, hours: ArrayLike) -> Floats:
        units = np.atleast_1d(np.asarray(hours, dtype=np.float64)) / self.hours_per_unit[:, None]
        value = self._at(self.grid.place_of(units))
        lead_in = np.clip(units / self.grid.first, 0, 1)
        return np.asarray(np.clip(1 - lead_in * (1 - value), 0, 1))

    def quantile(self, probabilities: ArrayLike) -> Floats:
        target = 1 - np.atleast_1d(np.asarray(probabilities, dtype=np.float64))
        above = self._nodes_above(target)
        cell = np.clip(above - 1, 0, self.grid.size - 2)
        row = np.arange(len(cell))[:, None]
        drop = np.maximum(self.survival[row, cell] - self.survival[row, cell + 1], 1e-300)
        place = cell.astype(np.float64)
        for _ in range(4):  # Chord steps: a cell is so nearly straight that four reach 1e-8.
            place = np.clip(place + (self._at(place) - target) / drop, cell, cell + 1)
        lead_in = np.minimum((1 - target) / np.maximum(1 - self.survival[:, :1], 1e-300), 1)
        hours = self.grid.time_at(place) * lead_in * self.hours_per_unit[:, None]
        hours[above == self.grid.size] = np.inf
        return np.asarray(np.minimum(hours, self.horizon_hours))

    def moments(self) -> tuple[Floats, Floats]:
        """The midpoint rule in log time converges geometrically here."""
        nodes, step, horizon = self.grid.nodes, self.grid.step, self.horizon_hours
        beyond = self.sf(horizon)[:, 0]
        failing = np.maximum(self.survival - beyond[:, None], 0)
        lead_in = np.minimum(nodes[0] * np.exp(-step / 2) * self.hours_per_unit, horizon)
        first = (failing * nodes).sum(axis=1) * step * self.hours_per_unit + failing[:, 0] * lead_in
        second = 2 * (failing * nodes**2).sum(axis=1) * step * self.hours_per_unit**2
        mean = np.minimum(first + beyond * horizon, horizon)
        return mean, np.sqrt(np.maximum(second + beyond * horizon**2 - mean**2, 0))

    def _at(self, place: Floats) -> Floats:
        node, (a, b, c, d) = self.grid.lagrange(place)
        node += self.grid.size * np.arange(len(place))[:, None]
        at = self.survival.take
        return np.asarray(at(node - 1) * a + at(node) * b + at(node + 1) * c + at(node + 2) * d)

    def _nodes_above(self, target: Floats) -> Ints:
        """How many of each row's values are above each target, by bisection."""
        size, before = self.grid.size, self.grid.size * np.arange(len(self.survival))[:, None] - 1
        count = np.zeros((len(before), len(target)), np.int64)
        for bit in reversed(range(size.bit_length())):
            more = np.minimum(count + (1 << bit), size)
            count = np.where(self.survival.take(before + more) > target, more, count)
        return count
