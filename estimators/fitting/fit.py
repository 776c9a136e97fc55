"""From histories to a fleet model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.blend import fit_blend
from coilwatch.estimators.fitting.drivers import fit_drivers
from coilwatch.estimators.fitting.dynamics import by_moments, progress, tune
from coilwatch.estimators.fitting.heat import LEAST_SPREAD_C, fit_energy
from coilwatch.estimators.fitting.history import History
from coilwatch.estimators.fitting.landmarks import SCORED, Landmarks
from coilwatch.estimators.fitting.lives import fit_log_life, fit_pace_spread, fit_rates
from coilwatch.estimators.fitting.onset import fit_onset
from coilwatch.estimators.fitting.regression import fit_regression
from coilwatch.estimators.fitting.shape import fit_path
from coilwatch.estimators.life.inference import Estimate
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.mixture import pace_bound, tame
from coilwatch.estimators.models.process import Dynamics
from coilwatch.estimators.models.registry import MODELS, PROCESSES, trend_model

LEAST_ENDINGS = 5
"""With fewer lives seen to their end, or nearly so, there is no score to learn from."""
MANY_ENDINGS = 8
"""From so many, `auto` weighs the onset model with the other kinds."""
MEMBERS = [name for name in MODELS if name != "auto"]

_FOLDS = 5
_MOST_SCORED_LIVES = 400
_COMPLETIONS = 3
_COMPLETERS = ("markov", "gamma", "age-only", "onset")
_LEAST_PROGRESS_BANDS, _NEAR_END_BANDS = 0.5, 4.7

Progress = Callable[[float], None]


@dataclass
class FleetFit:
    fleet: FleetModel
    prior: FleetModel
    histories: Sequence[History]
    """On the thermal clock of the fitted activation energy."""
    energy: Estimate | None = None
    losses_hours: dict[str, float] = field(default_factory=dict)
    """Each member's cross-validated pinball loss."""
    notes: list[str] = field(default_factory=list)
    onset_estimates: dict[str, Estimate] = field(default_factory=dict)


def fit_fleet(
    histories: Sequence[History],
    prior: FleetModel,
    show: Progress = lambda share: None,
    *,
    conditions: Sequence[str] = (),
) -> FleetFit:
    """`histories` must have been windowed with the prior's Arrhenius law. The same input always
    gives the same model."""
    histories = [history for history in histories if history.end_thermal_hours > 0]
    if not histories:
        raise InputError("there is nothing to fit: no asset's condition is known at two ages")
    result = FleetFit(prior, prior, histories)
    scale = Scale(prior.thresholds)
    if sum(history.bands_passed(scale) for history in histories) < _LEAST_PROGRESS_BANDS:
        result.notes.append(
            "No asset has worn measurably. The quiet years lengthen the wait for a rise, and the "
            "rest stays at its priors."
        )
        _fit_onset(result, ())
        return result

    if energy := fit_energy(histories, prior):
        ratio = energy.value / prior.activation_energy_ev
        result.energy, result.histories = energy, [each.with_energy(ratio) for each in histories]
        result.prior = replace(prior, activation_energy_ev=energy.value)
    else:
        result.notes.append(
            f"The activation energy stays at its prior, {prior.activation_energy_ev:g} eV. "
            f"It takes five assets whose temperatures differ by {LEAST_SPREAD_C:g} C (SD)."
        )
    result.fleet = fit_by_moments(result.histories, result.prior)
    _fit_onset(result, conditions)
    show(0.1)
    ended = sum(_has_ended(history, result.fleet) for history in result.histories)
    if result.fleet.path.threshold_share < 1 and ended < MANY_ENDINGS:
        result.notes.append(
            "Some assets failed short of the last threshold. `auto` forecasts the time to that "
            "threshold, so consider lowering it."
        )
    if ended >= LEAST_ENDINGS:
        _fit_by_score(result, show, blended=ended >= MANY_ENDINGS)
    else:
        result.notes.append(
            f"Only {ended} of {len(histories)} lives were seen to or near their end, and it takes "
            f"{LEAST_ENDINGS} to score forecasts. The intervals fall back on priors, as does "
            "any part of the path that no asset has reached."
        )
    return result


def fit_by_moments(histories: Sequence[History], prior: FleetModel) -> FleetModel:
    """Everything that needs no forecasts to be scored. That includes both baselines."""
    scale = Scale(prior.thresholds)
    path = fit_path(histories, scale, prior.path)
    # The priors lend their shape and not their time scale, which may be in any unit.
    stretch = path.life_hours / prior.path.life_hours
    rates = fit_rates(histories, scale, np.array(prior.rates_per_hour) / stretch)[0].rates
    moves = progress(histories, path)
    return replace(
        prior,
        fitted=True,
        path=path,
        rates_per_hour=rates.tolist(),
        pace_spread=fit_pace_spread(histories, scale, rates, prior.pace_spread),
        dynamics={name: by_moments(*moves, start) for name, start in prior.dynamics.items()},
        log_life=fit_log_life(
            histories, (prior.log_life[0] + math.log(stretch), prior.log_life[1])
        ),
    )


def assign_folds(histories: Sequence[History], folds: int) -> Ints:
    """All lives of an asset share a fold, and failures are spread evenly over the folds."""
    failed = {history.asset for history in histories if history.life_hours is not None}
    assets = sorted({history.asset for history in histories}, key=lambda a: (a not in failed, a))
    place = {asset: index % folds for index, asset in enumerate(assets)}
    return np.array([place[history.asset] for history in histories])


def _fit_onset(result: FleetFit, conditions: Sequence[str]) -> None:
    prior, scale = result.prior.onset, Scale(result.prior.thresholds)
    assert prior, "`default_fleet_model` gives a prior that can be fitted"
    prior = replace(prior, drivers=tuple(fit_drivers(result.histories, conditions, prior, scale)))
    onset, result.onset_estimates = fit_onset(result.histories, prior, scale)
    result.fleet = replace(result.fleet, onset=onset)


def _fit_by_score(result: FleetFit, show: Progress, *, blended: bool) -> None:
    """Tune the processes, fit the regression, and then weigh the members on left-out lives."""
    fleet, scale = result.fleet, Scale(result.fleet.thresholds)
    histories = result.histories[:: -(-len(result.histories) // _MOST_SCORED_LIVES)]
    observed = Landmarks.of(histories).with_records(histories, *_models(fleet, ["onset"]))
    landmarks = observed.completed(_models(fleet, _COMPLETERS))
    factors = {}
    for name, process in PROCESSES.items():
        factors[name] = tune(process, fleet.path, fleet.dynamics[name], scale, landmarks)
        show(0.1 + 0.5 * len(factors) / len(PROCESSES))
    fleet = _with_regression(_tuned(fleet, factors), landmarks)
    for _ in range(_COMPLETIONS if observed.censored.any() else 0):
        landmarks = observed.completed(_models(fleet, [*_COMPLETERS, "trend"]))
        fleet = _with_regression(fleet, landmarks)
    result.fleet = fleet
    if not blended:
        return

    left_out = {name: np.zeros((len(landmarks.windows), 3)) for name in MEMBERS}
    fold_of = assign_folds(histories, _FOLDS)
    if not fold_of.any():  # One asset with many lives.
        fold_of = np.arange(len(histories)) % _FOLDS
    for fold in np.unique(fold_of):
        held = fold_of == fold
        rest = [history for history, is_held in zip(histories, held, strict=True) if not is_held]
        trained = _tuned(fit_by_moments(rest, result.prior), factors)
        trained = _with_regression(replace(trained, onset=fleet.onset), landmarks.take(~held))
        for name, model in zip(MEMBERS, _models(trained, MEMBERS), strict=True):
            left_out[name][held[landmarks.owner]] = landmarks.take(held).log_hours(model)
        show(0.6 + 0.4 * (fold + 1) / _FOLDS)
    blend = replace(fit_blend(left_out, landmarks), slowest=_slowest(fleet, histories, observed))
    result.fleet = replace(fleet, blend=blend)
    result.losses_hours = {name: landmarks.loss(tame(left_out[name], SCORED)) for name in MEMBERS}


def _slowest(fleet: FleetModel, histories: Sequence[History], landmarks: Landmarks) -> float:
    [gamma] = _models(fleet, ["gamma"])
    paces = pace_bound(gamma.parameters(landmarks.beliefs(gamma), landmarks.windows))
    ended = np.array([_has_ended(history, fleet) for history in histories])
    return float(paces[ended[landmarks.owner]].min(initial=1))


def _models(fleet: FleetModel, names: Sequence[str]) -> list[Model]:
    return [MODELS[name](fleet, Scale(fleet.thresholds), True) for name in names]


def _tuned(fleet: FleetModel, factors: Mapping[str, Floats]) -> FleetModel:
    dynamics = {
        name: Dynamics(*(start.as_array() * factors[name]).tolist())
        for name, start in fleet.dynamics.items()
    }
    return replace(fleet, dynamics=dynamics)


def _with_regression(fleet: FleetModel, landmarks: Landmarks) -> FleetModel:
    model = trend_model(fleet, Scale(fleet.thresholds))
    details = fleet.index.details if fleet.index else ()
    return replace(fleet, regression=fit_regression(model, landmarks, details))


def _has_ended(history: History, fleet: FleetModel) -> bool:
    """By the thresholds, since the far end of a path that no asset has reached is only a prior."""
    position = Scale(fleet.thresholds).position(history.smooth[-1:])[0]
    return history.life_hours is not None or position > _NEAR_END_BANDS
