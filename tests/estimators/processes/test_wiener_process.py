import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from coilwatch.domain.errors import InputError
from coilwatch.estimators.processes.increments import Increments
from coilwatch.estimators.processes.wiener import WienerProcess
from coilwatch.estimators.processes.wiener_fit import fit_wiener, fit_wiener_to_lives


@pytest.mark.parametrize(
    ("drift", "limit", "mean", "sd", "horizon", "survival"),
    [(0.2, 69, 70, 41.833, 37, 0.80228), (0.283, 100, 159.01, 44.558, 120, 0.81053)],
)
def test_remaining_life_matches_reference(drift, limit, mean, sd, horizon, survival):
    life = WienerProcess(drift, 1).remaining_life(55, limit)
    assert life.mean() == pytest.approx(mean, abs=5e-3)
    assert life.sd() == pytest.approx(sd, abs=5e-4)
    assert life.sf(horizon) == pytest.approx(survival, abs=5e-6)


def test_a_nearly_certain_path_stays_finite_where_scipy_gives_nan():
    life = WienerProcess(drift=1e9, sigma=1).remaining_life(0, 1)
    assert life.sf([0, 0.9e-9, 8.286e-6]).tolist() == [1, 1, 0]
    assert (life.mean(), life.sd()) == pytest.approx((1e-9, 1e-27**0.5), rel=1e-6, abs=0)


def test_without_drift_failure_is_certain_but_has_no_mean():
    life = WienerProcess(0, 2).remaining_life(0, 6)
    assert life.quantile(0.5) == pytest.approx(stats.levy(scale=9).median())
    assert life.mean() == life.sd() == math.inf


def test_a_drift_away_from_the_limit_may_never_reach_it():
    life = WienerProcess(-0.1, 1).remaining_life(0, 5)
    assert life.sf(1e9) == pytest.approx(1 - math.exp(-1))
    assert life.quantile(0.3) < life.quantile(0.5) == life.mean() == math.inf


def test_simulated_paths_cross_sooner_than_their_end_point_shows():
    paths = 55 + WienerProcess(0.2, 1).simulate(
        np.linspace(0, 37, 400), 8000, np.random.default_rng(0)
    )
    assert np.mean(paths[:, -1] < 69) == pytest.approx(0.861, abs=0.012)
    assert np.mean(paths.max(axis=1) < 69) == pytest.approx(0.80228, abs=0.02)


def test_the_drift_from_the_seal_lifetimes():
    days, failed = np.loadtxt(
        Path(__file__).parents[2] / "data/seal.csv", delimiter=",", skiprows=1
    ).T
    fit = fit_wiener_to_lives(days, failed, distance=100, sigma=1)
    assert fit.process.drift == pytest.approx(0.27787, abs=5e-6)
    law = stats.invgauss(1 / (100 * fit.process.drift), scale=100**2)
    expected = np.where(failed, law.logpdf(days), law.logsf(days)).sum()
    assert fit.log_likelihood == pytest.approx(expected)


def test_intervals_cover_at_their_nominal_rate_even_on_few_uneven_steps():
    rng, hits = np.random.default_rng(1), []
    for _ in range(1000):
        ages = np.sort(rng.uniform(0, 10, 4))
        fit = fit_wiener(Increments.from_paths(ages, WienerProcess(0.3, 2).simulate(ages, 2, rng)))
        drift, sigma = fit.estimates.values()
        hits.append([drift.low < 0.3 < drift.high, sigma.low < 2 < sigma.high])
    assert np.mean(hits, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


def test_the_log_likelihood_is_that_of_normal_changes():
    fit = fit_wiener(Increments.from_paths([0, 1, 5], [0, 3, 5]))
    assert (fit.process.drift, fit.process.sigma**2) == pytest.approx((1, 2.5))
    expected = stats.norm.logpdf([3, 2], [1, 4], np.sqrt([2.5, 10])).sum()
    assert fit.log_likelihood == pytest.approx(expected)


def test_levels_without_scatter_are_named():
    with pytest.raises(InputError, match="straight line"):
        fit_wiener(Increments.from_paths([0, 1, 3], [0, 0.1, 0.3]))
