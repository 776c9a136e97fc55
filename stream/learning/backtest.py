"""Scores every model, and the alerts that it would have raised, on assets left out of its fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import UNSET, Struct
from msgspec.structs import replace

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import YEAR_HOURS
from coilwatch.estimators.fitting.classes import as_seen_by, fit_class
from coilwatch.estimators.fitting.fit import assign_folds, fit_by_moments
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.trend_line import trend_line
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import build_model, default_fleet_model
from coilwatch.stream.learning.next_threshold import Crossings, by_model, by_trend_line
from coilwatch.stream.learning.past_alerts import assessments_of, calls_for_maintenance

MODELS = ("auto", "markov", "gamma", "wiener")
BASELINES = ("age-only", "state-only")
UNFITTED, TREND_LINE = "unfitted", "trend-line"
ALPHA = 0.2
FALSE_AFTER_INTERVALS = 3
STEPS_PER_LIFE = 50

Split = tuple[Sequence[History], Sequence[History]]
"""The histories to fit on, and those to score on."""
_Entry = tuple[str, FleetModel | None, list[History]]
"""A name, its model for one split, and the left-out lives as that model sees them."""


class Score(Struct, frozen=True):
    model: str
    pinball_loss_hours: float
    loss_ratio: float
    """To the better baseline's loss."""
    coverage_90: float
    alpha_lambda_accuracy: float | None = None
    """This and the rest are None where no life has ended."""
    prognostic_horizon_hours: float | None = None
    alert_lead_time_hours: float | None = None
    missed_failures: int | None = None
    false_alerts_per_asset_year: float | None = None


@dataclass(frozen=True, slots=True)
class Trial:
    """One model's forecasts through one left-out life."""

    history: History
    age_hours: Floats
    quantiles: Floats
    alerts: list[tuple[float, bool]]
    """The age at which each call for maintenance began, and whether it cleared by itself."""

    @property
    def rul_hours(self) -> Floats:
        return (self.history.life_hours or np.inf) - self.age_hours


def cross_validation(histories: Sequence[History], folds: int) -> list[Split]:
    usable = [history for history in histories if history.end_thermal_hours > 0]
    if len({history.asset for history in usable}) < 2:
        raise InputError("a backtest needs the history of at least two assets")
    fold_of = assign_folds(usable, folds).tolist()
    return [
        (
            [each for each, own in zip(usable, fold_of, strict=True) if own != fold],
            [each for each, own in zip(usable, fold_of, strict=True) if own == fold],
        )
        for fold in sorted(set(fold_of))
    ]


def backtest(
    splits: Sequence[Split], profile: Profile, show: Callable[[float], None] = lambda share: None
) -> list[Score]:
    """Forecasts are made at fixed calendar steps while an asset lives, from what was known then.
    With no failure to forecast, they are of the time to the next threshold.

    The baselines are fitted on the same assets, in calendar time.
    """
    profile = replace(profile, model=replace(profile.model, learn=True))
    entries = _entries(splits, profile, show)
    if not any(each.life_hours for _, left_out in splits for each in left_out):
        return _next_threshold_scores(entries, profile)
    step_hours = scoring_step_hours(splits)
    trials: defaultdict[str, list[Trial]] = defaultdict(list)
    for name, fleet, histories in entries:
        trials[name] += _try(fleet, histories, profile, step_hours)
    best = min(_loss(trials[name]) for name in BASELINES)
    return [_score(name, own, best, profile) for name, own in trials.items()]


def _entries(
    splits: Sequence[Split], profile: Profile, show: Callable[[float], None]
) -> Iterator[_Entry]:
    prior = default_fleet_model(profile)
    for done, (training, left_out) in enumerate(splits):
        fit = fit_class(training, profile)
        warmed = as_seen_by(fit.fleet, left_out, profile)
        as_set = replace(prior, index=fit.fleet.index)
        unfitted = as_seen_by(as_set, left_out, profile)
        by_calendar = [history.in_calendar_time() for history in warmed]
        plain = fit_by_moments([history.in_calendar_time() for history in fit.histories], prior)
        entries: list[_Entry] = [
            *((name, replace(fit.fleet, kind=name, index=UNSET), warmed) for name in MODELS),
            *((name, replace(plain, kind=name), by_calendar) for name in BASELINES),
            (UNFITTED, replace(prior, kind="auto"), unfitted),
            (TREND_LINE, None, by_calendar),
        ]
        for place, entry in enumerate(entries if warmed else (), start=1):
            yield entry
            show((done + place / len(entries)) / len(splits))


def _next_threshold_scores(entries: Iterable[_Entry], profile: Profile) -> list[Score]:
    scale, horizon_hours = Scale(profile.indicator.thresholds), profile.model.horizon.hours
    found: defaultdict[str, list[Floats]] = defaultdict(list)
    for name, fleet, histories in entries:
        if name != "age-only":  # It knows nothing of levels.
            crossings = [Crossings.of(each, scale) for each in histories]
            if fleet:
                quantiles = by_model(build_model(fleet), histories, crossings, horizon_hours)
            else:
                quantiles = by_trend_line(histories, crossings, profile.indicator)
            hours = np.concatenate([each.hours for each in crossings])
            found[name].append(np.column_stack([quantiles, hours]))
    tables = {name: np.vstack(own) for name, own in found.items()}
    if not len(tables.get("auto", ())):
        raise InputError(
            "a backtest needs failures or crossings of a threshold to score against, and no asset "
            "has had either"
        )
    losses = {name: float(pinball(own[:, :3], own[:, 3]).mean()) for name, own in tables.items()}
    best = max(min(losses["state-only"], losses[TREND_LINE]), 1e-300)
    held = {name: (t[:, 0] <= t[:, 3]) & (t[:, 3] <= t[:, 2]) for name, t in tables.items()}
    return [
        Score(name, loss, loss / best, float(held[name].mean())) for name, loss in losses.items()
    ]


def scoring_step_hours(splits: Sequence[Split]) -> float:
    lives = [each.life_hours for _, left_out in splits for each in left_out if each.life_hours]
    if not lives:
        raise InputError(
            "a backtest needs failures to score against, and no asset reached the last threshold "
            "or has a failed event"
        )
    return float(np.median(lives)) / STEPS_PER_LIFE


def scored_rows(history: History, step_hours: float) -> Ints:
    """The latest window at each step. Where readings are sparser than the steps, it repeats."""
    ages = history.windows.age_hours[: history.living]
    end = history.life_hours or ages[-1] + step_hours / 2
    return np.searchsorted(ages, np.arange(ages[0], end, step_hours), side="right") - 1


def _try(
    fleet: FleetModel | None, histories: Sequence[History], profile: Profile, step_hours: float
) -> Iterable[Trial]:
    """With no model it is the trend line, which calls for maintenance while its median is less
    than the interval."""
    if fleet:
        model = build_model(fleet)
        beliefs, windows = beliefs_at(model, histories, [np.arange(h.living) for h in histories])
    first = 0
    for history in histories:
        rows, own = scored_rows(history, step_hours), slice(first, first := first + history.living)
        ages = history.windows.age_hours[rows]
        if fleet:
            found = assessments_of(profile, fleet, model, beliefs[own], windows.take(own))
            ruls = [found[row].rul for row in rows]
            quantiles = [[rul.p05, rul.p50, rul.p95] if rul else [0.0] * 3 for rul in ruls]
            yield Trial(history, ages, np.array(quantiles), calls_for_maintenance(found, profile))
        else:
            line = trend_line(history, rows, profile.indicator)
            due = np.concatenate([[0], line[:, 1] < profile.maintenance.interval.hours, [0]])
            starts, ends = np.flatnonzero(np.diff(due)).reshape(-1, 2).T
            calls = zip(ages[starts].tolist(), (ends < len(ages)).tolist(), strict=True)
            yield Trial(history, ages, line, list(calls))


def _failed(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.history.life_hours is not None]


def _loss(trials: Sequence[Trial]) -> float:
    losses = [pinball(trial.quantiles, trial.rul_hours) for trial in _failed(trials)]
    return float(np.concatenate(losses).mean())


def _score(name: str, trials: Sequence[Trial], best_loss: float, profile: Profile) -> Score:
    held, accurate, horizons, leads = [], [], [], []
    for trial in _failed(trials):
        (low, median, high), rul = trial.quantiles.T, trial.rul_hours
        life = rul[0] + trial.age_hours[0]
        held.append((low <= rul) & (rul <= high))
        halfway = len(rul) // 2
        accurate.append(abs(median[halfway] - rul[halfway]) <= ALPHA * rul[halfway])
        stays_close = np.logical_and.accumulate((np.abs(median - rul) <= ALPHA * life)[::-1])[::-1]
        horizons.append(rul[stays_close].max(initial=0))
        leads.append(max((life - age for age, cleared in trial.alerts if not cleared), default=0))
    too_early = FALSE_AFTER_INTERVALS * profile.maintenance.interval.hours
    false, watched = 0, 0.0
    for trial in trials:
        end = trial.history.life_hours or trial.history.windows.age_hours[-1]
        false += sum(cleared or end - age > too_early for age, cleared in trial.alerts)
        watched += end - trial.age_hours[0]
    return Score(
        model=name,
        pinball_loss_hours=_loss(trials),
        loss_ratio=_loss(trials) / max(best_loss, 1e-300),
        coverage_90=float(np.concatenate(held).mean()),
        alpha_lambda_accuracy=float(np.mean(accurate)),
        prognostic_horizon_hours=float(np.median(horizons)),
        alert_lead_time_hours=float(np.median(leads)),
        missed_failures=leads.count(0),
        false_alerts_per_asset_year=float(false * YEAR_HOURS / watched),
    )
