"""The simulated and measured fleets that forecasts are scored on."""

from dataclasses import dataclass

import numpy as np
from measured_sets import MeasuredSet

from coilwatch.domain.readings import Readings
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import HOUR_US, YEAR_HOURS
from coilwatch.estimators.fitting.history import History, histories_of, history_of
from coilwatch.estimators.simulated_fleet import simulate_fleet

LIFE_YEARS, USUAL_YEARS = 0.8, 7.9


@dataclass(frozen=True)
class Fleet:
    name: str
    profile: Profile
    histories: list[History]


def simulated(course: str, motors: int, seed: int, stated_life: float = 1) -> Fleet:
    """The settings give a life of `stated_life` times USUAL_YEARS, which is near the truth."""
    fleet = simulate_fleet(course, motors, seed, step_hours=168)
    rates = [rate / stated_life for rate in Profile().model.rates_per_hour]
    model = {"rates_per_hour": rates, "usual_life": f"{USUAL_YEARS * stated_life}y"}
    profile = Settings({"model": model}).profile("")
    return Fleet(course, profile, histories_of(fleet.readings, fleet.events, profile))


def stretched(measured: MeasuredSet, life_years: float = LIFE_YEARS) -> Fleet:
    """Time is stretched so that the median unit fails or ends at `life_years`. The settings give
    only five evenly spaced thresholds, a window and USUAL_YEARS."""
    name, units, new, failed = measured
    life_hours = life_years * YEAR_HOURS
    thresholds = np.linspace(new, failed, 6)[1:].tolist()
    window = f"{max(round(life_hours / 300), 1)}h"
    indicator = {"thresholds": thresholds, "window": window, "scale": "linear"}
    profile = Settings(
        {"indicator": indicator, "model": {"usual_life": f"{USUAL_YEARS}y"}}
    ).profile("")
    parts, length = [], measured.usual_length()
    for unit, (time, value, celsius) in units.items():
        values = np.column_stack([value, celsius, np.full((len(time), 2), np.nan)])
        time_us = (time / length * life_hours * HOUR_US).astype(np.int64)
        parts.append(Readings.from_columns([unit] * len(time), [""] * len(time), time_us, values))
    return Fleet(name, profile, histories_of(Readings.concatenate(parts), [], profile))


def watched_until(history: History, age_hours: float, profile: Profile) -> History | None:
    """A life as it was known at that age."""
    if history.life_hours and history.life_hours <= age_hours:
        return history
    rows = min(np.searchsorted(history.windows.age_hours, age_hours, "right"), history.living)
    scale = Scale(profile.indicator.thresholds)
    return history_of(history.asset, history.windows.take(slice(rows)), scale)
