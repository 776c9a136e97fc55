"""Fleet-model versions, and the online model that each one stands for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec

from coilwatch.domain.digest import digest
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.estimators.arrhenius import Arrhenius
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.markov import MarkovModel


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


def _markov(parameters: dict[str, Any], scale: Scale, learn: bool) -> Model:
    return MarkovModel(parameters["rates_per_hour"], scale, parameters["pace_spread"], learn=learn)


MODELS: dict[str, Callable[[dict[str, Any], Scale, bool], Model]] = {"markov": _markov}


def default_fleet_model(profile: Profile) -> FleetModel:
    return FleetModel(
        kind="markov",
        fitted=False,
        activation_energy_ev=profile.thermal.activation_energy_ev,
        reference_temperature_c=profile.thermal.reference_temperature_c,
        parameters={
            "rates_per_hour": list(profile.model.rates_per_hour),
            "pace_spread": profile.model.pace_spread,
        },
    )


def build_model(fleet: FleetModel, profile: Profile) -> Model:
    scale = Scale(profile.indicator.thresholds)
    return MODELS[fleet.kind](fleet.parameters, scale, profile.model.learn)
