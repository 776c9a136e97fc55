"""Simulated readings, and databases that hold a fitted `auto` model and nothing else."""

import dataclasses
from functools import cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from coilwatch.db.database import Database
from coilwatch.db.models import make_current, store_model
from coilwatch.domain.readings import Batch, Readings, Source
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import HOUR_US, parse_time
from coilwatch.estimators.fitting.fit import fit_fleet
from coilwatch.estimators.fitting.history import histories_of
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import default_fleet_model
from coilwatch.estimators.simulated_fleet import simulate_fleet
from coilwatch.estimators.simulated_plant import Motor, Weather, simulate_motor, steady

START_US = parse_time("2010-01-01")
TEN_MINUTES_US = HOUR_US // 6


@cache
def fitted_model() -> FleetModel:
    fleet = simulate_fleet("gamma", 30, 0, step_hours=336)
    histories = histories_of(fleet.readings, fleet.events, Profile())
    return replace(fit_fleet(histories, default_fleet_model(Profile())).fleet, kind="auto")


def prepare(location: str | Path) -> str:
    with Database(location) as database, database.write() as connection:
        store_model(connection, fitted_model(), 0)
        make_current(connection, "default", fitted_model().version)
    return str(location)


def readings(motors: int, first: int, count: int, step_us: int = TEN_MINUTES_US) -> Readings:
    """Steps `first` onwards, in time order. Levels run from healthy to alarming over the fleet."""
    random, size = np.random.default_rng(first), motors * count
    asset = np.tile(np.arange(motors), count)
    values = np.full((size, 4), np.nan)
    values[:, 0] = (22 ** (asset / motors) * random.lognormal(0, 0.15, size)).round(3)
    values[:, 1] = random.normal(100, 3, size).round(1)
    time_us = START_US + step_us * np.repeat(np.arange(first, first + count), motors)
    names = [f"M{number:05}" for number in range(motors)]
    return Readings(names, [""], asset, np.zeros(size, np.int64), time_us, values)


def plant(motors: int, days: int) -> Readings:
    """Hourly, in time order: a row for each phase, and one with current, ambient and humidity."""
    random = np.random.default_rng(0)
    weather = Weather.simulate(np.arange(24 * days) / 24, random)
    fleet = [Motor(name=f"M{n}", levels=(steady(1.5 + n),) * 3, stops=True) for n in range(motors)]
    rows = Readings.concatenate([simulate_motor(m, weather, random, START_US) for m in fleet])
    signals = {name: column.round(1) for name, column in rows.signals.items()}
    rows = dataclasses.replace(rows, values=rows.values.round(3), signals=signals)
    return rows.take(np.argsort(rows.time_us, kind="stable"))


def as_batch(rows: Readings) -> Batch:
    return Batch(len(rows), lambda row: Source("benchmark", row, ""), rows, np.arange(len(rows)))


def as_columns(rows: Readings) -> dict[str, list]:
    times = np.datetime_as_string(rows.time_us.astype("datetime64[us]"), "s", timezone="UTC")
    sensors = np.array(rows.sensor_names)[rows.sensor].tolist()
    return {
        "asset": np.array(rows.asset_names)[rows.asset].tolist(),
        "time": times.tolist(),
        **({"sensor": sensors} if any(rows.sensor_names) else {}),
        "pd_nc": rows.values[:, 0].tolist(),
        "temperature_c": rows.values[:, 1].tolist(),
        **{name: column.tolist() for name, column in rows.signals.items()},
    }
