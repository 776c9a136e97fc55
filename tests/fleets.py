"""Histories and fitted models for tests of the estimators."""

from functools import cache

import numpy as np

from coilwatch.domain.events import Event, EventKind
from coilwatch.domain.readings import Readings
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import HOUR_US, format_time
from coilwatch.estimators.fitting.fit import fit_fleet
from coilwatch.estimators.fitting.history import fitting_windower, histories_of
from coilwatch.estimators.models.registry import default_fleet_model
from coilwatch.estimators.simulated_fleet import simulate_fleet
from coilwatch.estimators.windowing.jobs import WindowingJob, run_jobs
from coilwatch.estimators.windowing.window import Windows

PROFILE = Profile()
EVEN = Settings({"indicator": {"thresholds": [2, 4, 6, 8, 10], "unit": "mm"}}).profile("M")
DEFAULT_FLEET = default_fleet_model(PROFILE)


def readings_of(asset, hours, levels, celsius=np.nan):
    count = len(hours)
    values = np.column_stack([levels, *np.full((3, count), [[celsius], [np.nan], [np.nan]])])
    time_us = np.round(np.asarray(hours) * HOUR_US).astype(np.int64)
    return Readings.from_columns([asset] * count, [""] * count, time_us, values)


def fleet_of(paths, step_hours, profile=PROFILE, events=()):
    parts = [
        readings_of(f"M{n:02}", np.arange(len(p)) * step_hours, p) for n, p in enumerate(paths)
    ]
    return histories_of(Readings.concatenate(parts), events, profile)


def windows_of(levels, step_hours, celsius=np.nan, commissioned_hours=None):
    job = WindowingJob()
    if commissioned_hours is not None:
        job.events = [Event("M", commissioned_hours * HOUR_US, EventKind.COMMISSIONED)]
    readings = readings_of("M", np.arange(len(levels)) * step_hours, levels, celsius)
    run_jobs(fitting_windower(PROFILE), readings, {"M": job})
    return Windows.stack(job.windows)


def simulated_histories(course, motors, seed, step_hours=504, **options):
    fleet = simulate_fleet(course, motors, seed, step_hours=step_hours, **options)
    return histories_of(fleet.readings, fleet.events, PROFILE)


@cache
def fitted_fleet():
    return fit_fleet(simulated_histories("gamma", 20, seed=0), DEFAULT_FLEET)


def as_rows(fleet):
    """A simulated fleet as messages."""
    readings = fleet.readings
    rows = [
        {"asset": readings.asset_names[asset], "time": format_time(time_us), "pd_nc": pd_nc}
        | {"temperature_c": celsius, "running": bool(running)}
        for asset, time_us, (pd_nc, celsius, _, running) in zip(
            readings.asset, readings.time_us.tolist(), readings.values.tolist(), strict=True
        )
    ]
    events = [(each.asset, format_time(each.time_us), each.kind) for each in fleet.events]
    return rows + [{"asset": asset, "time": time, "event": kind} for asset, time, kind in events]
