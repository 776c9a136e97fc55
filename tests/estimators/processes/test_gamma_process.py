import numpy as np
import pytest
from scipy import stats

from coilwatch.domain.errors import InputError
from coilwatch.estimators.processes.gamma import GammaProcess
from coilwatch.estimators.processes.gamma_fit import fit_gamma
from coilwatch.estimators.processes.increments import Increments

AGES = np.linspace(0, 10, 101)
CONVEX = GammaProcess(c=2, b=2, u=2)


@pytest.mark.parametrize(
    ("process", "level", "limit", "mean", "sd", "horizon", "survival"),
    [
        (GammaProcess(1.1, 1 / 10), 55, 270, 20.000, 4.2071, 20, 0.48558),
        (GammaProcess(0.2, 1 / 100), 250, 500, 14.990, 7.7925, 0.5, 0.99706),
    ],
)
def test_remaining_life_matches_reference(process, level, limit, mean, sd, horizon, survival):
    life = process.remaining_life(level, limit)
    assert life.mean() == pytest.approx(mean, abs=5e-4)
    assert life.sd() == pytest.approx(sd, abs=5e-5)
    assert life.sf(horizon) == pytest.approx(survival, abs=5e-6)


def test_remaining_life_at_an_age_matches_simulated_paths():
    paths = CONVEX.simulate([3, 4], 40_000, np.random.default_rng(0))
    share = np.mean(5 + paths[:, 1] - paths[:, 0] < 13)
    assert CONVEX.remaining_life(5, 13, age=3).sf(1) == pytest.approx(share, abs=0.01)


def test_a_unit_at_its_limit_has_no_life_left():
    life = CONVEX.remaining_life(13, 13)
    assert (life.mean(), life.sd(), life.quantile(0.5), life.sf(0)) == (0, 0, 0, 0)


@pytest.mark.parametrize("method", ["sequential", "bridge"])
def test_simulated_rises_are_independent_gammas(method):
    ages = np.array([0, 0.8, 1, 1, 2.5, 2.7, 6])
    paths = CONVEX.simulate(ages, 4000, np.random.default_rng(1), method=method)
    assert np.array_equal(
        paths, CONVEX.simulate(ages, 4000, np.random.default_rng(1), method=method)
    )
    assert np.all(paths[:, 0] == 0)
    assert np.all(paths[:, 2] == paths[:, 3])
    rises, shapes = np.delete(np.diff(paths), 2, axis=1), np.delete(2 * np.diff(ages**2), 2)
    for rise, shape in zip(rises.T, shapes, strict=True):
        assert stats.kstest(rise, stats.gamma(shape, scale=0.5).cdf).pvalue > 0.002
    assert np.corrcoef(rises.T) == pytest.approx(np.eye(5), abs=0.06)


def test_even_steps_give_the_fit_of_an_ordinary_gamma_sample():
    paths = GammaProcess(8, 3).simulate(AGES, 5, np.random.default_rng(2))
    rises = np.diff(paths).ravel()
    shape, _, scale = stats.gamma.fit(rises, floc=0)
    fit = fit_gamma(Increments.from_paths(AGES, paths), u=1)
    assert (fit.process.c, fit.process.b) == pytest.approx((shape / 0.1, 1 / scale), rel=1e-6)
    assert fit.log_likelihood == pytest.approx(stats.gamma.logpdf(rises, shape, 0, scale).sum())


def test_a_hundred_paths_give_c_and_b_to_about_four_percent():
    paths = CONVEX.simulate(AGES, 100, np.random.default_rng(3))
    estimates = fit_gamma(Increments.from_paths(AGES, paths)).estimates
    for name in "cb":
        assert 0.025 < (estimates[name].high - estimates[name].low) / 2 / 2 < 0.05


@pytest.mark.parametrize("removed", [0, 5, 50, 95])
def test_intervals_cover_at_their_nominal_rate_with_inspections_removed(removed):
    rng, hits = np.random.default_rng(removed), []
    for _ in range(120):
        kept = np.delete(np.arange(101), rng.choice(np.arange(1, 101), removed, replace=False))
        paths = CONVEX.simulate(AGES, 100, rng)[:, kept]
        estimates = fit_gamma(Increments.from_paths(AGES[kept], paths)).estimates
        hits.append([e.low < 2 < e.high for e in estimates.values()])
    assert np.all(np.mean(hits, axis=0) >= 0.89)
    assert 0.91 <= np.mean(hits) <= 0.985


def test_the_fit_does_not_depend_on_units():
    paths = CONVEX.simulate(AGES[::10], 20, np.random.default_rng(4))
    plain = fit_gamma(Increments.from_paths(AGES[::10], paths)).process
    scaled = fit_gamma(Increments.from_paths(AGES[::10] * 8760, paths * 1e-9)).process
    assert (scaled.u, scaled.b * 1e-9) == pytest.approx((plain.u, plain.b), rel=1e-6)
    assert scaled.c * 8760**scaled.u == pytest.approx(plain.c, rel=1e-5)


def test_levels_repeated_by_rounding_leave_the_fit_close():
    paths = GammaProcess(10, 2).simulate(AGES, 40, np.random.default_rng(5)).round(1)
    fit = fit_gamma(Increments.from_paths(AGES, paths), u=1)
    assert (fit.process.c, fit.process.b) == pytest.approx((10, 2), rel=0.08)
    assert "less than 0.05" in fit.notes[0]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([0, 2, 1, 3, 4], "goes back in 1 of 4"),
        ([0, 0, 0, 0, 1], "at least 3 rises"),
        ([0, 1, 2, 3, 4], "no scatter"),
    ],
)
def test_levels_that_no_gamma_process_fits_are_named(levels, message):
    with pytest.raises(InputError, match=message):
        fit_gamma(Increments.from_paths(np.arange(5), levels))


def test_one_shared_inspection_age_cannot_give_the_exponent():
    paths = CONVEX.simulate([0, 3], 30, np.random.default_rng(6))
    with pytest.raises(InputError, match="too few different ages"):
        fit_gamma(Increments.from_paths([0, 3], paths))


def test_readings_may_be_shuffled_and_repeated_but_not_contradictory():
    found = Increments.from_readings(list("baaba"), [2, 5, 0, 0, 5], [7, 3, 1, 4, 3])
    assert (found.end.tolist(), found.rise.tolist()) == ([5, 2], [2, 3])
    with pytest.raises(InputError, match="unit a has two different findings at time 5"):
        Increments.from_readings(list("aaa"), [0, 5, 5], [1, 2, 3])
