"""What an engineer expects of the default forecast, on nine seeds in ten, at any spacing."""

import numpy as np
import pytest
from fleets import readings_of
from scipy.signal import lfilter

from coilwatch.domain.events import Event, EventKind
from coilwatch.domain.readings import Readings
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import HOUR_US
from coilwatch.estimators.fitting.history import fitting_windower
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.registry import build_model, fleet_model_for
from coilwatch.estimators.windowing.jobs import WindowingJob, run_jobs
from coilwatch.estimators.windowing.window import Windows
from support import HALF_YEAR, YEAR

SEEDS = 20
NC = (2, 4, 10, 15, 25)
LINEAR = {"unit": "mm", "thresholds": [2, 4, 6, 8, 10]}


@pytest.fixture(
    params=[pytest.param(1, marks=pytest.mark.slow), 168, HALF_YEAR],
    ids=["hourly", "weekly", "six-monthly"],
)
def step(request):
    return request.param


class Motors:
    """One true course against years, read on each seed through 10% noise and a 5% wander."""

    def __init__(self, course, years, step, indicator=None, celsius=np.nan, age_years=None):
        self.profile = Settings({"indicator": indicator or {}}).profile("")
        hours, parts, jobs = np.arange(0, years * YEAR + 1, step), [], {}
        kept = np.exp(-3 * step / YEAR)
        for seed in range(SEEDS):
            white, slow = np.random.default_rng(seed).standard_normal((2, len(hours)))
            wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], slow)
            levels = course(hours / YEAR) * np.exp(0.1 * white + 0.05 * wander)
            parts.append(readings_of(name := f"M{seed:02}", hours, levels, celsius))
            jobs[name] = WindowingJob()
            if age_years is not None:
                since_us = -age_years * YEAR * HOUR_US
                jobs[name].events = [Event(name, since_us, EventKind.COMMISSIONED)]
        run_jobs(fitting_windower(self.profile), Readings.concatenate(parts), jobs)
        self.lengths = [len(job.windows) for job in jobs.values()]
        self.windows = Windows.stack([each for job in jobs.values() for each in job.windows])
        self.model = build_model(fleet_model_for(self.profile))
        initial = np.tile(self.model.start(), (SEEDS, 1))
        self.beliefs = follow(self.model, initial, self.windows, self.lengths)

    def at(self, years=np.inf):
        """Each seed's belief and window after so long."""
        ages = self.windows.age_hours.reshape(SEEDS, -1)
        row = np.searchsorted(ages[0] - ages[0, 0], years * YEAR, "right") - 1
        rows = np.arange(SEEDS) * ages.shape[1] + row
        return self.beliefs[rows], self.windows.take(rows)

    def years_left(self, years=np.inf):
        """The 5, 50 and 95% quantiles, by seeds."""
        return self.model.forecast(*self.at(years), 1e9).quantile([0.05, 0.5, 0.95]).T / YEAR


def flat(level):
    return lambda years: np.full(len(years), level)


def rising(level, doubling_years, since=3):
    return lambda years: level * 2 ** (np.maximum(years - since, 0) / doubling_years)


def mostly(holds):
    """By seeds, along the last axis."""
    return np.reshape(holds, (-1, SEEDS)).all(axis=0).mean() >= 0.9


def never_longer(cases):
    """By more than the 1% to which the tables are good."""
    return mostly(np.diff(np.log([each.years_left()[1] for each in cases]), axis=0) <= 0.01)


def test_a_higher_record_never_has_a_longer_life(step):
    assert never_longer(Motors(flat(level), 3, step) for level in (1, 3, 6, 12, 17))
    assert never_longer(Motors(rising(level, 1, 1), 3, step) for level in (1, 2, 4))


def test_a_faster_record_never_has_a_longer_life(step):
    assert never_longer(Motors(rising(2, years, 2), 4, step) for years in (np.inf, 4, 2, 1, 0.7))


def test_a_hotter_record_never_has_a_longer_life(step):
    for course in (flat(3), rising(2, 1, 1)):
        assert never_longer(Motors(course, 3, step, celsius=each) for each in (70, 90, 110, 130))


def test_a_lower_limit_never_gives_a_longer_life(step):
    def millivolts(limit):
        return {"unit": "mV", "thresholds": [50, 100, 200, 300, limit]}

    assert never_longer(Motors(flat(450), 2, step, millivolts(x)) for x in (900, 600, 500, 400))
    linear = ({"unit": "mm", "thresholds": [2, 4, 6, 8, limit]} for limit in (12, 10, 9))
    assert never_longer(Motors(flat(1), 2, step, each) for each in linear)


def test_each_quiet_year_puts_the_expected_end_later(step):
    motors = Motors(flat(2), 6, step)
    ends = [years + motors.years_left(years)[1] for years in range(1, 7)]
    assert all(map(mostly, np.diff(ends, axis=0) > 0))


def test_a_quiet_motor_at_a_low_level_has_years_ahead_even_when_old(step):
    assert mostly(Motors(flat(2), 2, step).years_left()[1] >= 10)
    assert mostly(Motors(flat(2), 2, step, age_years=28).years_left()[1] >= 6)


def test_a_steady_life_of_thirty_years_lies_in_the_interval(step):
    def held(course, indicator=None):
        motors, ages = Motors(course, 27, max(step, 8), indicator), np.array([0, 1, 3, 10, 20, 27])
        low, _, high = np.transpose([motors.years_left(years) for years in ages], (1, 2, 0))
        return (low < 30 - ages) & (30 - ages < high)

    assert mostly(held(lambda years: 25 ** (years / 30)).T)
    # One that rises in a straight line slows down on the log scale, so it is set to the linear.
    assert mostly(held(lambda years: 1 + 0.3 * years, LINEAR).T)


@pytest.mark.parametrize("moved", range(5))
@pytest.mark.parametrize("unit", ["nC", "mm"])
def test_no_quantile_jumps_when_a_threshold_moves_a_little(step, unit, moved):
    motors, thresholds = Motors(rising(3, 2, 0), 1, step), np.array([3.57, 7, 10, 15, 25])
    found = []
    for factor in (1, 1.001):
        own = (thresholds * np.where(np.arange(5) == moved, factor, 1)).tolist()
        profile = Settings({"indicator": {"thresholds": own, "unit": unit}}).profile("")
        model = build_model(fleet_model_for(profile))
        beliefs = follow(model, np.tile(model.start(), (SEEDS, 1)), motors.windows, motors.lengths)
        found.append(model.forecast(beliefs, motors.windows, 1e9).quantile([0.05, 0.5, 0.95]))
    assert found[1] == pytest.approx(found[0], rel=0.03)


@pytest.mark.parametrize(("unit", "other"), [("nC", "pC"), ("mm", "µm")])
def test_the_choice_of_units_changes_nothing(step, unit, other):
    small = Motors(rising(2, 1, 1), 2, step, {"unit": unit})
    thresholds = {"unit": other, "thresholds": [1000 * each for each in NC]}
    large = Motors(rising(2000, 1, 1), 2, step, thresholds)
    assert large.years_left() == pytest.approx(small.years_left(), rel=1e-4)


@pytest.mark.parametrize(
    ("level", "indicator"), [(1, {}), (4, {}), (10, {}), (1, LINEAR), (3, LINEAR), (5, LINEAR)]
)
def test_a_steady_asset_never_calls_for_a_wear_alert(step, level, indicator):
    motors = Motors(flat(level), 10 if step > 1 else 3, step, indicator)
    survival = motors.model.forecast(motors.beliefs, motors.windows, 1e9).sf(HALF_YEAR)
    hours, factor = motors.model.doubled(motors.beliefs, motors.windows)
    is_quiet = (survival[:, 0] >= 0.9) & ~((hours <= HALF_YEAR) & (factor >= 2) & (not indicator))
    assert mostly(is_quiet.reshape(SEEDS, -1).T)


@pytest.mark.parametrize("course", [flat(3), rising(2, 1)], ids=["flat", "rising"])
def test_one_course_has_one_answer_at_any_spacing_and_less_doubt_with_more_readings(course):
    dense, sparse = (Motors(course, 5, step) for step in (24, HALF_YEAR))
    assert np.median(sparse.years_left()[1]) == pytest.approx(
        np.median(dense.years_left()[1]), 0.15
    )
    closer, further = (
        each.model.parameters(*each.at())["true_level_sd"] for each in (dense, sparse)
    )
    assert mostly(closer < further)


def test_the_onset_and_the_doubling_time_are_found(step):
    motors = Motors(rising(2, 1), 5, step)
    found = motors.model.parameters(*motors.at())
    low, _, high = found["doubling_hours"].T
    assert mostly(found["wearing_probability"] > 0.8)
    assert mostly(np.abs(found["onset_hours"] - 2 * YEAR) < HALF_YEAR)
    assert mostly((low < YEAR) & (high > YEAR))


def test_a_second_rise_after_a_stall_is_seen(step):
    motors = Motors(lambda years: np.interp(years, [2, 3, 8, 10], [1, 4, 4, 16]), 10, step)
    stalled, again = (motors.model.parameters(*motors.at(years)) for years in (8, 10))
    assert mostly(stalled["wearing_probability"] < 0.3)
    assert mostly((again["wearing_probability"] > 0.5) & (again["onset_hours"] < 5 * YEAR))


def test_the_pace_is_what_the_forecast_uses(step):
    """A usual life of 25 years covers a factor of e^2.5."""
    motors = Motors(rising(1, 1, 0), 3, step)
    beliefs, windows = motors.at()
    found = motors.model.parameters(beliefs, windows)
    by_pace = np.log(25 / found["true_level"]) / (found["pace"] * 2.5 / 25)
    assert mostly(np.abs(np.log(motors.years_left()[1] / by_pace)) < 0.25)
