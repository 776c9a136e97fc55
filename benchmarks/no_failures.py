"""Scores the forecast for a plant that has never had a failure: with no fit, and with a fit to six.

    python benchmarks/no_failures.py [--measured FOLDER] [--held-aside] [--life-years Y] [SEED ...]

Without FOLDER it scores simulated fleets, with the forecasts of all seeds pooled.
FOLDER holds the public degradation measurements, as CSV with the columns unit, time, value and
perhaps temperature_c; the engines are in a folder `engines` beside it. The sets that ship with R
need `pip install '.[bench]'`.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from scored_fleets import HELD_ASIDE, MEASURED, Fleet, measured, simulated, watched_until

from coilwatch.domain.scale import Scale
from coilwatch.domain.time import YEAR_HOURS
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
    profile, scale = fleet.profile, Scale(fleet.profile.indicator.thresholds)
    ended = [each for each in histories if each.life_hours]
    rows = [scored_rows(each, life / STEPS_PER_LIFE) for each in ended]
    rows = [own[each.windows.age_hours[own] > since] for each, own in zip(ended, rows, strict=True)]
    pairs = list(zip(ended, rows, strict=True))
    truth = np.concatenate([each.life_hours - each.windows.age_hours[own] for each, own in pairs])
    table = replace(default_fleet_model(profile), kind="state-only")
    ratio = model.activation_energy_ev / table.activation_energy_ev
    found = [
        forecasts(model, [each.with_energy(ratio) for each in ended], rows),
        forecasts(fleet_model_for(profile), ended, rows),
        forecasts(table, [each.in_calendar_time() for each in ended], rows),
        np.vstack([trend_line(*pair, scale, scale.wear_thresholds[-1]) for pair in pairs]),
    ]
    losses = [pinball(np.log(each + 0.02 * life), np.log(truth + 0.02 * life)) for each in found]
    held = [(each[:, 0] <= truth) & (truth <= each[:, 2]) for each in found[:2]]
    return np.column_stack([*losses, *held])


def in_plants(fleet: Fleet) -> np.ndarray:
    """Each plant's own units are scored, from the day of the fit."""
    order = np.random.default_rng(0).permutation(len(fleet.histories))
    trials = []
    for plant in np.array_split(order, max(len(order) // PLANT, 1))[:MOST_PLANTS]:
        own = [fleet.histories[number] for number in plant[:PLANT]]
        if lives := [each.life_hours for each in own if each.life_hours]:
            since = FITTED_AT * min(lives)
            known = [watched_until(each, since, fleet.profile) for each in own]
            later = any(h.life_hours and h.windows.age_hours[h.living - 1] > since for h in own)
            if later and (known := [h for h in known if h and h.end_thermal_hours > 0]):
                fitted = fit_fleet(known, default_fleet_model(fleet.profile)).fleet
                trials.append(trial(fleet, fleet_model_for(fleet.profile, fitted), own, since))
    return np.vstack(trials) if trials else np.full((1, 6), np.nan)


def figures(fleets: Sequence[Fleet]) -> np.ndarray:
    """Ratio and coverage: with no fit; fitted to six; and with no fit on those same forecasts."""
    unfitted = [trial(each, fleet_model_for(each.profile), each.histories, 0) for each in fleets]
    whole, six = np.vstack(unfitted).mean(axis=0), np.vstack([*map(in_plants, fleets)]).mean(axis=0)
    ratios = whole[0] / whole[2:4].min(), *(six[:2] / six[2:4].min())
    return np.column_stack([ratios, [whole[4], *six[4:]]])


def show(title: str, kinds: Iterable[Sequence[Fleet]]) -> None:
    def line(name: str, cells: np.ndarray) -> None:
        print(f"| {name} |", " | ".join(f"{a:.2f} ({b:.0%})" for a, b in cells), "|", flush=True)

    print(f"\n| {title} | No fit | Six, fitted | The same six, no fit |")
    found = []
    for fleets in kinds:
        found.append(figures(fleets))
        line(fleets[0].name, found[-1])
    ratios, coverage = np.transpose(found, (2, 0, 1))
    means = np.exp(np.nanmean(np.log(ratios), axis=0)), np.nanmean(coverage, axis=0)
    line("Mean", np.column_stack(means))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, metavar="FOLDER")
    parser.add_argument("--held-aside", action="store_true", help="sets not used in development")
    parser.add_argument("--life-years", type=float, default=0.8, help="of the measured sets")
    parser.add_argument("seeds", type=int, nargs="*", default=[4, 5, 6, 7], metavar="SEED")
    options = parser.parse_args()
    if not options.measured:
        show("Simulated", ([simulated(c, 48, seed) for seed in options.seeds] for c in COURSES))
    else:
        names = HELD_ASIDE if options.held_aside else MEASURED
        hours = options.life_years * YEAR_HOURS
        show("Measured", ([measured(name, options.measured, hours)] for name in names))


if __name__ == "__main__":
    main()
