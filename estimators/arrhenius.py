"""Thermal ageing: life is proportional to exp(Ea / kT)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats

KELVIN_PER_EV = 11604.518
ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True, slots=True)
class Arrhenius:
    """
    >>> round(float(Arrhenius(0.83, 100).factor(110)), 4)
    1.9614
    """

    activation_energy_ev: float
    reference_temperature_c: float

    def factor(self, temperature_c: ArrayLike) -> Floats:
        """How many times faster than at the reference an asset ages."""
        kelvin = np.asarray(temperature_c, dtype=np.float64) + ZERO_CELSIUS_K
        return np.exp(self._slope_k * (self._inverse_reference - 1 / kelvin))

    def temperature_c(self, factor: ArrayLike) -> Floats:
        """The steady temperature with this factor. With no activation energy, the reference."""
        shift = np.log(np.asarray(factor, dtype=np.float64)) / (self._slope_k or np.inf)
        return np.asarray(1 / (self._inverse_reference - shift) - ZERO_CELSIUS_K)

    @property
    def _slope_k(self) -> float:
        return self.activation_energy_ev * KELVIN_PER_EV

    @property
    def _inverse_reference(self) -> float:
        return 1 / (self.reference_temperature_c + ZERO_CELSIUS_K)
