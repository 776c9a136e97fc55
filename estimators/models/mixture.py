"""`auto` where many lives have ended: the onset model beside the other kinds, by their scores."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import (
    HEADLINE,
    SCORES,
    QuantileForecast,
    log_quantiles,
)
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.windowing.window import Windows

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
    them. Its forecast moves to that of the onset model, which knows of stalls.
    """

    def __init__(self, members: Mapping[str, Model], blend: Blend) -> None:
        self._blend = blend
        self._members: dict[str, tuple[Model, slice]] = {}
        first = 0
        for name, model in members.items():
            self._members[name] = model, slice(first, first := first + len(model.start()))
        self._start = np.concatenate([model.start() for model in members.values()])
        self._leader = "onset" if "onset" in members else "gamma"

    def start(self) -> Floats:
        return self._start.copy()

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        parts = self._members.values()
        return np.hstack([model.update(beliefs[:, own], windows) for model, own in parts])

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        blended, own_hours, shown = np.zeros((len(beliefs), len(SCORES))), {}, {}
        for name, (model, own) in self._members.items():
            own_hours[name] = log_hours = log_quantiles(
                model.forecast(beliefs[:, own], windows, 1e30)
            )
            weight = self._blend.weights.get(name, 0.0)
            blended += weight * tame(log_hours, SCORES)
            shown[name] = weight, np.minimum(np.exp(log_hours[:, HEADLINE]), horizon_hours)
        blended = self._blend.recalibrate(blended, SCORES)
        blended += self._novelty(beliefs, windows)[:, None] * (own_hours[self._leader] - blended)
        return QuantileForecast(blended, horizon_hours, shown)

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        """The onset model's."""
        [(model, own)] = self.members(beliefs, [self._leader])
        return model.parameters(own, windows) | {"novelty": self._novelty(beliefs, windows)}

    def members(self, beliefs: Floats, names: Sequence[str]) -> list[tuple[Model, Floats]]:
        """Those of the named members that it has, each with its own beliefs."""
        found = (self._members[name] for name in names if name in self._members)
        return [(model, beliefs[:, own]) for model, own in found]

    def _novelty(self, beliefs: Floats, windows: Windows) -> Floats:
        """0 within the fleet's experience, and 1 from half of its slowest pace down."""
        [(gamma, own)] = self.members(beliefs, ["gamma"])
        slower = self._blend.slowest / pace_bound(gamma.parameters(own, windows))
        return np.asarray(np.clip(np.log2(slower), 0, 1))
