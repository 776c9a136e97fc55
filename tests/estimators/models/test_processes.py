"""The online gamma and Wiener models, against exact results and simulation."""

import numpy as np
import pytest
from fleets import windows_of

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.models.gamma import GammaModel
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.path import Path
from coilwatch.estimators.models.process import Dynamics
from coilwatch.estimators.models.registry import build_model, fleet_model_for
from coilwatch.estimators.models.wiener import WienerModel
from coilwatch.estimators.processes.gamma import GammaProcess
from coilwatch.estimators.processes.wiener import WienerProcess
from coilwatch.estimators.windowing.window import Windows
from support import DAY, HALF_YEAR, YEAR, reading

BOTH = pytest.mark.parametrize("kind", ["gamma", "wiener"])
SCALE = Scale([2, 4, 10, 15, 25])


def default(kind, **model):
    return build_model(fleet_model_for(Settings({"model": {"kind": kind, **model}}).profile("M")))


def forecasts(model, windows, horizon=1000 * YEAR):
    beliefs = follow(model, model.start()[None], windows, [len(windows)])
    return model.forecast(beliefs, windows, horizon), model.parameters(beliefs, windows)


def straight(process, limit, mean_rate, variance_rate, spread=0.0, noise=1e-6, learn=False):
    """The model of a process with these rates of mean and variance, on a straight path."""
    life = limit / mean_rate
    path = Path(life, [0, limit], [0, 1], [noise, noise], newest_share=1)
    dynamics = Dynamics(1, spread, (variance_rate * life) ** 0.5 / limit, 1e6, 1, 1, 1e-9, 1e-9)
    return process(path, dynamics.as_array(), SCALE, learn=learn)


@pytest.mark.parametrize(
    ("process", "rates", "level", "limit", "mean", "sd", "time", "survival"),
    [
        (GammaModel, (11, 110), 55, 270, 20.000, 4.2071, 20, 0.48558),
        (GammaModel, (20, 2000), 250, 500, 14.990, 7.7925, 0.5, 0.99706),
        (WienerModel, (0.2, 1), 55, 69, 70, 41.833, 37, 0.80228),
        (WienerModel, (0.283, 1), 55, 100, 159.01, 44.558, 120, 0.81053),
    ],
)
def test_known_parameters_give_the_exact_life(
    process, rates, level, limit, mean, sd, time, survival
):
    forecast, _ = forecasts(straight(process, limit, *rates), windows_of([level], DAY))
    assert forecast.mean()[0] == pytest.approx(mean, rel=1e-3)
    assert forecast.sd()[0] == pytest.approx(sd, rel=3e-3)
    assert forecast.sf(time)[0, 0] == pytest.approx(survival, abs=2e-3)


def test_a_power_of_time_gives_the_non_homogeneous_gamma_life():
    life, limit, level, age = 5 * YEAR, 25, 9, 3 * YEAR
    shares = np.sqrt(np.linspace(0, 1, 2001))
    path = Path(life, (limit * shares**2).tolist(), shares.tolist(), [1e-6] * 2001)
    model = GammaModel(
        path, Dynamics(1, 0, 0.25, 1e6, 2, 1, 1e-9, 1e-9).as_array(), SCALE, learn=False
    )
    forecast, _ = forecasts(model, windows_of([level], DAY, commissioned_hours=-age))
    exact = GammaProcess(c=16 / life**2, b=16 / limit, u=2).remaining_life(level, limit, age)
    assert forecast.mean()[0] == pytest.approx(exact.mean(), rel=2e-3)


@pytest.mark.parametrize("process", [GammaModel, WienerModel])
def test_intervals_hold_the_truth_with_noise_and_an_unknown_rate(process):
    random, step, count = np.random.default_rng(0), 30 * DAY, 400
    ages = np.arange(1, 1200) * step
    mean_rate, variance_rate = 25 / (8 * YEAR), (0.2 * 25) ** 2 / (8 * YEAR)
    if process is GammaModel:
        unit = GammaProcess(mean_rate**2 / variance_rate, mean_rate / variance_rate)
        paths = unit.simulate(ages, count, random) * random.lognormal(-0.03, 0.245, (count, 1))
    else:
        paths = WienerProcess(0, variance_rate**0.5).simulate(ages, count, random)
        paths += mean_rate * random.normal(1, 0.25, (count, 1)) * ages
    lives = np.where((paths >= 25).any(axis=1), ages[np.argmax(paths >= 25, axis=1)], np.inf)
    seen = 36
    alive = lives > ages[seen - 1]
    measured = paths[alive, :seen] + random.normal(0, 1, (alive.sum(), seen))
    windows = Windows.concatenate(
        [windows_of(each, step, commissioned_hours=-step) for each in measured]
    )
    model = straight(process, 25, mean_rate, variance_rate, spread=0.25, noise=1, learn=True)
    beliefs = follow(
        model, np.tile(model.start(), (len(measured), 1)), windows, [seen] * len(measured)
    )
    last = slice(seen - 1, None, seen)
    quantiles = model.forecast(beliefs[last], windows.take(last), np.inf).quantile(
        [0.05, 0.5, 0.95]
    )
    below = (lives[alive, None] - ages[seen - 1] - step / 2 < quantiles).mean(axis=0)
    assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.045)


@BOTH
def test_the_defaults_agree_with_the_default_markov_life(kind):
    forecast, _ = forecasts(default(kind), windows_of([0], DAY), 50 * YEAR)
    assert forecast.mean()[0] / YEAR == pytest.approx(7.8788, rel=0.1)


@BOTH
def test_an_asset_that_wears_faster_learns_a_faster_pace(kind):
    (quick, of_quick), (slow, of_slow) = (
        forecasts(default(kind), windows_of(np.linspace(0.2, 4, 20), step))
        for step in (40 * DAY, HALF_YEAR)
    )
    assert of_quick["pace"][-1] > 1 > of_slow["pace"][-1]
    assert of_slow["pace_sd"][-1] < of_slow["pace_sd"][0]
    assert quick.quantile(0.5)[-1] < 0.8 * slow.quantile(0.5)[-1]


@BOTH
def test_the_true_level_is_seen_through_the_noise(kind):
    truth = np.linspace(5, 9, 400)
    measured = truth * np.random.default_rng(0).lognormal(0, 0.15, 400)
    _, learned = forecasts(default(kind), windows_of(measured, DAY))
    assert np.std(learned["true_level"][50:] - truth[50:]) < 0.4 * np.std(measured - truth)


def test_a_falling_level_gives_the_wiener_model_a_negative_drift_and_a_capped_life():
    model = straight(WienerModel, 25, 25 / YEAR, 1 / YEAR, spread=1, noise=0.1, learn=True)
    forecast, learned = forecasts(model, windows_of(np.linspace(20, 5, 50), 7 * DAY), 50 * YEAR)
    assert learned["pace"][-1] < 0
    assert forecast.quantile(0.05)[-1] == 50 * YEAR


@BOTH
def test_a_late_rise_after_a_long_plateau_is_picked_up_within_weeks(kind):
    """The level will reach 25 nC half a year after it starts to rise."""
    days = np.arange(-3000, 91)
    noise = np.random.default_rng(0).lognormal(0, 0.15, len(days))
    forecast, learned = forecasts(
        default(kind), windows_of((3 + np.maximum(days, 0) * 22 / 182) * noise, DAY)
    )
    low, median = forecast.quantile([0.05, 0.5]).T
    assert median[days == 0] > 4 * YEAR
    assert median[days == 45] < 0.4 * median[days == 0]
    assert learned["pace"][-1] > 2 * learned["pace"][days == 0]
    assert low[-1] < 92 * DAY


@BOTH
def test_a_random_threshold_widens_the_forecast(kind):
    fixed, random = (
        forecasts(default(kind, threshold_sd=sd, rates_per_hour=[1e-4] * 5), windows_of([12], DAY))[
            0
        ]
        for sd in (0, 8)
    )
    assert random.quantile(0.05) < fixed.quantile(0.05)
    assert random.quantile(0.95) > fixed.quantile(0.95)


@pytest.mark.parametrize("kind", ["markov", "gamma", "wiener"])
def test_a_falling_indicator_mirrors_a_rising_one(new_plant, kind):
    found = []
    for sign in (1, -1):
        thresholds = [sign * level for level in (2, 4, 10, 15, 25)]
        plant = new_plant({"model": {"kind": kind}, "indicator": {"thresholds": thresholds}})
        plant.send([reading(year * YEAR, value=sign * (1 + 4 * year)) for year in range(4)])
        found.append(plant.status().rul)
    assert found[0] == found[1]
