"""Each kernel that the models' own tests do not pin, beside NumPy, SciPy or a formula."""

import numpy as np
import pytest
from fleets import DEFAULT_FLEET
from scipy import linalg, special

from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.loggrid import LogGrid
from coilwatch.estimators.forecasts.quantiles import PROBABILITIES, SCORES
from coilwatch.estimators.forecasts.tabulated import TabulatedForecast
from coilwatch.estimators.models.exponential import exponential
from coilwatch.estimators.models.onset.filter import Evidence, Filter, Hypotheses
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.regimes import Regimes
from coilwatch.estimators.models.process import Ahead
from coilwatch.estimators.models.wiener import WienerModel
from coilwatch.estimators.windowing.pooling import sliding_middles


@pytest.mark.parametrize("seed", range(10))
def test_sliding_middles_are_those_of_each_span_sorted_by_itself(seed):
    random = np.random.default_rng(seed)
    series = random.normal(0, 3, 400).round(seed % 3)
    rows = np.sort(random.integers(0, 400, 300)) if seed % 2 else random.integers(0, 400, 300)
    count = np.where(random.random(300) < 0.7, 24, random.integers(0, 25, 300))
    count = np.minimum(count, rows + 1)
    spans = [sorted(series[row + 1 - n : row + 1]) for row, n in zip(rows, count, strict=True)]
    expected = [(s[(len(s) - 1) // 2], s[len(s) // 2]) if s else (np.nan,) * 2 for s in spans]
    np.testing.assert_array_equal(sliding_middles(series, rows, count).T, expected)


@pytest.mark.parametrize("rates", [(1, 2, 3), (1, 1, 1), (1e-9, 1, 1e3), (1e3, 1e-9, 1)])
def test_the_matrix_exponential_is_scipys_for_rates_of_any_size(rates):
    generator = np.diag([*np.negative(rates), 0]) + np.diag(rates, 1)
    stack = np.geomspace(1e-7, 1e10, 40)[:, None, None] * generator
    assert exponential(stack) == pytest.approx(linalg.expm(stack), rel=1e-6, abs=1e-12)


def test_a_table_of_an_exponential_life_gives_its_quantiles_however_many_are_asked():
    grid = LogGrid.spanning(1e-4, 30, 0.025)
    forecast = TabulatedForecast(grid, np.exp(-grid.nodes * [[1], [2]]), np.array([10.0, 20.0]))
    wanted = np.random.default_rng(0).uniform(0.001, 0.999, 70)
    hours = np.tile(-10 * np.log1p(-wanted), (2, 1))
    assert forecast.quantile(wanted) == pytest.approx(hours, rel=1e-5)
    assert forecast.sf(hours) == pytest.approx(np.tile(1 - wanted, (2, 1)), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_wiener_quantiles_solve_the_formula_for_drifts_of_either_sign(seed):
    random, ones = np.random.default_rng(seed), np.ones(200)
    d, m = random.uniform(0.05, 1, 200), random.normal(0.7, 0.7, 200)
    drift_sd, volatility = random.uniform(0.01, 0.5, 200), random.uniform(0.1, 0.5, 200)
    dynamics, scale = DEFAULT_FLEET.dynamics["wiener"].as_array(), Scale(DEFAULT_FLEET.thresholds)
    ahead = Ahead(d, 0 * d, m, drift_sd, volatility, ones)
    t = np.exp(WienerModel(DEFAULT_FLEET.path, dynamics, scale).passage(ahead, SCORES))

    d, m, v, s2 = (each[:, None] for each in (d, m, drift_sd**2, volatility**2))

    def failed(t):
        r = np.sqrt(s2 * t + v * t**2)
        mirrored = special.log_ndtr(-(m * t + d + 2 * v * d * t / s2) / r)
        return special.ndtr((m * t - d) / r) + np.exp(2 * d * (m + v * d / s2) / s2 + mirrored)

    never = t > d * np.exp(11.9)
    assert 0.05 < never.mean() < 0.5
    assert np.all(failed(t * 0.99) < PROBABILITIES)
    assert np.all(never | (failed(t * 1.01) > PROBABILITIES))


def test_with_no_wear_and_no_outliers_the_onset_filter_is_a_kalman_filter():
    prior = Prior(
        life_hours=1e5, outlier_share=0, wanders=(0.2,), noises=(0.1,), wander_shares=(1,)
    )
    random, steps, zero = np.random.default_rng(0), 30, np.zeros(1)
    level, hours = random.normal(-2, 0.2, (steps, 1)), random.uniform(1, 2000, (steps, 1))
    noise, none = random.uniform(0.005, 0.02, (steps, 1, 1)), np.zeros((steps, 1))
    own = Filter(prior, Regimes(prior))
    first = own.first(zero - 2, np.array([[0.01]]), zero, zero).reshape(1, -1)
    evidence = Evidence(none == 0, level, noise, none, hours, none)
    found, _ = own.after(np.hstack([[[0]], first]), 1, evidence)

    mean, covariance = np.array([-2.0, 0]), np.array([[0.05, -0.04], [-0.04, 0.04]])
    for reading, variance, gap in zip(level.flat, noise.flat, hours.flat, strict=True):
        kept = np.array([1, np.exp(-gap / prior.wander_hours)])
        mean, covariance = mean * kept, covariance * np.outer(kept, kept)
        covariance += np.diag(0.04 * (1 - kept**2))
        gain = covariance.sum(axis=1) / (covariance.sum() + variance)
        mean = mean + gain * (reading - mean.sum())
        covariance = covariance - np.outer(gain, covariance.sum(axis=0))
    last = Hypotheses.of(found[-1, :, 1:].reshape(1, *own.shape))
    fields = last.trend, last.wander, last.trend_variance, last.covariance, last.wander_variance
    expected = *mean, *covariance[np.triu_indices(2)]
    assert [each[0, 0, 0] for each in fields] == pytest.approx(expected, rel=1e-9)
