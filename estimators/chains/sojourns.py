"""Non-exponential delays, each described by its scatter so that a rate can set its mean."""

import math
from dataclasses import dataclass

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError

SHAPE_RANGES = {"weibull": (0.2, 100.0), "gamma": (0.05, 1e4), "lognormal": (0.001, 3.0)}


@dataclass(frozen=True)
class Sojourn:
    """`weibull` or `gamma` with its shape, `lognormal` with the SD of its log, or `fixed`."""

    distribution: str
    shape: float | None = None

    def __post_init__(self) -> None:
        if self.distribution == "fixed":
            if self.shape is not None:
                raise InputError("a fixed sojourn takes no shape")
            return
        if self.distribution not in SHAPE_RANGES:
            raise InputError(
                f"unknown sojourn distribution {self.distribution!r}: "
                f"choose from {', '.join(SHAPE_RANGES)}, fixed"
            )
        low, high = SHAPE_RANGES[self.distribution]
        if self.shape is None or not low <= self.shape <= high:
            raise InputError(f"a {self.distribution} sojourn needs a shape of {low:g} to {high:g}")

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Delays with a mean of 1."""
        if self.shape is None:
            return np.ones(count)
        if self.distribution == "weibull":
            return rng.weibull(self.shape, count) / math.gamma(1 + 1 / self.shape)
        if self.distribution == "gamma":
            return rng.gamma(self.shape, 1 / self.shape, count)
        return rng.lognormal(-(self.shape**2) / 2, self.shape, count)
