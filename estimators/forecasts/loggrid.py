"""A grid that is even in the logarithm of time, for cubic interpolation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coilwatch.domain.arrays import Floats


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
