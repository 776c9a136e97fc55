"""What a fit found, in the field's terms and with 95% intervals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from coilwatch.domain.arrays import Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.dynamics import by_moments, progress
from coilwatch.estimators.fitting.fit import FleetFit, assign_folds
from coilwatch.estimators.fitting.history import History
from coilwatch.estimators.fitting.lives import fit_rates
from coilwatch.estimators.fitting.shape import fit_path
from coilwatch.estimators.life.inference import Estimate
from coilwatch.estimators.models.fleet import FleetModel

_GROUPS = 10
_STATES = range(BEST_STATE, 0, -1)
_BY_JACKKNIFE = [
    "typical_life_hours",
    *(f"life_share_in_state_{state}" for state in _STATES),
    "noise_at_threshold",
    "pace_spread",
    "volatility",
]


def estimates_of(fit: FleetFit) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates, and notes on them. Times are thermal, given the activation energy."""
    if not fit.fleet.fitted:
        return fit.onset_estimates, []
    stretch = fit.fleet.path.life_hours / fit.prior.path.life_hours
    prior_rates = np.array(fit.prior.rates_per_hour) / stretch
    panel, thin = fit_rates(fit.histories, Scale(fit.fleet.thresholds), prior_rates)
    found = fit.onset_estimates | {
        f"rate_out_of_state_{state}_per_hour": estimate
        for state, estimate in zip(_STATES, panel.estimates, strict=True)
    }
    found |= dict(zip(_BY_JACKKNIFE, _jackknife(fit.histories, fit.prior), strict=True))
    if fit.energy:
        found["activation_energy_ev"] = fit.energy
    states = ", ".join(map(str, thin))
    notes = [f"The rates lean on priors, as too few assets were seen to leave state {states}."]
    return found, notes if thin else []


def _jackknife(histories: Sequence[History], prior: FleetModel) -> list[Estimate]:
    """Leave out a group of assets at a time. Intervals are Student's, on the logarithm."""
    values, group = _figures(histories, prior), assign_folds(histories, _GROUPS)
    count = int(group.max()) + 1
    if count < 3:
        return [Estimate(value, math.nan, math.nan, math.nan) for value in values.tolist()]
    without = [
        _figures([each for each, own in zip(histories, group, strict=True) if own != out], prior)
        for out in range(count)
    ]
    se = np.sqrt((count - 1) * np.log(np.maximum(without, 1e-6 * values + 1e-300)).var(axis=0))
    factor = np.exp(np.minimum(stdtrit(count - 1, 0.975) * se, 20))
    high = np.where(["share" in name for name in _BY_JACKKNIFE], 1, np.inf)
    columns = values, values * se, values / factor, np.minimum(values * factor, high)
    return [Estimate(*row) for row in np.column_stack(columns).tolist()]


def _figures(histories: Sequence[History], prior: FleetModel) -> Floats:
    scale = Scale(prior.thresholds)
    path = fit_path(histories, scale, prior.path)
    dynamics = by_moments(*progress(histories, path), prior.dynamics["gamma"])
    shares = np.diff(np.maximum(path.share_of(scale.wear_thresholds), 0), prepend=0)
    return np.array(
        [path.life_hours, *shares, path.noise[-1], dynamics.spread, dynamics.volatility]
    )
