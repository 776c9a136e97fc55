from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from coilwatch.domain.scale import Scale
from coilwatch.estimators.models.markov import MarkovModel
from coilwatch.estimators.windowing.window import Window, Windows
from support import YEAR

RATES = (3.78e-5, 4.70e-5, 8.76e-5, 1.423e-4, 3.517e-4)
SCALE = Scale([2, 4, 10, 15, 25])


def inspected(states, hours=0.0, from_new=False):
    nan = float("nan")
    return Windows.stack(
        [
            Window(
                1, 0, 0, 1, from_new, nan, nan, False, True, True, state, nan, *[hours] * 3, 1, 1
            )
            for state in states
        ]
    )


def forecast_from(model, windows):
    beliefs = model.update(np.tile(model.start(), (len(windows), 1)), windows)
    return model.forecast(beliefs, windows, 1000 * YEAR)


def test_the_far_tails_and_the_central_interval_of_life():
    forecast = forecast_from(MarkovModel(RATES, SCALE, 0, learn=False), inspected([5, 4]))
    assert forecast.sf([[20 * YEAR], [17 * YEAR]]).round(6).tolist() == [[0.014181], [0.003385]]
    assert (forecast.quantile([0.025, 0.975])[0] / YEAR).round(4).tolist() == [2.1488, 18.1455]


@pytest.mark.parametrize("rate", [1e-5, 2.0])
def test_equal_rates_give_an_erlang_life(rate):
    forecast = forecast_from(MarkovModel([rate] * 5, SCALE, 0, learn=False), inspected([5, 1]))
    for row, life in enumerate(stats.gamma(stages, scale=1 / rate) for stages in (5, 1)):
        probabilities = [1e-6, 0.05, 0.5, 0.999]
        assert forecast.quantile(probabilities)[row] == pytest.approx(life.ppf(probabilities), 1e-4)
        assert forecast.mean()[row] == pytest.approx(life.mean(), rel=1e-6)
        assert forecast.sd()[row] == pytest.approx(life.std(), rel=1e-6)


def test_an_unknown_pace_widens_the_forecast_and_keeps_its_mean():
    forecast = forecast_from(MarkovModel(RATES, SCALE, 0.5, learn=True), inspected([5]))
    assert forecast.mean()[0] / YEAR == pytest.approx(7.8788, rel=1e-4)
    assert forecast.sd()[0] / YEAR > 1.3 * 4.1793


def test_without_news_the_belief_moves_as_the_chain_does():
    model = MarkovModel(RATES, SCALE, 0, learn=True)
    silent = replace(inspected([5], YEAR, from_new=True), inspected=np.array([False]))
    belief = model.update(model.start()[None], silent)
    alive = np.array([0.718113, 0.228458, 0.041387, 0.008865, 0.001824])
    shown = model.parameters(belief, silent)["state_probabilities"][0]
    assert shown == pytest.approx([*alive / alive.sum(), 0], abs=2e-6)


def test_the_learned_forecast_is_calibrated_on_simulated_motors():
    random, count, age = np.random.default_rng(0), 6000, 4 * YEAR
    pace = random.lognormal(0.5**2 / 2, 0.5, (count, 1))
    left_at = np.cumsum(random.exponential(1 / (pace * RATES)), axis=1)
    left_at = left_at[left_at[:, -1] > age]
    windows = inspected(5 - (left_at <= age).sum(axis=1), age, from_new=True)
    forecast = forecast_from(MarkovModel(RATES, SCALE, 0.5, learn=True), windows)
    assert stats.kstest(forecast.sf(left_at[:, -1:] - age)[:, 0], "uniform").pvalue > 0.01


def test_the_horizon_caps_the_moments_as_it_caps_the_life():
    model, windows, rate = MarkovModel(RATES, SCALE, 0, learn=False), inspected([1]), RATES[-1]
    forecast = model.forecast(model.start()[None], windows, 3000)
    mean = -np.expm1(-rate * 3000) / rate
    square = 2 / rate**2 * (1 - np.exp(-rate * 3000) * (1 + rate * 3000))
    assert forecast.mean()[0] == pytest.approx(mean, rel=1e-4)
    assert forecast.sd()[0] == pytest.approx(np.sqrt(square - mean**2), rel=1e-3)
    assert forecast.quantile(0.95)[0, 0] == 3000
