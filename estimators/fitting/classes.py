"""Fits a class of assets as its settings ask, and checks the result against the lives it saw."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import describe_hours
from coilwatch.estimators.fitting.fit import FleetFit, Progress, fit_fleet
from coilwatch.estimators.fitting.health_index import fit_index, indexed
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import build_model, default_fleet_model

_MOST_CHECKED_LIVES, _CHECKS_PER_LIFE = 30, 20
_LEAST_HELD, _MOST_BIAS = 0.7, 1.5


def fit_class(
    histories: Sequence[History], profile: Profile, show: Progress = lambda share: None
) -> FleetFit:
    watched: defaultdict[str, float] = defaultdict(float)
    for each in histories:
        watched[each.asset] += float(each.windows.age_hours[-1])
    prior = default_fleet_model(profile)
    if profile.indicator.learned:
        index = fit_index(histories, profile.signals_with("indicator"), profile.conditions)
        prior = replace(prior, index=index)
        histories = indexed(histories, prior)
    result = fit_fleet(histories, prior, show, conditions=profile.conditions)
    result.fleet = replace(result.fleet, watched_hours=dict(watched))
    return result


def as_seen_by(fleet: FleetModel, histories: Sequence[History], profile: Profile) -> list[History]:
    """Lives that were windowed by the settings, on a model's own thermal clock and health index."""
    ratio = fleet.activation_energy_ev / (profile.thermal.activation_energy_ev or 1)
    if profile.indicator.learned:
        histories = indexed(histories, fleet)
    return [each.with_energy(ratio) for each in histories]


def contradictions(fleet: FleetModel, histories: Sequence[History]) -> list[str]:
    """Warnings where a model's forecasts do not fit the very lives that it was fitted to."""
    histories = histories[:: -(-len(histories) // _MOST_CHECKED_LIVES)]
    rows = [
        np.linspace(0, each.living - 1, _CHECKS_PER_LIFE).astype(np.int64) for each in histories
    ]
    model = build_model(replace(fleet, index=UNSET))
    beliefs, windows = beliefs_at(model, histories, rows)
    found = model.forecast(beliefs, windows, 1e30).quantile([0.05, 0.5, 0.95])
    low, median, high = found.T.reshape(3, len(histories), -1)
    ends = np.array([[each.life_hours or each.windows.age_hours[-1]] for each in histories])
    left = ends - windows.age_hours.reshape(len(histories), -1)
    ended = np.array([each.life_hours is not None for each in histories])

    warnings = []
    # A life that goes on can only have outlasted its forecast. The last check is at a life's end.
    held = ((left <= high) & ((left >= low) | ~ended[:, None]))[:, :-1]
    share = min(held.mean(), held[ended].mean() if ended.any() else 1)
    if share < _LEAST_HELD:
        warnings.append(
            f"its 90% interval holds only {share:.0%} of what these lives went on to do"
        )
    if ended.all():
        said, lasted = np.median(median[:, 0]), np.median(left[:, 0])
        if not 1 / _MOST_BIAS < said / lasted < _MOST_BIAS:
            warnings.append(
                f"it forecasts {describe_hours(said)} at the start of lives that lasted "
                f"{describe_hours(lasted)}"
            )
    advice = "Check the thresholds and the events, or go back with `fit --reset`."
    return [f"The model contradicts its own history: {each}. {advice}" for each in warnings]
