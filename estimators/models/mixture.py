"""`auto`: the members' forecasts, weighted by their cross-validated score and recalibrated."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import (
    HEADLINE,
    PROBABILITIES,
    SCORES,
    QuantileForecast,
    log_quantiles,
)
from coilwatch.estimators.models.course import AdaptedModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.windowing.window import Windows

_SAME_BELIEF = {"adapted": "course"}
_WIDEST = 3.0
"""In logarithms, per 1.645 SD. It keeps one member's endless life from swamping the others."""


class Blend(Struct, frozen=True):
    weights: dict[str, float]
    lower: float = 1.0
    upper: float = 1.0
    """How much the log quantiles stretch below and above the median."""
    slowest: float = 0.25
    """The slowest `pace_bound` of any life that was seen to its end."""

    def recalibrate(self, log_hours: Floats, scores: Floats) -> Floats:
        median = log_hours[:, len(scores) // 2, None]
        stretch = np.where(scores < 0, self.lower, self.upper)
        return np.asarray(median + stretch * (log_hours - median))


def tame(log_hours: Floats, scores: Floats) -> Floats:
    median = log_hours[:, len(scores) // 2, None]
    return np.asarray(
        np.minimum(log_hours, median + _WIDEST * np.abs(scores) / SCORES[HEADLINE[2]])
    )


def pace_bound(gamma: Mapping[str, Floats]) -> Floats:
    """From the gamma model's parameters: an asset is hardly faster than this."""
    return gamma["pace"] + gamma["pace_sd"]


class MixtureModel:
    """Averages the logarithms of the members' quantiles. Unlike an average of survival curves,
    that is no wider than its members merely because their medians differ.

    The weights were earned on the fleet's lives, and say nothing of an asset far slower than any of
    them. Its forecast moves to that of the course model, which knows of stalls. A model from
    release 0.1.0 lacks that member, and moves its lower quantiles to the state-only baseline's.
    """

    def __init__(self, members: Mapping[str, Model], blend: Blend) -> None:
        self._blend = blend
        self._members: dict[str, tuple[Model, slice]] = {}
        self._followed: dict[str, tuple[Model, slice]] = {}
        first = 0
        for name, model in members.items():
            if (holder := _SAME_BELIEF.get(name, name)) not in self._followed:
                self._followed[holder] = model, slice(first, first := first + len(model.start()))
            self._members[name] = model, self._followed[holder][1]
        self._start = np.concatenate([model.start() for model, _ in self._followed.values()])

    def start(self) -> Floats:
        return self._start.copy()

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        parts = self._followed.values()
        return np.hstack([model.update(beliefs[:, own], windows) for model, own in parts])

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        blended, shown = np.zeros((len(beliefs), len(SCORES))), {}
        own_hours = self._log_hours(beliefs, windows)
        for name in self._members:
            log_hours, weight = own_hours[name], self._blend.weights[name]
            blended += weight * tame(log_hours, SCORES)
            shown[name] = weight, np.minimum(np.exp(log_hours[:, HEADLINE]), horizon_hours)
        blended = self._blend.recalibrate(blended, SCORES)
        doubt = self._novelty(self._parameters("gamma", beliefs, windows))[:, None]
        if "course" in own_hours:
            blended += doubt * (own_hours["course"] - blended)
        else:
            sooner = np.minimum(own_hours["state-only"] - blended, 0)
            blended += doubt * (1 - PROBABILITIES) * sooner
        return QuantileForecast(blended, horizon_hours, shown)

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        """The pace and true level are the gamma model's, the state probabilities the Markov's."""
        markov, gamma = (self._parameters(name, beliefs, windows) for name in ("markov", "gamma"))
        del markov["rates_per_hour"]
        return markov | gamma | {"novelty": self._novelty(gamma)}

    def members(self, beliefs: Floats, names: Sequence[str]) -> list[tuple[Model, Floats]]:
        """Those of the named members that it has, each with its own beliefs."""
        found = (self._members[name] for name in names if name in self._members)
        return [(model, beliefs[:, own]) for model, own in found]

    def _log_hours(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        found = {}
        for model, own in self.members(beliefs, ["adapted"]):
            assert isinstance(model, AdaptedModel)
            found["course"], found["adapted"] = model.plain_and_corrected(own, windows)
        for name, (model, columns) in self._members.items():
            if name not in found:
                found[name] = log_quantiles(model.forecast(beliefs[:, columns], windows, 1e30))
        return found

    def _parameters(self, name: str, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        model, own = self._members[name]
        return model.parameters(beliefs[:, own], windows)

    def _novelty(self, gamma: Mapping[str, Floats]) -> Floats:
        """0 within the fleet's experience, and 1 from half of its slowest pace down."""
        return np.asarray(np.clip(np.log2(self._blend.slowest / pace_bound(gamma)), 0, 1))
