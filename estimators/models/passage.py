"""When an asset will reach any level, by the same model that says when it will fail."""

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.quantiles import log_quantiles
from coilwatch.estimators.models.baselines import StateOnlyModel
from coilwatch.estimators.models.health_index import IndexModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.markov import MarkovModel
from coilwatch.estimators.models.mixture import MixtureModel
from coilwatch.estimators.models.onset.model import OnsetModel
from coilwatch.estimators.models.process import ProcessModel
from coilwatch.estimators.windowing.window import Windows


def log_hours_until(model: Model, beliefs: Floats, windows: Windows, wear: Floats) -> Floats:
    """The logarithm of the hours until each row's `wear` is first reached, as rows by SCORES.

    A mixture is calibrated on failures alone. It takes the part of that time that the way to `wear`
    takes from those of its members that follow the level.
    """
    if isinstance(model, IndexModel):
        return log_hours_until(*model.within(beliefs, windows), wear)
    if isinstance(model, OnsetModel | MarkovModel | ProcessModel | StateOnlyModel):
        return model.log_hours_until(beliefs, windows, wear)
    if not isinstance(model, MixtureModel):
        raise TypeError(f"{type(model).__name__} does not follow the level")
    parts = [
        log_hours_until(member, own, windows, wear) - _until_failure(member, own, windows)
        for member, own in model.members(beliefs, ["onset", "gamma"])
    ]
    return np.asarray(_until_failure(model, beliefs, windows) + np.minimum(np.mean(parts, 0), 0))


def onset_within(model: Model, beliefs: Floats) -> tuple[OnsetModel, Floats] | None:
    """The onset model that is part of `model`, if one is, with its part of the beliefs."""
    if isinstance(model, IndexModel):
        return onset_within(*model.inner(beliefs))
    if isinstance(model, MixtureModel):
        return next((onset_within(*each) for each in model.members(beliefs, ["onset"])), None)
    return (model, beliefs) if isinstance(model, OnsetModel) else None


def _until_failure(model: Model, beliefs: Floats, windows: Windows) -> Floats:
    return log_quantiles(model.forecast(beliefs, windows, 1e30))
