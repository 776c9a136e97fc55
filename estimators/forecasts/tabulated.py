"""A forecast given by a table of its survival curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.loggrid import LogGrid
from coilwatch.estimators.kernels.calling import call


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
        value = self._on_curves("curves_at", self.grid.place_of(units))
        lead_in = np.clip(units / self.grid.first, 0, 1)
        return np.asarray(np.clip(1 - lead_in * (1 - value), 0, 1))

    def quantile(self, probabilities: ArrayLike) -> Floats:
        target = 1 - np.atleast_1d(np.asarray(probabilities, dtype=np.float64))
        place = self._on_curves("places_on_curves", target)
        lead_in = np.minimum((1 - target) / np.maximum(1 - self.survival[:, :1], 1e-300), 1)
        hours = self.grid.time_at(place) * lead_in * self.hours_per_unit[:, None]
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

    def _on_curves(self, kernel: str, values: Floats) -> Floats:
        """`values` is one list for all rows, or one per row."""
        (rows, nodes), size = self.survival.shape, values.shape[-1]
        by_row = np.broadcast_to(values, (rows, size))
        return call(kernel, rows, nodes, size, self.survival, by_row, fills=(rows, size))
