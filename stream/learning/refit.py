"""Fits each class again by the clock, and adopts the new model only if it scores no worse."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from coilwatch.db.database import Database
from coilwatch.db.models import current_versions, load_model, make_current, store_model
from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.fitting.classes import as_seen_by, fit_class
from coilwatch.estimators.fitting.history import History
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import build_model, fleet_model_for
from coilwatch.stream.learning.backtest import cross_validation
from coilwatch.stream.learning.histories import stored_histories
from coilwatch.stream.learning.next_threshold import Crossings, by_model

_FOLDS = 3
_log = logging.getLogger(__name__)


def refit(database: Database, settings: Settings, clock: Callable[[], int]) -> None:
    """It only makes a model current. A running service then restates the assets by itself."""
    with database.read() as connection:
        histories, versions = stored_histories(connection, settings), current_versions(connection)
        stored = {name: load_model(connection, version) for name, version in versions.items()}
    for name, own in histories.items():
        profile = settings.classes[name]
        current = fleet_model_for(profile, stored.get(name))
        try:
            better, reason = _better_model(own, profile, current)
        except InputError as error:
            better, reason = None, str(error)
        if better:
            with database.write() as connection:
                if current_versions(connection).get(name) != versions.get(name):
                    continue  # Somebody ran `fit` meanwhile, and that stands.
                store_model(connection, better, clock())
                make_current(connection, name, better.version)
        outcome = f"adopts {better.version}" if better else f"keeps {current.version}"
        _log.info("refit: class %s %s: %s", name, outcome, reason)


def _better_model(
    histories: Sequence[History], profile: Profile, current: FleetModel
) -> tuple[FleetModel | None, str]:
    """Neither side is scored on what it has seen: the new fit on assets left out of it, and both on
    the crossings of thresholds and the failures that came after the current model was fitted."""
    watched: defaultdict[str, float] = defaultdict(float)
    seen_hours = {}
    for each in histories:
        seen_hours[id(each)] = (current.watched_hours or {}).get(each.asset, 0) - watched[
            each.asset
        ]
        watched[each.asset] += each.windows.age_hours[-1]
    old: list[Floats] = []
    new: list[Floats] = []
    for training, left_out in cross_validation(histories, _FOLDS):
        trained = fleet_model_for(profile, fit_class(training, profile).fleet)
        for each in left_out:
            for losses, fleet in ((old, current), (new, trained)):
                losses.append(_losses(fleet, each, profile, seen_hours[id(each)]))
    before, after = np.concatenate(old), np.concatenate(new)
    if not len(after):
        return None, "no threshold has been crossed since, so there is nothing to score"
    # A learned index that is not fitted yet forecasts nothing.
    held = before.mean() if len(before) else np.inf
    reason = f"the loss of a new fit is {after.mean():.3f}, against {held:.3f}"
    if after.mean() > held:
        return None, reason
    return fleet_model_for(profile, fit_class(histories, profile).fleet), reason


def _losses(fleet: FleetModel, history: History, profile: Profile, after_hours: float) -> Floats:
    """Of the logarithm of the time, so that the last months count as much as the first years."""
    if not (seen := as_seen_by(fleet, [history], profile)):
        return np.empty(0)
    crossings = Crossings.of(seen[0], Scale(fleet.thresholds), after_hours)
    model = build_model(replace(fleet, index=UNSET))
    found = by_model(model, seen, [crossings], profile.model.horizon.hours)
    least = 0.02 * history.windows.age_hours[-1]
    return pinball(np.log(found + least), np.log(crossings.hours + least))
