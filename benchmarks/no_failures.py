"""Scores the forecast for a plant that has never had a failure: with no fit, and with a fit to six.

    python benchmarks/no_failures.py [--stated-life FACTOR] [--failures N] [SEED ...]
    python benchmarks/no_failures.py --measured FOLDER... [--life-years Y] [--failures N]

Without FOLDER it scores simulated fleets, with the forecasts of all seeds pooled.

FOLDER holds CSV files with the columns unit, time, value and perhaps temperature_c. Any set can be
scored: beside NAME.csv put NAME.json, with its levels when "new" and at its "limit". A folder with
no such file is taken for the public degradation measurements.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from measured_sets import read_sets
from msgspec.structs import replace
from scored_fleets import LIFE_YEARS, Fleet, simulated, stretched, watched_until

from coilwatch.estimators.fitting.classes import as_seen_by
from coilwatch.estimators.fitting.fit import fit_fleet
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.trend_line import trend_line
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import build_model, default_fleet_model, fleet_model_for
from coilwatch.estimators.simulated_fleet import COURSES
from coilwatch.stream.learning.backtest import STEPS_PER_LIFE, scored_rows

PLANT, MOST_PLANTS, FITTED_AT = 6, 8, 0.7
"""A plant is fitted at this share of the age at which its first unit will fail."""
COLUMNS = "No fit", "Six, fitted", "The same six, no fit", "Later units, fitted"
NO_TRIALS = np.empty((0, 6))


def forecasts(model: FleetModel, histories: Sequence[History], rows: Sequence) -> np.ndarray:
    """The 5, 50 and 95% quantiles at each history's rows."""
    built = build_model(model)
    return built.forecast(*beliefs_at(built, histories, rows), 1e7).quantile([0.05, 0.5, 0.95])


def trial(
    fleet: Fleet, model: FleetModel, histories: Sequence[History], since: float
) -> np.ndarray:
    """Per forecast from the age `since`: the log loss of the model, of the model with no fit, of
    the table and of the trend line, and whether the first two held the truth."""
    life = np.median([each.life_hours for each in fleet.histories if each.life_hours])
    profile = fleet.profile
    ended = [each for each in histories if each.life_hours]
    rows = [scored_rows(each, life / STEPS_PER_LIFE) for each in ended]
    rows = [own[each.windows.age_hours[own] > since] for each, own in zip(ended, rows, strict=True)]
    if not any(map(len, rows)):
        return NO_TRIALS
    pairs = list(zip(ended, rows, strict=True))
    truth = np.concatenate([each.life_hours - each.windows.age_hours[own] for each, own in pairs])
    table = replace(default_fleet_model(profile), kind="state-only")
    found = [
        forecasts(model, as_seen_by(model, ended, profile), rows),
        forecasts(fleet_model_for(profile), ended, rows),
        forecasts(table, [each.in_calendar_time() for each in ended], rows),
        np.vstack([trend_line(*pair, profile.indicator) for pair in pairs]),
    ]
    losses = [pinball(np.log(each + 0.02 * life), np.log(truth + 0.02 * life)) for each in found]
    held = [(each[:, 0] <= truth) & (truth <= each[:, 2]) for each in found[:2]]
    return np.column_stack([*losses, *held])


def in_plants(fleet: Fleet, failures: int) -> tuple[np.ndarray, np.ndarray]:
    """Trials of each plant's own units from the day of the fit, and of six others from new."""
    shuffled = np.random.default_rng(0).permutation(len(fleet.histories))
    order = [fleet.histories[number] for number in shuffled]
    own_trials, later_trials = [], []
    for plant in np.array_split(range(len(order)), max(len(order) // PLANT, 1))[:MOST_PLANTS]:
        own, others = order[plant[0] :][:PLANT], order[plant[0] + PLANT :] + order[: plant[0]]
        lives = sorted(each.life_hours for each in own if each.life_hours)
        if len(lives) <= failures:
            continue
        since = lives[failures - 1] if failures else FITTED_AT * lives[0]
        known = [watched_until(each, since, fleet.profile) for each in own]
        if known := [each for each in known if each and each.end_thermal_hours > 0]:
            fitted = fit_fleet(known, default_fleet_model(fleet.profile)).fleet
            model = fleet_model_for(fleet.profile, fitted)
            own_trials.append(trial(fleet, model, own, since))
            later_trials.append(trial(fleet, model, others[:PLANT], 0))
    return np.vstack([NO_TRIALS, *own_trials]), np.vstack([NO_TRIALS, *later_trials])


def figures(fleets: Sequence[Fleet], failures: int) -> np.ndarray:
    """The ratio and the coverage, for each of COLUMNS."""

    def cell(trials: Iterable[np.ndarray], fitted: bool) -> tuple[float, float]:
        rows = np.vstack(list(trials))
        if not len(rows):
            return np.nan, np.nan
        loss, unfitted_loss, table, line, held, unfitted_held = rows.mean(axis=0)
        simple = min(table, line)
        return (loss / simple, held) if fitted else (unfitted_loss / simple, unfitted_held)

    whole = [trial(each, fleet_model_for(each.profile), each.histories, 0) for each in fleets]
    own, later = zip(*(in_plants(each, failures) for each in fleets), strict=True)
    return np.array([cell(whole, False), cell(own, True), cell(own, False), cell(later, True)])


def show(kinds: Iterable[Sequence[Fleet]], failures: int) -> None:
    def line(name: str, cells: np.ndarray) -> None:
        texts = ("" if np.isnan(ratio) else f"{ratio:.2f} ({held:.0%})" for ratio, held in cells)
        print(f"| {name} |", " | ".join(texts), "|", flush=True)

    print("| Fleet |", " | ".join(COLUMNS), "|")
    found = []
    for fleets in kinds:
        found.append(figures(fleets, failures))
        line(fleets[0].name, found[-1])
    ratios, coverage = np.transpose(found, (2, 0, 1))
    means = np.exp(np.nanmean(np.log(ratios), axis=0)), np.nanmean(coverage, axis=0)
    line("Mean", np.column_stack(means))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--measured", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--life-years", type=float, default=LIFE_YEARS, help="of the measured sets")
    parser.add_argument("--stated-life", type=float, default=1, help="in default lives")
    parser.add_argument("--failures", type=int, default=0, help="fit as the last of them happens")
    parser.add_argument("seeds", type=int, nargs="*", default=[8, 9, 10, 11], metavar="SEED")
    options = parser.parse_args()
    if options.measured:
        kinds = ([stretched(each, options.life_years)] for each in read_sets(options.measured))
    else:
        life = options.stated_life
        kinds = ([simulated(kind, 48, seed, life) for seed in options.seeds] for kind in COURSES)
    show(kinds, options.failures)


if __name__ == "__main__":
    main()
