"""Backtests every model on simulated and measured fleets, beside surpyval on the same splits.

    python benchmarks/forecast_quality.py [--seeds N] [--measured FOLDER] [--surpyval]

The last two need `pip install '.[bench]'`. FOLDER holds the public degradation measurements, as
CSV with the columns unit, time, value and perhaps temperature_c.
"""

import argparse
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from measured_sets import MEASURED, read_set
from scored_fleets import USUAL_YEARS, stretched

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.fitting.history import History, histories_of
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.simulated_fleet import COURSES, simulate_fleet
from coilwatch.stream.learning.backtest import (
    Split,
    backtest,
    cross_validation,
    scored_rows,
    scoring_step_hours,
)

PROFILE = Settings({"model": {"usual_life": f"{USUAL_YEARS}y"}}).profile("")
MOTORS = 60
STEP_HOURS = 168
SURPYVAL_PATHS = ("linear", "quadratic", "exponential")


def simulated(course: str, seed: int) -> list[Split]:
    fleets = (simulate_fleet(course, MOTORS, 2 * seed + n, step_hours=STEP_HOURS) for n in (0, 1))
    training, left_out = (histories_of(each.readings, each.events, PROFILE) for each in fleets)
    return [(training, left_out)]


def surpyval_forecasts(
    splits: Sequence[Split], profile: Profile, path: str
) -> Iterator[tuple[list[float], float]]:
    """It is given Coilwatch's spike-free levels and default thermal clock, and the same cap."""
    from surpyval.degradation import DegradationAnalysis

    scale, step_hours = Scale(profile.indicator.thresholds), scoring_step_hours(splits)
    unit = np.median([each.end_thermal_hours for each in splits[0][0]])

    def levels(history: History, end: int) -> tuple[np.ndarray, np.ndarray]:
        seen = np.flatnonzero(~np.isnan(history.wear[:end]))
        return history.windows.thermal_hours[seen] / unit, scale.sign * history.wear[seen]

    for training, left_out in splits:
        x, y = zip(*(levels(each, len(each.wear)) for each in training), strict=True)
        owner = np.repeat(np.arange(len(x)), [len(each) for each in x])
        limit = profile.indicator.thresholds[-1]
        model = DegradationAnalysis.fit(np.concatenate(x), np.concatenate(y), owner, limit, path)
        for history in (each for each in left_out if each.life_hours):
            windows = history.windows
            for row in scored_rows(history, step_hours):
                found = model.predict_rul(
                    *levels(history, row + 1), alpha_ci=0.1, n_samples=400, random_state=0
                )
                rul = np.array([found.rul_interval[0], found.rul, found.rul_interval[1]])
                rul = np.nan_to_num(rul * unit / windows.ageing_rate[row], nan=np.inf)
                hours = np.clip(rul, 0, profile.model.horizon.hours)
                yield hours.tolist(), history.life_hours - windows.age_hours[row]


def best_of_surpyval(splits: Sequence[Split], profile: Profile) -> tuple[float, float, str]:
    """The loss and coverage of whichever of its path models does best on the left-out assets."""
    results = [(math.inf, math.nan, "none fits")]
    for path in SURPYVAL_PATHS:
        try:
            with warnings.catch_warnings(action="ignore"):
                forecasts = list(surpyval_forecasts(splits, profile, path))
        except ValueError:  # Too few readings, or levels that the path cannot take.
            continue
        quantiles, truth = (np.array(each) for each in zip(*forecasts, strict=True))
        held = (quantiles[:, 0] <= truth) & (truth <= quantiles[:, 2])
        results.append((pinball(quantiles, truth).mean(), held.mean(), path))
    return min(results)


def report(name: str, splits: Sequence[Split], profile: Profile, with_peer: bool) -> float:
    scores = backtest(splits, profile)
    failures = sum(bool(each.life_hours) for _, left_out in splits for each in left_out)
    cells = [f"{score.loss_ratio:.2f} ({score.coverage_90:.0%})" for score in scores]
    if with_peer:
        loss, coverage, path = best_of_surpyval(splits, profile)
        ratio = loss * scores[0].loss_ratio / scores[0].pinball_loss_hours
        cells.append(f"{ratio:.2f} ({coverage:.0%}), {path}")
    print("|", " | ".join([name, str(failures), *cells]), "|", flush=True)
    return scores[0].loss_ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="pairs of fleets per course")
    parser.add_argument("--measured", type=Path, metavar="FOLDER")
    parser.add_argument("--surpyval", action="store_true", help="on the first seed and FOLDER")
    options = parser.parse_args()
    print(
        "| Fleet | Failures | auto | markov | gamma | wiener | age-only | state-only |",
        "unfitted | trend-line | surpyval |",
    )
    for seed in range(options.seeds):
        peer = options.surpyval and not seed
        ratios = [report(f"{c} {seed}", simulated(c, seed), PROFILE, peer) for c in COURSES]
        print(f"Geometric mean of auto, seed {seed}: {math.prod(ratios) ** (1 / len(ratios)):.3f}")
    for name in MEASURED if options.measured else ():
        fleet = stretched(read_set(name, options.measured))
        report(name, cross_validation(fleet.histories, 5), fleet.profile, options.surpyval)


if __name__ == "__main__":
    main()
