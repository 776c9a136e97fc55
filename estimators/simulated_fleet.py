"""Seeded fleets of simulated motors run to failure, for tests and benchmarks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.domain.events import Event, EventKind
from coilwatch.domain.readings import Readings
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import HOUR_US, YEAR_HOURS, parse_time
from coilwatch.estimators.arrhenius import Arrhenius

START_US = parse_time("1960-01-01")
_LONGEST_YEARS = 200
_LIMIT_NC = 25.0


def _gamma(years: Floats, random: np.random.Generator) -> Floats:
    shape = 30 * np.diff((years / 8) ** 1.5, prepend=0)
    return 0.8 + np.cumsum(random.gamma(shape)) * 24 / 30 * random.lognormal(0, 0.4)


def _exponential(years: Floats, random: np.random.Generator) -> Floats:
    wander = np.cumsum(random.normal(0, 0.06 * np.sqrt(np.diff(years, prepend=0))))
    rate = 0.4 * random.lognormal(0, 0.3)
    return np.exp(np.minimum(random.normal(0, 0.25) + rate * years + wander, 9))


def _jumps(years: Floats, random: np.random.Generator) -> Floats:
    rates = np.array(Profile().model.rates_per_hour) * YEAR_HOURS * random.lognormal(0, 0.3)
    levels = random.uniform([0.5, 2.4, 5, 11, 17, 28], [1.6, 3.5, 9, 14, 22, 35])
    return np.asarray(levels[np.searchsorted(np.cumsum(random.exponential(1 / rates)), years)])


def _plateau(years: Floats, random: np.random.Generator) -> Floats:
    base, onset = random.lognormal(0.4, 0.25), 6 * random.lognormal(0, 0.3)
    growth = (
        np.maximum(years - onset, 0) / (2 * random.lognormal(0, 0.3)) * np.log(_LIMIT_NC / base)
    )
    return np.asarray(base * (np.exp(np.minimum(growth, 9)) + np.exp(-years / 0.4)))


COURSES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "gamma": _gamma,
    "exponential": _exponential,
    "jumps": _jumps,
    "plateau": _plateau,
}
"""True PD in nC against thermal age in years: a gamma process, exponential growth, jumps between
states, and an early fall followed by a plateau and a late rise."""


@dataclass(frozen=True)
class SimulatedFleet:
    readings: Readings
    events: list[Event]
    """Each motor's commissioning, and its failure when the true level reaches 25 nC."""


def simulate_fleet(
    course: str,
    motors: int,
    seed: int,
    *,
    step_hours: float = 24,
    watched_years: float = _LONGEST_YEARS,
    activation_energy_ev: float = 0.83,
    temperature_sd_c: float = 6,
) -> SimulatedFleet:
    """Readings have 15% noise and 1% spikes. Motors run at different temperatures about 100 C, a
    little hotter in winter, and stop for two to four months each summer."""
    random, law = np.random.default_rng(seed), Arrhenius(activation_energy_ev, 100)
    hours = np.arange(0, watched_years * YEAR_HOURS, step_hours)
    parts, events = [], []
    for number in range(motors):
        name, start_hours = f"S{seed}-{number:03}", random.integers(365) * 24
        season = (start_hours + hours) / YEAR_HOURS % 1
        running = (np.abs(season - 0.55) > random.uniform(1, 2) / 12) | (hours == 0)
        celsius = random.normal(100, temperature_sd_c) + 3 * np.cos(2 * np.pi * season)
        aged = np.cumsum(running * law.factor(celsius)) * step_hours / YEAR_HOURS
        level = COURSES[course](np.append(0, aged[:-1]), random)
        crossed = np.flatnonzero(level >= _LIMIT_NC)
        end = max(crossed[0], 1) if len(crossed) else len(hours)

        spikes = np.where(random.random(end) < 0.01, random.uniform(3, 10, end), 1)
        measured = level[:end] * random.lognormal(0, 0.15, end) * spikes
        values = [
            np.where(running[:end], measured, 0),
            np.where(running[:end], celsius[:end] + random.normal(0, 1, end), 20),
            np.full(end, np.nan),
            running[:end],
        ]
        time_us = START_US + ((start_hours + hours) * HOUR_US).astype(np.int64)
        parts.append(
            Readings.from_columns([name] * end, [""] * end, time_us[:end], np.column_stack(values))
        )
        events.append(Event(name, int(time_us[0]), EventKind.COMMISSIONED))
        if len(crossed):
            events.append(Event(name, int(time_us[end]), EventKind.FAILED))
    return SimulatedFleet(Readings.concatenate(parts), events)
