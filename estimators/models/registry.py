"""The models by name, and the fleet model that holds until one is fitted."""

import math
from collections.abc import Callable

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.estimators.models.baselines import AgeOnlyModel, StateOnlyModel
from coilwatch.estimators.models.fleet import EarlierFit, FleetModel
from coilwatch.estimators.models.gamma import GammaModel
from coilwatch.estimators.models.health_index import IndexModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.markov import MarkovModel
from coilwatch.estimators.models.mixture import MixtureModel
from coilwatch.estimators.models.onset.model import OnsetModel
from coilwatch.estimators.models.onset.prior import Prior, default_prior
from coilwatch.estimators.models.path import Path
from coilwatch.estimators.models.process import Dynamics, ProcessModel
from coilwatch.estimators.models.trend import TrendModel
from coilwatch.estimators.models.wiener import WienerModel

PROCESSES: dict[str, type[ProcessModel]] = {"gamma": GammaModel, "wiener": WienerModel}


def _markov(fleet: FleetModel, scale: Scale, learn: bool) -> Model:
    return MarkovModel(fleet.rates_per_hour, scale, fleet.pace_spread, learn=learn)


def _gamma(fleet: FleetModel, scale: Scale, learn: bool) -> GammaModel:
    return GammaModel(fleet.path, fleet.dynamics["gamma"].as_array(), scale, learn=learn)


def _wiener(fleet: FleetModel, scale: Scale, learn: bool) -> Model:
    return WienerModel(fleet.path, fleet.dynamics["wiener"].as_array(), scale, learn=learn)


def trend_model(fleet: FleetModel, scale: Scale, learn: bool = True) -> TrendModel:
    return TrendModel(_gamma(fleet, scale, learn), scale, fleet.regression)


def _onset(fleet: FleetModel, scale: Scale, learn: bool) -> Model:
    if not fleet.onset:
        is_pd = scale.sign > 0 and fleet.thresholds[0] > 0 and not fleet.index
        fleet = _from_earlier_release(fleet, Prior(life_hours=1, logarithmic=is_pd))
    assert fleet.onset
    return OnsetModel(fleet.onset, scale)


def _auto(fleet: FleetModel, scale: Scale, learn: bool) -> Model:
    if not (fleet.blend and fleet.onset):
        return _onset(fleet, scale, learn)
    used = {"onset", "gamma", *(name for name, weight in fleet.blend.weights.items() if weight)}
    return MixtureModel(
        {name: MODELS[name](fleet, scale, learn) for name in sorted(used)}, fleet.blend
    )


MODELS: dict[str, Callable[[FleetModel, Scale, bool], Model]] = {
    "markov": _markov,
    "gamma": _gamma,
    "wiener": _wiener,
    "trend": trend_model,
    "onset": _onset,
    "age-only": lambda fleet, scale, learn: AgeOnlyModel(*fleet.log_life),
    "state-only": lambda fleet, scale, learn: StateOnlyModel(fleet.rates_per_hour, scale),
    "auto": _auto,
}


def build_model(fleet: FleetModel, *, learn: bool = True) -> Model:
    scale = Scale(fleet.thresholds)
    model = MODELS[fleet.kind](fleet, scale, learn)
    if fleet.index is UNSET:
        return model
    logarithmic = bool(fleet.onset and fleet.onset.logarithmic)
    return IndexModel(fleet.index, model, scale, logarithmic=logarithmic)


def fleet_model_for(profile: Profile, fitted: FleetModel | None = None) -> FleetModel:
    """The fitted model if it suits these thresholds and indicators, or else the default one.

    `auto` learns about each asset. Told not to, it is the Markov model.
    """
    fleet = default_fleet_model(profile)
    prior = default_prior(profile)
    if fitted and _suits(fitted, profile):
        if fitted.fitted:
            fleet = fitted if fitted.onset else _from_earlier_release(fitted, prior)
        elif fitted.onset and fitted.onset.life_hours == prior.life_hours:
            # Quiet records have moved the onset model's prior, and nothing else.
            fleet = replace(fleet, onset=fitted.onset, watched_hours=fitted.watched_hours)
    if profile.indicator.learned and not fleet.index:
        fleet = replace(fleet, index=None)
    kind: str = profile.model.kind
    if kind == "auto" and not profile.model.learn:
        kind = "markov"
    if kind != "auto" and not fleet.fitted:
        fleet = replace(fleet, onset=UNSET, watched_hours=UNSET)
    path = fleet.path
    if profile.model.threshold_sd is not None:
        near = path.wear[-1] - np.array([profile.model.threshold_sd])
        path = replace(path, threshold_sd=1 - float(path.share_of(near)[0]))
    return replace(fleet, kind=kind, path=path)


def _from_earlier_release(fleet: FleetModel, prior: Prior) -> FleetModel:
    """Its weights were earned beside members that are gone. Its usual life is on the thermal clock
    as it stands, however cool or hot the assets ran."""
    kept = fleet.course or EarlierFit(fleet.path.life_hours)
    prior = replace(
        prior, life_hours=kept.life_hours, drivers=kept.drivers, heat_range=1e9, learned_life=1.0
    )
    if fleet.index:  # Release 0.2.0 laid an index on the log scale by this rule.
        first, *_, last = fleet.thresholds
        prior = replace(prior, logarithmic=0 < 7 * first <= last)
    return replace(fleet, course=kept, onset=prior, blend=None)


def _suits(fitted: FleetModel, profile: Profile) -> bool:
    needed = set(fitted.index.indicators) if fitted.index else set()
    return (
        fitted.thresholds == list(profile.indicator.thresholds)
        and (not fitted.onset or fitted.onset.logarithmic == profile.indicator.is_logarithmic)
        and bool(needed) == profile.indicator.learned
        and needed <= set(profile.signals_with("indicator"))
    )


def default_fleet_model(profile: Profile) -> FleetModel:
    """Every model gives a new asset about the mean life that the Markov rates do."""
    rates, spread = profile.model.rates_per_hour, profile.model.pace_spread
    path = Path.from_rates(rates, Scale(profile.indicator.thresholds))
    scatter = math.hypot(*(1 / rate for rate in rates)) / path.life_hours
    log_variance = math.log1p(scatter**2) + spread**2
    # A smooth process explains less of the scatter by chance than a chain does, and more by pace.
    volatility = 0.4 * scatter
    unlike = math.hypot(spread, 0.4 * scatter)
    # An unsure drift lengthens the mean life, and a gamma process also overshoots its limit.
    drifts = {
        "gamma": ((1 + volatility**2 / 2) * (1 + 0.6 * unlike**2), unlike),
        "wiener": (1 + 0.7 * unlike**2, 0.7 * unlike),
    }
    return FleetModel(
        kind="markov",
        fitted=False,
        thresholds=list(profile.indicator.thresholds),
        activation_energy_ev=profile.thermal.activation_energy_ev,
        reference_temperature_c=profile.thermal.reference_temperature_c,
        rates_per_hour=list(rates),
        pace_spread=spread,
        path=path,
        dynamics={
            name: Dynamics(drift, drift_spread, volatility, 5.0, 1.0, 1.0, 0.005, 1.0)
            for name, (drift, drift_spread) in drifts.items()
        },
        log_life=(math.log(path.life_hours) - log_variance / 2, math.sqrt(log_variance)),
        onset=default_prior(profile),
    )
