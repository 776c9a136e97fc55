import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from coilwatch.estimators.arrhenius import Arrhenius
from coilwatch.estimators.life.comparison import covariate_tests, rank_families
from coilwatch.estimators.life.cox import fit_cox
from coilwatch.estimators.life.distributions import LifeDistribution
from coilwatch.estimators.life.inference import likelihood_ratio
from coilwatch.estimators.life.regression import fit_life
from coilwatch.estimators.life.samples import constant_rate_mttf
from coilwatch.estimators.life.stress import StressTerm

DATA = Path(__file__).parents[2] / "data"
SEAL = np.loadtxt(DATA / "seal.csv", delimiter=",", skiprows=1).T
CELSIUS, *INSULATION = np.loadtxt(DATA / "insulation.csv", delimiter=",", skiprows=1).T
LINEAR = {"T": CELSIUS}
CURVED = {"T": CELSIUS, "ln T": np.log(CELSIUS)}
ARRHENIUS = {"energy": 11604.83 / (CELSIUS + 273.16)}


def values(fit):
    return {name: estimate.value for name, estimate in fit.estimates.items()}


@pytest.mark.parametrize(
    ("family", "expected", "log_likelihood"),
    [
        ("exponential", {"mean": 1181.48}, -64.5962),
        ("weibull", {"scale": 660.80, "shape": 1.84315}, -63.2831),
        ("lognormal", {"mu": 6.48167, "sigma": 0.98871}, -63.2789),
        ("loglogistic", {"scale": 586.28, "shape": 1.97483}, -63.2978),
    ],
)
def test_seal_fits(family, expected, log_likelihood):
    fit = fit_life(*SEAL, family)
    assert values(fit) == pytest.approx(expected, rel=2e-5)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=5e-5)


@pytest.mark.parametrize(
    ("covariates", "expected", "log_likelihood"),
    [
        (LINEAR, [16.2193, -0.0572729, 2.98957], -561.535),
        (CURVED, [-15.4832, -0.116318, 8.10745, 3.14812], -559.484),
        (ARRHENIUS, [-15.1874, 0.830722, 2.82462], -564.693),
    ],
)
def test_insulation_regressions(covariates, expected, log_likelihood):
    fit = fit_life(*INSULATION, "weibull", covariates)
    assert list(values(fit).values()) == pytest.approx(expected, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=5e-4)


def test_insulation_standard_errors():
    errors = [e.se for e in fit_life(*INSULATION, "weibull", LINEAR).estimates.values()]
    assert errors == pytest.approx([0.303893, 0.0021375, 0.274105], rel=2e-5)


def test_cox_on_the_insulation():
    breslow = fit_cox(*INSULATION, LINEAR, ties="breslow")
    assert values(breslow)["T"] == pytest.approx(0.178847, abs=5e-7)
    # lifelines, run to full precision. Its first six decimals are the usual 0.178894.
    assert values(fit_cox(*INSULATION, LINEAR))["T"] == pytest.approx(0.17889484556, abs=1e-8)
    assert breslow.cumulative_hazard(665, {"T": 140}) == pytest.approx(0.006716, abs=5e-7)


def test_motorettes_give_an_activation_energy(shared_data):
    celsius, *lives = np.loadtxt(
        shared_data / "reference/motorettes.csv", delimiter=",", skiprows=1
    ).T
    fit = fit_life(*lives, "lognormal", {"energy": StressTerm("T", "arrhenius").covariate(celsius)})
    assert list(values(fit).values()) == pytest.approx([-13.8575, 0.85526, 0.59679], rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-148.537, abs=5e-4)


def test_likelihood_ratios():
    weibull, exponential = (fit_life(*SEAL, f).log_likelihood for f in ("weibull", "exponential"))
    test = likelihood_ratio(weibull, exponential, 1)
    assert test.statistic == pytest.approx(2.626, abs=5e-4)
    assert test.p_value == pytest.approx(stats.chi2.sf(2.626, 1), abs=1e-4)
    tests = covariate_tests(lambda c: fit_life(*INSULATION, "weibull", c).log_likelihood, CURVED)
    assert tests["ln T"].statistic == pytest.approx(4.102, abs=1e-3)


def test_families_are_ranked_by_aic():
    ranked = [fit.family for fit in rank_families(*SEAL).fits]
    assert ranked == ["lognormal", "weibull", "loglogistic", "exponential"]


def test_mean_residual_life_and_the_constant_rate_interval():
    life = LifeDistribution("weibull", math.log(600.8), 1 / 1.84)
    assert life.mean_residual_life(170) == pytest.approx(407.48, abs=5e-3)
    mttf = constant_rate_mttf(6, 7449, confidence=0.9)
    assert (mttf.low, mttf.high) == pytest.approx((629.0, 2850.7), abs=0.05)


def test_the_arrhenius_fit_as_a_wiener_drift():
    inverse_kt = 11604.83 / (np.array([20, 60, 100]) + 273.16)
    published = np.array([2.3170e-6, 1.2010e-4, 2.6704e-3])
    # The published drifts round the energy to 0.8307 eV, which moves them by up to 0.09%.
    rounded = [LifeDistribution("weibull", -15.1874 + 0.8307 * x, 1 / 2.82462) for x in inverse_kt]
    assert [100 / life.mean() for life in rounded] == pytest.approx(published, rel=3e-5)
    fit = fit_life(*INSULATION, "weibull", ARRHENIUS)
    drifts = [100 / fit.distribution({"energy": x}).mean() for x in inverse_kt]
    assert drifts == pytest.approx(published * np.exp((0.8307 - 0.830722) * inverse_kt), rel=1e-4)


def test_a_fitted_activation_energy_means_the_same_in_the_online_models():
    term = StressTerm("T", "arrhenius")
    assert math.exp(0.83 * (term.covariate(100) - term.covariate(110))) == pytest.approx(
        1.9614, abs=5e-5
    )
    fit = fit_life(*INSULATION, "weibull", {"energy": term.covariate(CELSIUS)})
    cool, hot = (fit.distribution({"energy": term.covariate(c)}).mean() for c in (100, 130))
    assert Arrhenius(values(fit)["energy"], 100).factor(130) == pytest.approx(cool / hot)


def test_combined_stresses_multiply():
    rng = np.random.default_rng(0)
    celsius, field, strain = rng.uniform([100, 4, 1], [180, 9, 3], (3000, 3)).T
    lives = np.exp(0.9 * 11604.518 / (celsius + 273.15)) * (field - 2) ** -10.5 * strain**-4
    covariates = {
        "energy": StressTerm("T", "arrhenius").covariate(celsius),
        "n": StressTerm("E", "inverse-power", threshold=2).covariate(field),
        "m": StressTerm("S", "inverse-power").covariate(strain),
    }
    fit = fit_life(lives * rng.weibull(3, 3000), np.ones(3000), "weibull", covariates)
    assert list(values(fit).values())[1:] == pytest.approx([0.9, 10.5, 4, 3], rel=0.03)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("weibull", stats.weibull_min(2.5, scale=50)),
        ("lognormal", stats.lognorm(0.4, scale=50)),
        ("loglogistic", stats.fisk(2.5, scale=50)),
    ],
)
def test_distributions_match_scipy(family, law):
    life = LifeDistribution(family, math.log(50), 0.4)
    assert (life.mean(), life.sd()) == pytest.approx((law.mean(), law.std()))
    assert life.sf([0, 30, 90]) == pytest.approx(law.sf([0, 30, 90]))
    assert life.quantile([0.01, 0.7]) == pytest.approx(law.ppf([0.01, 0.7]))
    for age in (1e-8, 40, 640):
        beyond, _ = integrate.quad(
            lambda t, a=age: np.exp(law.logsf(a + t) - law.logsf(a)), 0, np.inf
        )
        assert life.mean_residual_life(age) == pytest.approx(beyond, rel=1e-5)


def test_a_heavy_tail_has_no_mean():
    life = LifeDistribution("loglogistic", 0, 1.2)
    assert life.mean() == life.sd() == life.mean_residual_life(3) == math.inf
