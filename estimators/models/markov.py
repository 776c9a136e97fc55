"""The six-state Markov model, with a hidden state and a pace of its own for each asset."""

from collections.abc import Sequence

import numpy as np
import scipy

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.loggrid import LogGrid
from coilwatch.estimators.forecasts.quantiles import log_quantiles
from coilwatch.estimators.forecasts.tabulated import TabulatedForecast
from coilwatch.estimators.kernels.calling import call, records, shaped
from coilwatch.estimators.models.exponential import exponential
from coilwatch.estimators.models.steps import by_step, previous
from coilwatch.estimators.windowing.window import Windows

_STATES = np.arange(BEST_STATE, -1, -1)
_BAND_EDGES = np.array([-np.inf, 1, 2, 3, 4, 5, np.inf])
_PACE_SCORES = np.linspace(-3.2, 3.2, 11)
_GRID_STEP = 0.025

_RESTART = 1e-6
"""The chance per measurement that all before it was wrong. It lets a belief recover from a false
inspection, which a chain with no way back could not."""
_OUTLIER, _INSPECTION_OUTLIER = 1e-2, 1e-9
_LEAST_SD_BANDS, _UNKNOWN_SD_BANDS = 0.1, 0.2
_SHARED_ERROR_WEIGHT = 0.3
"""Windows in a run see nearly the same true level, so each counts as part of an observation."""
_UNCONFIRMED = 0.3, 0.03
"""The chance that an inspection, or a run of readings, fails to confirm the next worse state when
the asset is in it. Neither misses by two states."""


class MarkovModel:
    """States 5 to 0 are passed in order, at `pace * rates` per thermal hour.

    The pace is log-normal over the fleet with E[1 / pace] = 1, so a new asset's mean life is that
    of the rates. The belief is the joint posterior of pace (on 11 points) and state, after the
    thermal age that it was last advanced to. RUL is a mixture of phase-type distributions,
    tabulated once from the matrix exponential; nothing is sampled, and equal rates are no special
    case. With `learn=False` the pace is 1 and the state is the confirmed one.
    """

    def __init__(
        self, rates_per_hour: Sequence[float], scale: Scale, pace_spread: float, *, learn: bool
    ) -> None:
        self._rates = rates = np.asarray(rates_per_hour, dtype=np.float64)
        self._scale, self._learn = scale, learn
        scores = _PACE_SCORES if learn and pace_spread else np.zeros(1)
        self._prior = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        self._paces = np.exp(pace_spread * scores)
        self._paces *= (self._prior / self._paces).sum()

        self._grid = grid = LogGrid.spanning(
            1e-4 / (rates.max() * self._paces.max()),
            30 * (1 / rates).sum() / self._paces.min(),
            _GRID_STEP,
        )
        generator = np.diag(np.append(-rates, 0)) + np.diag(rates, 1)
        self._table = exponential(grid.nodes[:, None, None] * generator)
        alive = self._transitions(self._paces[:, None] * grid.nodes)[..., :-1, :-1].sum(axis=-1)
        self._survival = np.ascontiguousarray(alive.transpose(0, 2, 1)).reshape(-1, grid.size)

    def start(self) -> Floats:
        return np.append(np.nan, np.outer(self._prior, np.full(6, 1 / 6)))

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        if not self._learn:
            return np.tile(beliefs, (len(windows) // len(beliefs), 1))
        steps, joint = by_step(windows, beliefs), self._joint(beliefs)
        seen = steps.measured | steps.inspected
        # With no known beginning, the clock starts at the first evidence, from an even prior.
        begun = ~np.isnan(beliefs[:, 0]) | np.logical_or.accumulate(seen | steps.from_new)
        age = np.where(begun, steps.thermal_hours, np.nan)
        before = previous(beliefs[:, 0], age)
        new = np.isnan(before) & steps.from_new
        elapsed = np.where(np.isnan(before), new * steps.thermal_hours, age - before)
        likelihood = np.where(seen.reshape(-1, 1), self._likelihood(windows), 1)
        found = call(
            "markov_steps",
            *(*seen.shape, len(self._paces), self._grid.size, self._table, self._prior, joint),
            records(seen.shape, new, seen * (_RESTART / 6)),
            self._on_grid(elapsed[..., None] * self._paces),
            shaped(likelihood, seen.size, 6),
            fills=(len(windows), joint[0].size),
        )
        return np.column_stack([age.ravel(), found])

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        weights = self._living(beliefs, windows).reshape(len(beliefs), 1, -1)
        # One product per row: a single large one would round differently with the batch size.
        survival = (weights @ self._survival)[:, 0, :]
        return TabulatedForecast(self._grid, survival, 1 / windows.ageing_rate, horizon_hours)

    def log_hours_until(self, beliefs: Floats, windows: Windows, wear: Floats) -> Floats:
        """Until the state that holds `wear` is entered."""
        moves = self._transitions(self._paces[:, None] * self._grid.nodes)[..., :-1, :]
        short_of = np.cumsum(moves, axis=-1).transpose(3, 0, 2, 1).reshape(6, -1, self._grid.size)
        weights = self._living(beliefs, windows).reshape(len(beliefs), -1)
        last_better = np.maximum(BEST_STATE - 1 - self._scale.state_of_wear(wear), 0)
        survival = np.array([w @ short_of[k] for w, k in zip(weights, last_better, strict=True)])
        return log_quantiles(TabulatedForecast(self._grid, survival, 1 / windows.ageing_rate))

    def from_states(self, states: Ints) -> Forecast:
        """In thermal hours, for assets of which only the state is known."""
        weights = self._prior[:, None] * (_STATES[:-1] == np.maximum(states, 1)[:, None, None])
        survival = weights.reshape(len(states), -1) @ self._survival
        return TabulatedForecast(self._grid, survival, np.ones(len(states)))

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        living = self._living(beliefs, windows)
        by_pace = living.sum(axis=2)
        pace = (by_pace * self._paces).sum(axis=1)
        failed = (windows.state == 0)[:, None]
        return {
            "pace": pace,
            "pace_sd": np.sqrt((by_pace * (self._paces - pace[:, None]) ** 2).sum(axis=1)),
            "rates_per_hour": pace[:, None] * self._rates,
            "state_probabilities": np.hstack([living.sum(axis=1) * ~failed, failed]).round(6),
        }

    def _joint(self, beliefs: Floats) -> Floats:
        return beliefs[:, 1:].reshape(len(beliefs), len(self._paces), 6)

    def _living(self, beliefs: Floats, windows: Windows) -> Floats:
        """The posterior, given that the asset has not failed and is no better than confirmed."""
        confirmed = np.maximum(windows.state, 1)[:, None, None]
        if not self._learn:
            return np.asarray(self._prior[:, None] * (_STATES[:-1] == confirmed))
        # After a long silence hardly any mass is left alive; the last term keeps the ratio defined.
        living = self._joint(beliefs)[:, :, :-1] * (_STATES[:-1] <= confirmed)
        living = living + 1e-200 * self._prior[:, None] * (_STATES[:-1] == 1)
        return np.asarray(living / living.reshape(len(living), -1).sum(axis=1)[:, None, None])

    def _likelihood(self, windows: Windows) -> Floats:
        """P(window | state): the true level is anywhere in its band, and is seen through noise."""
        wear = np.nan_to_num(windows.wear)
        sd = np.hypot(windows.wear_sd / self._scale.band_width(wear), _LEAST_SD_BANDS)
        sd = np.nan_to_num(sd, nan=_UNKNOWN_SD_BANDS)[:, None]
        scores = (_BAND_EDGES - self._scale.position(wear)[:, None]) / sd
        in_band = np.diff(scipy.special.ndtr(scores), axis=1)
        state = windows.state[:, None]
        in_band = np.where(windows.inspected[:, None], state == _STATES, in_band)
        likelihood = np.where(
            windows.inspection[:, None],
            in_band + _INSPECTION_OUTLIER,
            (in_band + _OUTLIER) ** _SHARED_ERROR_WEIGHT,
        )
        unconfirmed = np.where(windows.inspection, *_UNCONFIRMED)[:, None]
        return np.asarray(likelihood * ((state <= _STATES) + unconfirmed * (state - 1 == _STATES)))

    def _transitions(self, thermal_hours: Floats) -> Floats:
        """expm(generator * thermal_hours), along two new last axes."""
        table, times = (self._grid.size, self._table), self._on_grid(thermal_hours)
        shape = *thermal_hours.shape, 6, 6
        return call("markov_transitions", thermal_hours.size, *table, times, fills=shape)

    def _on_grid(self, thermal_hours: Floats) -> Floats:
        lead_in = np.clip(thermal_hours / self._grid.first, 0, 1)
        return records(thermal_hours.shape, self._grid.place_of(thermal_hours), lead_in)
