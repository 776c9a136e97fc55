import lifelines
import numpy as np
import pandas as pd
import pytest

from coilwatch.estimators.life.cox import fit_cox
from coilwatch.estimators.life.regression import fit_life
from coilwatch.estimators.life.samples import kaplan_meier
from coilwatch.estimators.life.weibull_hazards import fit_weibull_hazards


def censored_sample(rng, count=120):
    """Weibull lives of shape 2, with ln(scale) = 4 + 0.5 a - 0.3 b."""
    a, b = rng.normal(size=(2, count))
    lives, seen = np.exp(4 + 0.5 * a - 0.3 * b) * rng.weibull(2, count), rng.uniform(5, 200, count)
    return np.minimum(lives, seen), lives <= seen, {"a": a, "b": b}


def changing_load(rng, count=150):
    """Each unit's load changes once. The hazard has eta 50, beta 2.5 and gamma 0.8."""
    change, (before, after) = rng.uniform(10, 50, count), rng.normal(size=(2, count))
    dose, early_dose = rng.exponential(size=count), np.exp(0.8 * before) * (change / 50) ** 2.5
    late = dose > early_dose
    power = np.where(
        late,
        (change / 50) ** 2.5 + (dose - early_dose) / np.exp(0.8 * after),
        dose / np.exp(0.8 * before),
    )
    life = 50 * power**0.4
    return (
        np.concatenate([np.zeros(count), change[late]]),
        np.concatenate([np.minimum(life, change), np.minimum(life, 70)[late]]),
        np.concatenate([~late, life[late] < 70]),
        {"load": np.concatenate([before, after[late]])},
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("family", "fitter"),
    [
        ("exponential", lifelines.ExponentialFitter),
        ("weibull", lifelines.WeibullFitter),
        ("lognormal", lifelines.LogNormalFitter),
        ("loglogistic", lifelines.LogLogisticFitter),
    ],
)
def test_plain_fits_agree_with_lifelines(family, fitter, seed):
    time, failed, _ = censored_sample(np.random.default_rng(seed))
    ours, theirs = fit_life(time, failed, family), fitter().fit(time, failed)
    found = np.array([(e.value, e.se) for e in ours.estimates.values()])
    assert found == pytest.approx(theirs.summary[["coef", "se(coef)"]].to_numpy(), rel=5e-4)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "fitter"),
    [
        ("weibull", lifelines.WeibullAFTFitter),
        ("lognormal", lifelines.LogNormalAFTFitter),
        ("loglogistic", lifelines.LogLogisticAFTFitter),
    ],
)
def test_regressions_agree_with_lifelines(family, fitter):
    time, failed, covariates = censored_sample(np.random.default_rng(2))
    ours = fit_life(time, failed, family, covariates)
    theirs = fitter().fit(pd.DataFrame({"t": time, "d": failed, **covariates}), "t", "d")
    found = np.array(
        [(ours.estimates[k].value, ours.estimates[k].se) for k in ("a", "b", "intercept")]
    )
    assert found == pytest.approx(theirs.summary[["coef", "se(coef)"]].to_numpy()[:3], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("grain", [1e-6, 40])
def test_cox_and_kaplan_meier_agree_with_lifelines_with_and_without_heavy_ties(grain):
    time, failed, covariates = censored_sample(np.random.default_rng(3))
    time = np.ceil(time / grain) * grain
    ours = fit_cox(time, failed, covariates)
    theirs = lifelines.CoxPHFitter().fit(
        pd.DataFrame({"t": time, "d": failed, **covariates}), "t", "d"
    )
    found = np.array([(e.value, e.se) for e in ours.estimates.values()])
    assert found == pytest.approx(theirs.summary[["coef", "se(coef)"]].to_numpy(), rel=1e-4)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_)
    baseline = theirs.baseline_cumulative_hazard_.iloc[:, 0]
    assert ours.cumulative_hazard(baseline.index) == pytest.approx(baseline.to_numpy(), rel=1e-4)
    assert any("Heavy ties" in note for note in ours.notes) == (grain == 40)
    steps = kaplan_meier(time, failed)
    expected = lifelines.KaplanMeierFitter().fit(time, failed).predict(steps.times)
    assert steps.survival == pytest.approx(expected.to_numpy())


def test_changing_covariates_agree_with_lifelines_on_late_entry():
    start, stop, failed, covariates = changing_load(np.random.default_rng(4))
    ours = fit_weibull_hazards(start, stop, failed, covariates)
    rows = pd.DataFrame({"start": start, "t": stop, "d": failed, **covariates})
    theirs = lifelines.WeibullAFTFitter().fit(rows, "t", "d", entry_col="start")
    slope, log_scale, log_shape = theirs.params_
    expected = [np.exp(log_scale), np.exp(log_shape), -slope * np.exp(log_shape)]
    assert [e.value for e in ours.estimates.values()] == pytest.approx(expected, rel=1e-3)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)
    median = theirs.predict_median(pd.DataFrame({"load": [1.5]})).item()
    assert ours.distribution({"load": 1.5}).quantile(0.5) == pytest.approx(median, rel=1e-3)


def assert_nominal_coverage(estimates, truth):
    hits = [
        [e.low < true < e.high for e, true in zip(row, truth, strict=True)] for row in estimates
    ]
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * len(truth), abs=0.04)


def test_regression_intervals_cover_at_their_nominal_rate():
    rng, rows = np.random.default_rng(5), []
    for _ in range(250):
        time, failed, covariates = censored_sample(rng)
        fit, cox = fit_life(time, failed, "weibull", covariates), fit_cox(time, failed, covariates)
        tenth = fit.quantile(0.1, {"a": 2, "b": 0})
        rows.append([*fit.estimates.values(), tenth, *cox.estimates.values()])
    assert_nominal_coverage(rows, [4, 0.5, -0.3, 2, np.exp(5) * np.sqrt(-np.log(0.9)), -1, 0.6])


def test_proportional_hazards_intervals_cover_at_their_nominal_rate():
    rng = np.random.default_rng(6)
    rows = [fit_weibull_hazards(*changing_load(rng)).estimates.values() for _ in range(250)]
    assert_nominal_coverage(rows, [50, 2.5, 0.8])
