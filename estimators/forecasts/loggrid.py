"""Cubic interpolation on a grid that is even in the logarithm of time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coilwatch.domain.arrays import Floats, Ints

_STENCIL = np.arange(-1, 3)


@dataclass(frozen=True, slots=True)
class LogGrid:
    """The nodes `first * exp(step * i)`. The error on a smooth curve falls as `step ** 4`."""

    first: float
    step: float
    size: int

    @classmethod
    def spanning(cls, first: float, last: float, step: float) -> Self:
        return cls(first, step, int(np.ceil(np.log(last / first) / step)) + 1)

    @property
    def nodes(self) -> Floats:
        return self.time_at(np.arange(self.size, dtype=np.float64))

    def time_at(self, place: Floats) -> Floats:
        return self.first * np.exp(self.step * place)

    def place_of(self, time: Floats) -> Floats:
        """The fractional index of a time, held to the ends of the grid."""
        return np.minimum(np.log(np.maximum(time / self.first, 1)) / self.step, self.size - 1)

    def stencil(self, place: Floats) -> tuple[Ints, Floats]:
        """Four nodes around each place and their Lagrange weights, along a new last axis."""
        node, weights = self.lagrange(place)
        return node[..., None] + _STENCIL, np.stack(weights, axis=-1)

    def lagrange(self, place: Floats) -> tuple[Ints, list[Floats]]:
        """The second of those nodes, and the four weights."""
        node = np.clip(place.astype(np.int64), 1, self.size - 3)
        x = place - node
        weights = [
            x * (x - 1) * (x - 2) / -6,
            (x + 1) * (x - 1) * (x - 2) / 2,
            (x + 1) * x * (x - 2) / -2,
            (x + 1) * x * (x - 1) / 6,
        ]
        return node, weights
