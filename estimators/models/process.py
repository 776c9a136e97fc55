"""What the gamma and Wiener models share: a filter for level and drift behind noisy readings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import msgspec
import numpy as np
import scipy

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import SCORES, QuantileForecast
from coilwatch.estimators.kernels.calling import call, records, shaped
from coilwatch.estimators.models.path import Path
from coilwatch.estimators.models.steps import as_beliefs, by_step, faded, held, previous
from coilwatch.estimators.windowing.window import Windows

_START_SD = 0.1
_SURPRISE = 3.0
"""In SDs. One reading beyond this is taken for an outlier, and a second for a jump."""
_RECENT = 0.02
"""The memory, on the clock, of the recent pace."""


class Dynamics(msgspec.Struct, frozen=True):
    """All positive. Damage is `share ** power` and its clock is `(thermal age / life) ** power`,
    so a typical asset goes from 0 to 1 with drift 1, whatever the units and the path's shape."""

    drift: float
    spread: float
    """The SD of the drift between assets, relative to its mean."""
    volatility: float
    """The SD of the damage over one unit of the clock, relative to the drift."""
    memory: float
    """The time on the clock over which an asset's drift forgets its past."""
    power: float
    noise_factor: float
    """Raises the sensor noise to cover errors that neighbouring windows share."""
    blur: float
    """The SD of the damage left that no reading can tell."""
    alertness: float
    """The odds that a recent pace far above the drift will last, rather than prove a jump."""

    def as_array(self) -> Floats:
        return np.array(msgspec.structs.astuple(self))


@dataclass(frozen=True, slots=True)
class Ahead:
    """The damage left and the mean drift while it is used up, each with its SD."""

    distance: Floats
    distance_sd: Floats
    drift: Floats
    drift_sd: Floats
    volatility: Floats
    fleet_drift: Floats


class _Steps(NamedTuple):
    """Each is steps by assets."""

    first: Bools
    """There has been no evidence before."""
    elapsed: Floats
    seen: Bools
    wear: Floats
    sd: Floats


class ProcessModel(ABC):
    """A Kalman filter on damage and drift, which start from the fleet's prior.

    The drift wanders slowly about the fleet's, and gives way to a sudden faster pace. A reading's
    noise is carried over to damage by the chord between the reading and its prediction.
    `dynamics` may hold a column per row, to try many candidates at once. With `learn=False` the
    drift is the fleet's and the level is as measured.
    """

    scales_with_drift: ClassVar[bool]
    """An asset that drifts faster also scatters more."""

    def __init__(self, path: Path, dynamics: Floats, scale: Scale, *, learn: bool = True) -> None:
        self.path, self._scale, self._learn = path, scale, learn
        self._drift, spread, self._volatility, self._memory = dynamics[:4]
        self._power, self._noise_factor, self._blur, self._alertness = dynamics[4:]
        self._drift_var = (learn * spread * self._drift) ** 2

    @abstractmethod
    def passage(self, ahead: Ahead, scores: Floats) -> Floats:
        """The logarithm of the time on the clock until failure, as rows by normal scores."""

    def start(self) -> Floats:
        """Age, unseen age, damage, drift, 3 covariances, last surprise, recent rise and time."""
        return np.array([np.nan, np.nan, *np.zeros(8)])

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        age, unseen, *_, rise, span = beliefs.T
        windows = by_step(windows, beliefs)
        seen, wear, sd = self.path.observe(windows, self._scale)
        first = previous(np.isnan(unseen), np.isnan(unseen) & ~np.logical_or.accumulate(seen))
        unseen = held(unseen, self.path.unseen_age(wear, windows.from_new), first & seen)
        now = windows.thermal_hours / self.path.life_hours + np.where(np.isnan(unseen), 0, unseen)
        # Until the first evidence the belief is the prior, at age 0 if that age is known.
        age = np.where(first, np.where(windows.from_new, 0, now), previous(age, now))
        elapsed = np.maximum(now**self._power - age**self._power, 0)
        damage, *rest = self._filtered(beliefs, windows, _Steps(first, elapsed, seen, wear, sd))
        fading = ~first * np.exp(-elapsed / _RECENT)
        rise = faded(rise, fading, ~first * (damage - previous(beliefs[:, 2], damage)))
        return as_beliefs(now, unseen, damage, *rest, rise, faded(span, fading, ~first * elapsed))

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        return QuantileForecast(self.log_hours(beliefs, windows, SCORES), horizon_hours)

    def log_hours_until(self, beliefs: Floats, windows: Windows, wear: Floats) -> Floats:
        return self.log_hours(beliefs, windows, SCORES, wear)

    def log_hours(
        self, beliefs: Floats, windows: Windows, scores: Floats, wear: Floats | None = None
    ) -> Floats:
        """The logarithm of the time to `wear`, or to failure, at symmetric normal scores."""
        ahead = self.passage(self._ahead(beliefs, wear), scores)
        power, age = np.reshape(self._power, (-1, 1)), np.maximum(beliefs[:, :1], 1e-9)
        stretch = np.log1p(np.exp(np.minimum(ahead - power * np.log(age), 700))) / power
        hours_per_life = self.path.life_hours / windows.ageing_rate[:, None]
        shares = age * np.expm1(np.clip(stretch, 1e-15, 100))
        return np.asarray(np.log(shares * hours_per_life))

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        damage, sd = beliefs[:, 2], np.sqrt(np.maximum(beliefs[:, 4], 0))
        wear = self._wear_at(damage)
        drift, p_vv = self._present_drift(beliefs)
        drift_sd = np.sqrt(np.maximum(p_vv, 0))
        if self.scales_with_drift:
            drift, drift_sd = positive_part(drift, drift_sd)
        return {
            "pace": drift / self._drift,
            "pace_sd": drift_sd / self._drift,
            "true_level": self._scale.sign * wear,
            "true_level_sd": (self._wear_at(damage + sd) - self._wear_at(damage - sd)) / 2,
        }

    def _filtered(self, beliefs: Floats, windows: Windows, steps: _Steps) -> Floats:
        """Damage, drift, their three covariances and the last surprise, each as steps by assets."""
        first, elapsed, seen, wear, sd = steps
        kept, reach, wander = self._reversion(elapsed)
        diffusion = self._volatility**2 * elapsed
        if not self.scales_with_drift:
            wander, diffusion = wander + diffusion * self._drift**2, 0 * diffusion
        first_variance = np.where(first, np.where(windows.from_new, _START_SD**2, 100), np.nan)
        trusted = windows.inspection | first | (not self._learn)
        noise_sd, knots = self._learn * self._noise_factor * sd, self.path.knots.T
        reading = seen, trusted, wear, self._damage_at(wear), sd, noise_sd
        found = call(
            "process_steps",
            *(*seen.shape, len(knots), knots, np.array(_SURPRISE)),
            records(seen.shape[1:], self._drift, self._drift_var, self._memory, self._power),
            shaped(beliefs[:, 2:8], seen.shape[1], 6),
            records(seen.shape, first_variance, elapsed, kept, reach, wander, diffusion, *reading),
            fills=(*seen.shape, 6),
        )
        return found.transpose(2, 0, 1)

    def _present_drift(self, beliefs: Floats) -> tuple[Floats, Floats]:
        """The drift and its variance, moved towards a recent pace that chance cannot explain."""
        drift, p_dd, _, p_vv, _, rise, span = beliefs[:, 3:].T
        excess = rise - drift * span
        chance = np.sqrt((self._volatility * self._drift) ** 2 * span / 2 + 2 * np.abs(p_dd))
        changed = self._learn * np.clip(excess / chance - _SURPRISE + 1, 0, 2) / 2
        step = changed * excess / np.maximum(span, _RECENT / 2) / (1 + 1 / self._alertness)
        return drift + step, p_vv + (step / 2) ** 2

    def _ahead(self, beliefs: Floats, wear: Floats | None) -> Ahead:
        damage, _, p_dd, p_dv = beliefs[:, 2:6].T
        drift, p_vv = self._present_drift(beliefs)
        limit = self.path.threshold_share**self._power
        blur = np.hypot(self._learn * self._blur, self._power * self.path.threshold_sd)
        if wear is not None:
            nearer = wear < self._scale.wear_thresholds[-1]
            limit = np.where(nearer, np.minimum(self._damage_at(wear), limit), limit)
            blur = np.where(nearer, self._learn * self._blur, blur)
        # It has not failed, so some damage is left.
        distance, distance_sd = positive_part(limit - damage, np.sqrt(np.abs(p_dd) + blur**2))
        mean = np.maximum(drift, 0.2 * self._drift)
        for _ in range(3):  # The time left and the mean drift over it depend on each other.
            span = distance / np.maximum(mean, 0.2 * self._drift)
            _, reach, wander = self._reversion(span)
            mean = self._drift + (drift - self._drift) * reach / span
        variance = np.maximum((2 * p_dv + p_vv * reach) * reach + wander, 0) / span**2
        rows = np.ones(len(beliefs))
        return Ahead(
            distance,
            distance_sd,
            mean,
            np.sqrt(variance),
            self._volatility * rows,
            self._drift * rows,
        )

    def _reversion(self, elapsed: Floats) -> tuple[Floats, Floats, Floats]:
        """Of an Ornstein-Uhlenbeck drift over `elapsed`: the share of its excess that is kept, that
        share's integral, and the variance that its wandering adds to the damage."""
        x = elapsed / self._memory
        lost = -np.expm1(-x)
        growth = np.where(x < 1e-3, 2 / 3 * x**3, 2 * (x - lost) - lost**2)
        return 1 - lost, self._memory * lost, self._drift_var * self._memory**2 * growth

    def _damage_at(self, wear: Floats) -> Floats:
        share = self.path.share_of(wear)
        return np.asarray(np.where(share < 0, share, np.abs(share) ** self._power))

    def _wear_at(self, damage: Floats) -> Floats:
        return self.path.wear_of(np.where(damage < 0, damage, np.abs(damage) ** (1 / self._power)))


def positive_part(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The mean and SD of a normal variable, given that it is above zero."""
    sd = np.maximum(sd, 1e-9)
    score = np.maximum(mean / sd, -6)
    mills = np.sqrt(2 / np.pi) / scipy.special.erfcx(-np.minimum(score, 30) / np.sqrt(2))
    return sd * (score + mills), sd * np.sqrt(1 - mills * (score + mills))
