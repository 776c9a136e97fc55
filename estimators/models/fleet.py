"""Fleet-model versions."""

from functools import cached_property
from typing import Any

import msgspec

from coilwatch.domain.digest import digest
from coilwatch.estimators.arrhenius import Arrhenius


class FleetModel(msgspec.Struct, frozen=True, dict=True):
    """What is assumed about a class of assets before anything is known about one of them."""

    kind: str
    fitted: bool
    activation_energy_ev: float
    reference_temperature_c: float
    parameters: dict[str, Any]

    @cached_property
    def version(self) -> str:
        """Named by content, so that the same model has the same version in every database."""
        return f"{self.kind}-{digest(self)}"

    @property
    def law(self) -> Arrhenius:
        return Arrhenius(self.activation_energy_ev, self.reference_temperature_c)
