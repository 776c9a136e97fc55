"""Fleet-model versions, and the online model that each one stands for."""

from collections.abc import Callable
from typing import Any

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.markov import MarkovModel


def _markov(parameters: dict[str, Any], scale: Scale, learn: bool) -> Model:
    return MarkovModel(parameters["rates_per_hour"], scale, parameters["pace_spread"], learn=learn)


MODELS: dict[str, Callable[[dict[str, Any], Scale, bool], Model]] = {"markov": _markov}


def fleet_model_for(profile: Profile, fitted: FleetModel | None) -> FleetModel:
    return fitted or FleetModel(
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
