import numpy as np
import pytest
from scipy import stats

from coilwatch.domain.errors import InputError
from coilwatch.estimators.life.comparison import rank_families
from coilwatch.estimators.life.cox import fit_cox
from coilwatch.estimators.life.regression import fit_life
from coilwatch.estimators.life.stress import StressTerm
from coilwatch.estimators.life.weibull_hazards import fit_weibull_hazards

TIMES = np.array([12.0, 30, 21, 55, 8, 40, 17, 33])
FAILED = np.array([1, 1, 0, 1, 1, 0, 1, 1])
LOAD = np.array([3.0, 1, 2, 2, 2, 1, 1, 3])
MODELS = {
    "weibull": lambda t, d, z: fit_life(t, d, "weibull", z),
    "lognormal": lambda t, d, z: fit_life(t, d, "lognormal", z),
    "exponential": lambda t, d, z: fit_life(t, d, "exponential", z),
    "cox": fit_cox,
    "weibull-ph": lambda t, d, z: fit_weibull_hazards(np.zeros(len(t)), t, d, z),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("times", "failed", "covariates", "message"),
    [
        (TIMES, 0 * FAILED, {"z": LOAD}, "no failures.*exceeds 72.1 "),
        (TIMES - 8, FAILED, {"z": LOAD}, "row 5 has 0"),
        (TIMES, 2 * FAILED, {"z": LOAD}, "row 1 has 2"),
        (TIMES, FAILED, {"z": 0 * LOAD + 0.1}, "z is constant"),
        (TIMES, FAILED, {"C": LOAD, "F": 1.8 * LOAD + 32}, "F is a linear function of C"),
        (TIMES, LOAD == 3, {"z": LOAD}, "no finite estimate"),
    ],
)
def test_unusable_samples_are_named(model, times, failed, covariates, message):
    with pytest.raises(InputError, match=message):
        MODELS[model](times, failed, covariates)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("factor", "offset"), [(1e12, 0), (1e-12, 0), (1, 1e9)])
def test_the_units_of_covariates_and_time_do_not_matter(model, factor, offset):
    plain = MODELS[model](TIMES, FAILED, {"z": LOAD}).estimates["z"]
    scaled = MODELS[model](TIMES * 3.6e9, FAILED, {"z": LOAD * factor + offset}).estimates["z"]
    assert (scaled.value * factor, scaled.se * factor) == pytest.approx(
        (plain.value, plain.se), rel=1e-5
    )


@pytest.mark.parametrize(
    ("times", "failed"), [([5], [1]), ([3, 4, 5], [0, 0, 1]), ([5, 5, 5, 5], [1, 1, 1, 0])]
)
def test_without_scatter_only_the_exponential_is_fitted(times, failed):
    ranking = rank_families(times, failed)
    (fit,) = ranking.fits
    assert fit.estimates["mean"].value == pytest.approx(sum(times) / sum(failed))
    assert set(ranking.refused) == {"weibull", "lognormal", "loglogistic"}
    assert "no scatter" in ranking.refused["weibull"]
    with pytest.raises(InputError, match="no finite estimate"):
        MODELS["weibull-ph"](times, failed, {})


def test_one_failure_that_survivors_outlast_is_fitted_with_a_warning():
    fit = fit_life([40, 60, 90, 20], [1, 0, 0, 0])
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData([40], right=[60, 90, 20]), floc=0)
    assert [e.value for e in fit.estimates.values()] == pytest.approx([scale, shape], rel=1e-4)
    assert "Only 1 failure:" in fit.notes[0]


@pytest.mark.parametrize("model", ["weibull", "lognormal", "cox", "weibull-ph"])
def test_lives_that_match_a_covariate_exactly_have_no_estimate(model):
    with pytest.raises(InputError, match="no finite estimate"):
        MODELS[model]([10, 100, 1000], [1, 1, 1], {"z": [1, 2, 3]})


def test_an_implausible_shape_is_never_given_in_silence():
    fit = fit_life(1000 + np.arange(30) / 100, np.ones(30))
    assert "far outside" in fit.notes[0]


def test_lives_that_a_covariate_orders_perfectly_have_no_cox_estimate():
    with pytest.raises(InputError, match="no finite estimate"):
        fit_cox(np.arange(1, 41), np.ones(40), {"z": np.arange(40.0) ** 2})


def test_a_stress_below_its_threshold_is_named():
    with pytest.raises(InputError, match="needs E above 2, but it is 1"):
        StressTerm("E", "inverse-power", threshold=2).covariate(LOAD)
