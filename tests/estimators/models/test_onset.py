"""The default forecast, with thresholds alone."""

import dataclasses

import numpy as np
import pytest
from fleets import EVEN, PROFILE, simulated_histories, windows_of
from msgspec.structs import replace
from scipy.signal import lfilter

from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.fitting.history import beliefs_at
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.trend_line import trend_line
from coilwatch.estimators.forecasts.quantiles import HEADLINE, MEDIAN
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.onset.first_passage import FirstPassage
from coilwatch.estimators.models.onset.regimes import JUMPING, RISING, STALLED, Regimes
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


def test_a_wearing_motor_is_at_risk_in_its_last_months_and_not_before():
    series = [measured(shape(2, 25, 1100)) for shape in (np.geomspace, np.linspace)]
    by_factors, straight = forecast_of(series).sf(HALF_YEAR).reshape(2, -1) < 0.9
    assert by_factors[-120:].all()
    assert straight[-120:].all()
    assert by_factors[:-480].mean() < 0.02


def test_a_high_level_is_a_risk_when_first_seen_and_not_once_it_has_stood_still():
    series = [measured(np.full(5 * 365, 17.0), seed) for seed in range(20)]
    survival = forecast_of(series).sf(HALF_YEAR).reshape(len(series), -1)
    is_right = (survival[:, 0] < 0.9) & (survival[:, 2 * 365 :].min(axis=1) > 0.9)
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
    assert left / 10 < low < left < high
    assert median == pytest.approx(left, rel=0.5)


def on_an_even_scale(levels, step_hours):
    """The forecast after each reading of an indicator that fails at 10."""
    model, windows = build_model(fleet_model_for(EVEN)), windows_of(levels, step_hours)
    beliefs = follow(model, model.start()[None], windows, [len(windows)])
    return model.forecast(beliefs, windows, 1e12)


@pytest.mark.parametrize("life_years", [0.08, 0.8, 8])
def test_a_few_readings_on_a_straight_path_set_the_time_scale(life_years):
    found = on_an_even_scale(np.arange(1, 7) - 0.9, life_years * YEAR / 9.9)
    low, median, high = found.quantile([0.05, 0.5, 0.95])[-1] / (life_years * YEAR * 4.9 / 9.9)
    assert 0.1 < low < 1 < high < 4
    assert median == pytest.approx(1, rel=0.25)


def test_any_indicator_that_stands_still_is_not_at_risk_after_its_first_months():
    def least_survival(seed):
        levels = np.random.default_rng(seed).normal(1, 0.02, 730)
        return on_an_even_scale(levels, DAY).sf(HALF_YEAR)[90:].min()

    assert [seed for seed in range(20) if not least_survival(seed) > 0.9] == []


def test_it_beats_the_table_and_a_trend_line_on_lives_that_it_has_not_seen():
    histories = simulated_histories("gamma", 12, seed=5)
    rows = [np.arange(1, each.living) for each in histories]
    pairs = list(zip(histories, rows, strict=True))
    truth = np.concatenate([each.life_hours - each.windows.age_hours[own] for each, own in pairs])
    table = build_model(replace(default_fleet_model(PROFILE), kind="state-only"))
    found = [
        model.forecast(*beliefs_at(model, histories, rows), 1e7).quantile([0.05, 0.5, 0.95])
        for model in (MODEL, table)
    ]
    found.append(np.vstack([trend_line(*pair, PROFILE.indicator) for pair in pairs]))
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


def simulated_paths(regimes, start, paths=20_000):
    """The regime, time and rise of each path at each of its changes."""
    random, rates = np.random.default_rng(0), regimes.generator
    moves = np.cumsum(np.maximum(rates, 0) / -np.diag(rates)[:, None], axis=1)
    regime, time, rise = np.full(paths, start), np.zeros(paths), np.zeros(paths)
    for _ in range(60):
        stay = random.exponential(size=paths) / -rates[regime, regime]
        yield regime, time, rise, stay
        time, rise = time + stay, rise + stay * regimes.slopes[regime]
        regime = (moves[regime] < random.random((paths, 1))).sum(axis=1)


@pytest.mark.parametrize("start", [0, STALLED, RISING.start + 2, RISING.start + 8])
def test_the_table_of_first_passage_agrees_with_simulated_paths(start):
    regimes, distance, reached = Regimes(MODEL.prior), 1.5, np.inf
    for regime, time, rise, stay in simulated_paths(regimes, start):
        more = (distance - rise) / np.maximum(regimes.slopes[regime], 1e-30)
        reached = np.where((more > 0) & (more <= stay), time + more, reached)
    weight = (np.arange(len(regimes.slopes)) == start)[None] * 1.0
    table = FirstPassage(MODEL.prior, regimes)
    found = table.log_quantiles(weight, np.full_like(weight, distance), 0 * weight)[0]
    simulated = np.log(np.quantile(reached, [0.05, 0.5, 0.95], method="lower"))
    assert found[HEADLINE] == pytest.approx(simulated, abs=0.2)


@pytest.mark.parametrize("start", [2, JUMPING, RISING.start + 6])
def test_the_moments_of_a_step_agree_with_simulated_paths(start):
    regimes, span, risen = Regimes(MODEL.prior), 0.125, np.nan
    for changes, (regime, time, rise, stay) in enumerate(simulated_paths(regimes, start)):
        is_there = (time <= span) & (span < time + stay) & (changes > 0)
        risen = np.where(is_there, rise + (span - time) * regimes.slopes[regime], risen)
    [node], _ = regimes.nearest(np.array([span]))
    found = regimes.changes[node, :, start].sum(axis=0)
    moments = [np.nansum(risen**power * np.isfinite(risen)) / len(risen) for power in range(3)]
    assert found == pytest.approx(moments, rel=0.15)


def test_the_version_covers_every_constant():
    fleet = fleet_model_for(PROFILE)
    assert replace(fleet, onset=replace(fleet.onset, stall=0.3)).version != fleet.version


@pytest.mark.parametrize(
    ("model", "years"),
    [
        ({}, 25),
        ({"rates_per_hour": list(PROFILE.model.rates_per_hour)}, 25),
        ({"rates_per_hour": [1 / YEAR] * 5}, 5),
        ({"rates_per_hour": [1 / YEAR] * 5, "usual_life": "40y"}, 40),
    ],
)
def test_a_new_asset_lasts_about_the_usual_life(model, years):
    built = build_model(fleet_model_for(Settings({"model": model}).profile("M")))
    windows = windows_of([3], DAY, commissioned_hours=0)
    forecast = built.forecast(follow(built, built.start()[None], windows, [1]), windows, 1e9)
    assert forecast.quantile(0.5)[0, 0] == pytest.approx(years * YEAR, rel=0.2)


def test_the_markov_model_keeps_the_version_that_it_had_in_the_first_release():
    profile = Settings({"model": {"kind": "markov"}}).profile("M")
    assert fleet_model_for(profile).version == "markov-84547a875bc5"
