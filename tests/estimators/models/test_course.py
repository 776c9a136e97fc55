"""The default forecast, with thresholds alone."""

import dataclasses

import numpy as np
import pytest
from fleets import EVEN, PROFILE, simulated_histories, windows_of
from msgspec.structs import replace
from scipy.signal import lfilter

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.fitting.history import beliefs_at
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.trend_line import trend_line
from coilwatch.estimators.forecasts.quantiles import MEDIAN
from coilwatch.estimators.models import record
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.passage import log_hours_until
from coilwatch.estimators.models.registry import build_model, default_fleet_model, fleet_model_for
from coilwatch.estimators.windowing.window import Windows
from support import DAY, HALF_YEAR, YEAR

MODEL = build_model(fleet_model_for(PROFILE))


def measured(levels, seed=0, noise=0.05, wobble=0.03):
    white, slow = np.random.default_rng(seed).standard_normal((2, len(levels)))
    return levels * np.exp(noise * white + wobble * lfilter([0.28], [1, -0.96], slow))


def forecast_of(series, step_hours=DAY):
    parts = [windows_of(each, step_hours) for each in series]
    windows, lengths = Windows.concatenate(parts), [len(each) for each in parts]
    beliefs = follow(MODEL, np.tile(MODEL.start(), (len(parts), 1)), windows, lengths)
    return MODEL.forecast(beliefs, windows, 50 * YEAR)


def test_a_sound_motor_is_never_at_risk_from_its_first_day_on():
    flat = [np.full(1460, level) for level in (1.5, 4.0, 8.0)]
    series = [*flat, *(measured(each, seed) for seed, each in enumerate(flat))]
    assert forecast_of(series).sf(HALF_YEAR).min() > 0.9


@pytest.mark.parametrize("shape", [np.geomspace, np.linspace])
def test_a_wearing_motor_is_at_risk_in_its_last_months_and_not_before(shape):
    at_risk = forecast_of([measured(shape(2, 25, 1100))]).sf(HALF_YEAR)[:, 0] < 0.9
    assert at_risk[-120:].all()
    assert at_risk[:-480].mean() < 0.02


@pytest.mark.xfail(
    reason="the course model misjudges the risk of many records that are high but stable",
    raises=AssertionError,
    strict=True,
)
def test_a_high_level_is_a_risk_until_it_has_stood_for_a_year_or_two():
    series = [measured(np.full(5 * 365, 17.0), seed) for seed in range(20)]
    survival = forecast_of(series).sf(HALF_YEAR).reshape(len(series), -1)
    is_right = (survival[:, :30].max(axis=1) < 0.9) & (survival[:, 2 * 365 :].min(axis=1) > 0.9)
    assert np.flatnonzero(~is_right).tolist() == []


def test_a_jump_to_a_high_level_is_a_risk_once_it_is_confirmed():
    levels = measured(np.repeat([3.0, 20.0], [400, 5]))
    assert forecast_of([levels]).sf(HALF_YEAR)[-1, 0] < 0.9


@pytest.mark.parametrize("levels", [[3, 20], [1, 3, 12], [3, 12, 20], [1, 3, 7, 12, 20]])
def test_so_is_one_that_a_yearly_inspection_finds(levels):
    assert forecast_of([levels], YEAR).sf(HALF_YEAR)[-1, 0] < 0.88


def test_a_move_of_the_reference_conditions_is_no_wear():
    steady = windows_of(measured(np.full(300, 6.0)), DAY)
    before = np.arange(300) < 290
    shift = np.where(np.arange(300) == 290, steady.wear / 3, 0)
    moved = dataclasses.replace(steady, wear=steady.wear * np.where(before, 2 / 3, 1), shift=shift)
    found = [
        MODEL.forecast(follow(MODEL, MODEL.start()[None], each, [300]), each, 1e9).quantile(0.1)[-1]
        for each in (steady, moved)
    ]
    assert found[1] == pytest.approx(found[0], rel=0.05)


@pytest.mark.parametrize("life_years", [0.8, 8, 80])
def test_the_time_scale_gives_way_to_the_record(life_years):
    levels = measured(np.geomspace(1, 25, 300), wobble=0)[:200]
    low, median, high = forecast_of([levels], life_years * YEAR / 300).quantile([0.05, 0.5, 0.95])[
        -1
    ]
    left = life_years * YEAR / 3
    assert low < left < high < 8 * low
    assert median == pytest.approx(left, rel=0.5)


def on_an_even_scale(levels, step_hours):
    """The forecast after each reading of an indicator that fails at 10."""
    model, windows = build_model(fleet_model_for(EVEN)), windows_of(levels, step_hours)
    beliefs = follow(model, model.start()[None], windows, [len(windows)])
    return model.forecast(beliefs, windows, 1e12)


@pytest.mark.parametrize("life_years", [0.08, 0.8, 80])
def test_a_few_readings_on_a_straight_path_set_the_time_scale(life_years):
    found = on_an_even_scale(np.arange(1, 7) - 0.9, life_years * YEAR / 9.9)
    low, median, high = found.quantile([0.05, 0.5, 0.95])[-1] / (life_years * YEAR * 4.9 / 9.9)
    assert low < 1 < high < 5 * low
    assert median == pytest.approx(1, rel=0.25)


@pytest.mark.xfail(
    reason="on an even scale, the course model takes the noise of most flat records for a rise",
    raises=AssertionError,
    strict=True,
)
def test_any_indicator_that_stands_still_is_not_at_risk_after_its_first_months():
    def least_survival(seed):
        levels = np.random.default_rng(seed).normal(1, 0.02, 730)
        return on_an_even_scale(levels, DAY).sf(HALF_YEAR)[90:].min()

    assert [seed for seed in range(20) if not least_survival(seed) > 0.9] == []


def test_it_beats_the_table_and_a_trend_line_on_lives_that_it_has_not_seen():
    histories, scale = simulated_histories("gamma", 12, seed=5), Scale(PROFILE.indicator.thresholds)
    rows = [np.arange(1, each.living) for each in histories]
    pairs = list(zip(histories, rows, strict=True))
    truth = np.concatenate([each.life_hours - each.windows.age_hours[own] for each, own in pairs])
    table = build_model(replace(default_fleet_model(PROFILE), kind="state-only"))
    found = [
        model.forecast(*beliefs_at(model, histories, rows), 1e7).quantile([0.05, 0.5, 0.95])
        for model in (MODEL, table)
    ]
    found.append(np.vstack([trend_line(*pair, scale, 25.0) for pair in pairs]))
    ours, *simple = (pinball(np.log(q + 1500), np.log(truth + 1500)).mean() for q in found)
    assert ours < 0.9 * min(simple)


@pytest.mark.parametrize("kind", ["auto", "markov", "gamma", "wiener"])
def test_a_nearer_level_is_reached_sooner_and_the_last_threshold_at_failure(kind):
    model = build_model(fleet_model_for(Settings({"model": {"kind": kind}}).profile("M")))
    windows = windows_of(measured(np.geomspace(1, 6, 200)), 7 * DAY)
    beliefs = follow(model, model.start()[None], windows, [200])[[-1] * 3]
    last = windows.take(np.array([-1] * 3))
    hours = np.exp(log_hours_until(model, beliefs, last, np.array([10.0, 15, 25]))[:, MEDIAN])
    assert hours[0] < hours[1] < hours[2]
    assert hours[2] == pytest.approx(model.forecast(beliefs, last, 1e9).quantile(0.5)[0, 0], 1e-3)


def test_the_longest_line_of_a_record_is_the_least_squares_line():
    random, records = np.random.default_rng(0), np.zeros((1, record.SIZE))
    hours = np.cumsum(random.uniform(1, 3, 50))
    levels = 0.002 * hours + random.normal(0, 0.002, 50)
    for at, level in zip(hours, levels, strict=True):
        records = record.extend(records, np.array([at]), np.array([level]), np.array([False]))
    slope, end = np.polyfit(hours - hours[-1], levels, 1)
    summary = record.Summary.of(records)
    assert (summary.slopes[0, 0], summary.ends[0, 0]) == pytest.approx((slope, end))


def test_a_few_readings_that_flatten_below_the_limit_are_not_taken_to_be_past_it():
    records = np.zeros((1, record.SIZE))
    for at, level in enumerate([0, 0.5, 0.75, 0.87, 0.92, 0.94]):
        records = record.extend(records, np.array([at * 1e3]), np.array([level]), np.array([True]))
    assert record.Summary.of(records).level[0] == pytest.approx(0.94, abs=0.03)


def test_the_markov_model_keeps_the_version_that_it_had_in_the_first_release():
    profile = Settings({"model": {"kind": "markov"}}).profile("M")
    assert fleet_model_for(profile).version == "markov-84547a875bc5"
