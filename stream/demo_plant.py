"""A simulated gas plant: six compressor motors over four years. Nothing here is measured."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.plant import Plant
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.section import read_section
from coilwatch.domain.time import HOUR_US, YEAR_HOURS, format_time
from coilwatch.estimators.arrhenius import Arrhenius

YEARS = 4
STEP_HOURS = 3
_DAYS_PER_MESSAGE = 30
_NOISE, _SPIKE_SHARE = 0.15, 0.01


@dataclass(frozen=True, slots=True)
class Motor:
    name: str
    age_years: float
    """At the end of the simulation."""
    first_nc: float
    last_nc: float
    temperature_c: float
    standby_summers: int | None
    """It stands by in the summers of even (0) or odd (1) years."""


MOTORS = (
    Motor("SIM-1", 17, 1.7, 3.3, 88, 0),
    Motor("SIM-2", 17, 2.3, 5.5, 91, 1),
    Motor("SIM-3", 17, 2.1, 8.4, 108, 0),  # Runs hot.
    Motor("SIM-4", 17, 3.0, 19.5, 99, 1),  # Is heading for failure.
    Motor("SIM-5", 17, 1.4, 2.7, 86, 1),
    Motor("SIM-6", 2.5, 0.4, 1.1, 92, 0),
)


def demo_layout() -> Plant:
    """The trains that the motors drive. The rates, times and costs are illustrative."""
    parts = {
        "drive": {"rate_per_hour": 1.5e-6, "repair": "3d"},
        "gearbox": {"rate_per_hour": 0.5e-6, "repair": "14d"},
        "compressor": {"rate_per_hour": 2e-6, "repair": "14d"},
    }
    export = {
        "trains": {f"train {m.name[-1]}": [m.name, *parts] for m in MOTORS},
        "seasons": {
            "winter": {"start": "10-15", "needed": 6},
            "summer": {"start": "04-15", "needed": 3, "spares": "cold"},
        },
        "lost_train_day_cost": 100_000,
    }
    table = {
        "monitored": {"repair": "120d", "preventive_cost": 1_500_000, "corrective_cost": 2_500_000},
        "parts": parts,
        "groups": {"export": export},
        "plan": {"lead_time": "60d", "windows": {"summer": {"start": "05-01", "end": "09-15"}}},
    }
    return read_section(Plant, table)


def simulate_plant(end_us: int, seed: int = 0) -> list[list[bytes]]:
    """JSON messages in rounds: the commissioning events, then a month of each motor at a time."""
    random = np.random.default_rng(seed)
    step_us = STEP_HOURS * HOUR_US
    end_us -= end_us % step_us
    time_us = end_us - step_us * np.arange(int(YEARS * YEAR_HOURS / STEP_HOURS))[::-1]
    starts = [end_us - int(motor.age_years * YEAR_HOURS) * HOUR_US for motor in MOTORS]
    events = [
        {"asset": motor.name, "time": format_time(start_us), "event": "commissioned"}
        for motor, start_us in zip(MOTORS, starts, strict=True)
    ]
    months = [
        list(_messages(motor, time_us, time_us >= start_us, random))
        for motor, start_us in zip(MOTORS, starts, strict=True)
    ]
    rounds = [[message for message in month if message] for month in zip(*months, strict=True)]
    return [[msgspec.json.encode(events)], *rounds]


def _messages(
    motor: Motor, time_us: Ints, installed: Bools, random: np.random.Generator
) -> Iterator[bytes]:
    """One message a month, which is empty before the motor is installed."""
    moments = time_us.astype("datetime64[us]")
    years = moments.astype("datetime64[Y]")
    season = (moments - years) / np.timedelta64(365, "D")
    standby = (years.astype(int) % 2 == motor.standby_summers) & (np.abs(season - 0.54) < 0.17)
    running = installed & ~standby
    # Winter's heavier load outweighs its colder air.
    winter = np.cos(2 * np.pi * (season - 0.04))
    celsius = np.where(running, motor.temperature_c + 4 * winter, 14 - 6 * winter)
    celsius += random.normal(0, 1.5, len(time_us))

    level = _true_level(motor, running, celsius, random)
    level *= (1 + 0.03 * winter) * random.lognormal(0, _NOISE, len(level))
    level *= np.where(
        random.random(len(level)) < _SPIKE_SHARE, random.uniform(3, 12, len(level)), 1
    )
    level = np.where(running, level, random.exponential(0.02, len(level)))

    stamps = np.datetime_as_string(moments, unit="s", timezone="UTC")
    size = _DAYS_PER_MESSAGE * 24 // STEP_HOURS
    for first in range(0, len(time_us), size):
        rows = first + np.flatnonzero(installed[first : first + size])
        columns = {
            "asset": motor.name,
            "time": stamps[rows].tolist(),
            "pd_nc": level[rows].round(3).tolist(),
            "temperature_c": celsius[rows].round(1).tolist(),
            "running": running[rows].tolist(),
        }
        yield msgspec.json.encode(columns) if len(rows) else b""


def _true_level(
    motor: Motor, running: Bools, celsius: Floats, random: np.random.Generator
) -> Floats:
    """A gamma process in thermal age, tied to the motor's first and last levels."""
    profile = Profile()
    law = Arrhenius(profile.thermal.activation_energy_ev, profile.thermal.reference_temperature_c)
    ageing = running * law.factor(celsius)
    progress = np.cumsum(random.gamma(150 * ageing / ageing.sum()))
    scale = Scale(profile.indicator.thresholds)
    first, last = scale.position(np.array([motor.first_nc, motor.last_nc]))
    # The states pass ever faster, so equal damage covers more of the scale later in life.
    share = progress / progress[-1]
    return scale.wear_at(first + (last - first) * np.expm1(1.5 * share) / np.expm1(1.5))
