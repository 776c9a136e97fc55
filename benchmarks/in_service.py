"""Scores the forecast on simulated motors in service, beside trees trained on the same simulator.

    python benchmarks/in_service.py [--seed N] [--no-fit] [POPULATION ...]

It needs `pip install '.[bench]'`. Lives that do not end count too: the truth and the forecasts are
capped at 25 years. The loss is the pinball loss of log(RUL + half a year).
"""

import argparse
from collections.abc import Sequence
from itertools import chain, product

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from coilwatch.domain.readings import Readings
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import HOUR_US, YEAR_HOURS
from coilwatch.estimators.fitting.classes import fit_class
from coilwatch.estimators.fitting.history import fitting_windower, lives_in
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.registry import build_model, fleet_model_for
from coilwatch.estimators.simulated_service import Service, Watched, simulate_service
from coilwatch.estimators.windowing.jobs import WindowingJob, run_jobs
from coilwatch.estimators.windowing.window import Window, Windows

POPULATIONS = {
    "usual": Service(),
    "early": Service(onset_shape=2, onset_scale=20, doubling=0.8, stall_share=0.15, noise=0.1),
    "late": Service(onset_shape=3, onset_scale=30, doubling=2, start_nc=3, wander=0.15, noise=0.2),
    "held aside": Service(
        start_nc=1.3,
        start_spread=0.8,
        onset_shape=2.2,
        onset_scale=22,
        doubling=1,
        doubling_spread=0.6,
        slow_share=0.3,
        stall_share=0.5,
        stall=3,
        wander=0.12,
        noise=0.25,
    ),
}
TRAINING, SCORED, PLANTS, PLANT = 6000, 600, 30, 6
CAP_HOURS, STEP_HOURS = 25 * YEAR_HOURS, YEAR_HOURS / 2


def scored_rows(motor: Watched) -> np.ndarray:
    return np.searchsorted(motor.hours, np.arange(0, motor.hours[-1] + 1, STEP_HOURS), "right") - 1


def on_log_scale(hours: np.ndarray) -> np.ndarray:
    return np.log(np.minimum(hours, CAP_HOURS) + 0.02 * CAP_HOURS)


def truth_of(motors: Sequence[Watched]) -> np.ndarray:
    return on_log_scale(np.concatenate([m.life_hours - m.hours[scored_rows(m)] for m in motors]))


def features_of(motors: Sequence[Watched]) -> np.ndarray:
    """Time watched, starting level, and level and slope over the last 3, 10 and 30% of a life."""
    found = []
    for motor in motors:
        rows, time, level = scored_rows(motor), motor.hours / YEAR_HOURS, np.log(motor.pd_nc)
        sums = np.cumsum(np.pad([time, level, time**2, time * level], ((0, 0), (1, 0))), axis=1)
        early = np.minimum(rows + 1, 3)
        columns = [time[rows], sums[1, early] / early]
        for years in (0.75, 2.5, 7.5):
            first = np.searchsorted(time, time[rows] - years)
            t, y, tt, ty = (sums[:, rows + 1] - sums[:, first]) / (rows + 1 - first)
            columns += [y, (ty - t * y) / (tt - t**2 + 1e-6)]
        found.append(np.column_stack(columns))
    return np.vstack(found)


def by_trees(training: Sequence[Watched], motors: Sequence[Watched]) -> np.ndarray:
    known, lasted, asked = features_of(training), truth_of(training), features_of(motors)
    trees = (
        HistGradientBoostingRegressor(loss="quantile", quantile=p, random_state=0).fit(
            known, lasted
        )
        for p in (0.05, 0.5, 0.95)
    )
    return np.sort(np.column_stack([each.predict(asked) for each in trees]))


def windows_of(motors: Sequence[Watched]) -> list[list[Window]]:
    parts, jobs = [], {f"M{number:05}": WindowingJob() for number in range(len(motors))}
    for name, motor in zip(jobs, motors, strict=True):
        count, time_us = len(motor.hours), (motor.hours * HOUR_US).astype(np.int64)
        values = np.column_stack([motor.pd_nc, np.full((count, 3), np.nan)])
        parts.append(Readings.from_columns([name] * count, [""] * count, time_us, values))
    run_jobs(fitting_windower(Profile()), Readings.concatenate(parts), jobs)
    return [job.windows for job in jobs.values()]


def by_model(fleet: FleetModel, motors: Sequence[Watched], records: Sequence[list]) -> np.ndarray:
    model, found = build_model(fleet), []
    for first in range(0, len(motors), 100):
        own, lives = motors[first : first + 100], records[first : first + 100]
        lengths, windows = [len(life) for life in lives], Windows.stack(list(chain(*lives)))
        beliefs = follow(model, np.tile(model.start(), (len(own), 1)), windows, lengths)
        starts = np.cumsum(lengths) - lengths
        rows = np.concatenate([at + scored_rows(m) for at, m in zip(starts, own, strict=True)])
        forecast = model.forecast(beliefs[rows], windows.take(rows), CAP_HOURS)
        found.append(forecast.quantile([0.05, 0.5, 0.95]))
    return on_log_scale(np.vstack(found))


def harm_of_fitting(motors: Sequence[Watched], records: Sequence[list]) -> float:
    """Each plant is fitted halfway through its records. The loss on the rest of them, and on 30
    other motors, is divided by the loss with no fit."""
    losses, unfitted = np.zeros(2), fleet_model_for(Profile())
    for first in range(0, PLANTS * PLANT, PLANT):
        own, lives = motors[first:][: 6 * PLANT], records[first:][: 6 * PLANT]
        seen = [len(life) // 2 + 1 for life in lives[:PLANT]] + [0] * 5 * PLANT
        known = [h for n in range(PLANT) for h in lives_in(f"M{n}", lives[n][: seen[n]], Profile())]
        fitted = fleet_model_for(Profile(), fit_class(known, Profile()).fleet)
        later = np.concatenate([scored_rows(m) >= n for m, n in zip(own, seen, strict=True)])
        for side, fleet in enumerate((fitted, unfitted)):
            losses[side] += pinball(by_model(fleet, own, lives), truth_of(own))[later].sum()
    return losses[0] / losses[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("populations", nargs="*", default=POPULATIONS, metavar="POPULATION")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--no-fit", action="store_true", help="leave out the plants of six")
    options = parser.parse_args()
    print("| Population | Weeks apart | Beside trees | Coverage | Six fitted, beside no fit |")
    for name, weeks in product(options.populations, (1, 26)):
        training = simulate_service(POPULATIONS[name], TRAINING, 0, weeks_apart=weeks)
        motors = simulate_service(POPULATIONS[name], SCORED, options.seed, weeks_apart=weeks)
        records, truth = windows_of(motors), truth_of(motors)
        ours = by_model(fleet_model_for(Profile()), motors, records)
        ratio = pinball(ours, truth).mean() / pinball(by_trees(training, motors), truth).mean()
        held = np.mean((ours[:, 0] <= truth) & (truth <= ours[:, 2] + 1e-9))
        harm = "" if options.no_fit else f"{harm_of_fitting(motors, records):.2f}"
        print(f"| {name} | {weeks} | {ratio:.2f} | {held:.0%} | {harm} |", flush=True)


if __name__ == "__main__":
    main()
