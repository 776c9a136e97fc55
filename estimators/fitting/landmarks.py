"""Moments in the fleet's lives at which forecasts are scored against what came after."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.forecasts.quantiles import (
    HEADLINE,
    SCORES,
    QuantileForecast,
    log_quantiles,
)
from coilwatch.estimators.models.interface import Model, follow
from coilwatch.estimators.models.mixture import tame
from coilwatch.estimators.models.onset.model import OnsetModel
from coilwatch.estimators.windowing.window import Windows

SCORED = SCORES[HEADLINE]
_ROWS_PER_LIFE = 50
_GOLDEN = (5**0.5 - 1) / 2
_MOST_SPEED = 2.0


def pinball(quantiles: Floats, truth: Floats) -> Floats:
    """The mean pinball loss of the 5, 50 and 95% quantiles along the last axis."""
    miss = truth[..., None] - quantiles
    return np.asarray(np.mean(miss * (ndtr(SCORED) - (miss < 0)), axis=-1))


@dataclass(frozen=True, slots=True)
class Landmarks:
    """Thinned histories end to end. A row's weight is the time that it stands for.

    Time counts on the thermal clock, up to a point, or a few cold assets would decide everything.
    """

    windows: Windows
    lengths: Ints
    weights: Floats
    speed: Floats
    """How fast each row's clock runs, relative to the fleet's."""
    rul_hours: Floats
    censored: Bools
    """Per history. Its `rul_hours` are then only lower bounds, until they are `completed`."""
    records: Floats | None = None
    """The onset model's belief at each row."""

    @classmethod
    def of(cls, histories: Sequence[History]) -> Self:
        thinned = [history.thinned(_ROWS_PER_LIFE) for history in histories]
        windows = Windows.concatenate([windows for windows, _ in thinned])
        lengths = np.array([len(hours) for _, hours in thinned])
        ends = [history.life_hours or history.windows.age_hours[-1] for history in histories]
        weights = np.concatenate([hours for _, hours in thinned])
        speed = np.array([h.windows.thermal_hours[-1] / h.windows.age_hours[-1] for h in histories])
        speed = np.repeat(speed, lengths)
        speed /= np.exp(np.average(np.log(speed), weights=weights))
        speed = np.clip(speed, 1 / _MOST_SPEED, _MOST_SPEED)
        return cls(
            windows,
            lengths,
            weights * speed,
            speed,
            np.repeat(ends, lengths) - windows.age_hours,
            np.array([history.life_hours is None for history in histories]),
        )

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def take(self, histories: Bools) -> Self:
        rows = histories[self.owner]
        return type(self)(
            self.windows.take(rows),
            self.lengths[histories],
            self.weights[rows],
            self.speed[rows],
            self.rul_hours[rows],
            self.censored[histories],
            None if self.records is None else self.records[rows],
        )

    def with_records(self, histories: Sequence[History], model: Model) -> Self:
        """The onset model judges by the scatter of single readings, so it is given them all."""
        ages = np.split(self.windows.age_hours, np.cumsum(self.lengths)[:-1])
        rows = [
            np.searchsorted(history.windows.age_hours, own)
            for history, own in zip(histories, ages, strict=True)
        ]
        return replace(self, records=beliefs_at(model, histories, rows)[0])

    def beliefs(self, model: Model) -> Floats:
        if self.records is not None and isinstance(model, OnsetModel):
            return self.records
        initial = np.tile(model.start(), (len(self.lengths), 1))
        return follow(model, initial, self.windows, self.lengths)

    def log_hours(self, model: Model) -> Floats:
        """The model's 5, 50 and 95% quantiles at every row."""
        return log_quantiles(model.forecast(self.beliefs(model), self.windows, 1e30))[:, HEADLINE]

    def loss(self, log_hours: Floats) -> float:
        return float(pinball(np.exp(np.minimum(log_hours, 100)), self.rul_hours) @ self.stakes)

    @property
    def stakes(self) -> Floats:
        """The weights of the rows' losses, which are in time too."""
        return np.asarray(self.weights * self.speed / self.weights.sum())

    def completed(self, models: Sequence[Model]) -> Self:
        """Finish censored lives with draws from the model under which what was seen is likeliest.

        Dropping them would teach that lives are short. Each row gets a draw of its own.
        """
        if not self.censored.any():
            return self
        owner, last = self.owner, np.cumsum(self.lengths) - 1
        forecasts = [
            QuantileForecast(log_quantiles(each.forecast(self.beliefs(each), self.windows, 1e30)))
            for each in models
        ]
        log_hours = max(forecasts, key=self._log_likelihood).log_hours[last][owner]
        scores = ndtri((0.5 + _GOLDEN * np.arange(len(owner))) % 1)
        drawn = [
            np.interp(score, SCORES, row)
            for score, row in zip(scores, tame(log_hours, SCORES), strict=True)
        ]
        rest = np.maximum(np.exp(drawn) - self.rul_hours[last][owner], 0) * self.censored[owner]
        return replace(self, rul_hours=self.rul_hours + rest)

    def _log_likelihood(self, forecast: QuantileForecast) -> float:
        """Of outliving the end of a censored life, or of failing within 5% of a known RUL."""
        before, at, after = forecast.sf(self.rul_hours[:, None] * [0.95, 1, 1.05]).T
        chance = np.where(self.censored[self.owner], at, before - after)
        return float(self.weights @ np.log(chance + 1e-4))
