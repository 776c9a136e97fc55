import itertools
import math

import numpy as np
import pytest
from scipy import stats

from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.generator import progressive_generator
from coilwatch.estimators.chains.paths import time_to_failure
from coilwatch.estimators.systems.lifetime import Lifetime
from coilwatch.estimators.systems.standby import cold_standby, cold_standby_lives
from coilwatch.estimators.systems.structure import KOutOfN, identical_units, parallel, series

PER_YEAR = 1.458e-5 * 8760
TRAIN = stats.expon(scale=1 / PER_YEAR)
TRAINS = tuple(f"train {n}" for n in range(6))
BRIDGE = parallel(series(*"ad"), series(*"be"), series(*"ace"), series(*"bcd"))


@pytest.mark.parametrize(
    ("life", "mttf_years", "half_year"),
    [
        (identical_units(6, 6, TRAIN), 1.3049, 0.68170),
        (identical_units(3, 6, TRAIN), 7.4381, 0.99980),
        (cold_standby(3, 6, PER_YEAR), 10.4394, 0.99995),
    ],
)
def test_six_trains_at_a_constant_rate(life, mttf_years, half_year):
    assert life.mean() == pytest.approx(mttf_years, abs=5e-5)
    assert life.sf(0.5) == pytest.approx(half_year, abs=5e-6)


@pytest.mark.parametrize(("needed", "mttf_years"), [(6, 3.6044), (3, 8.0898)])
def test_six_trains_with_the_six_state_motor(needed, mttf_years):
    rates = np.array([3.78e-5, 4.70e-5, 8.76e-5, 1.423e-4, 3.517e-4]) * 8760
    curves = dict.fromkeys(TRAINS, time_to_failure(progressive_generator(rates), 5))
    assert KOutOfN(needed, TRAINS).lifetime(curves).mean() == pytest.approx(mttf_years, abs=5e-5)


def test_minimal_cut_sets_of_the_plant():
    parts = ("drive", "motor", "gearbox", "compressor")
    winter = series(*(series(*(f"{part} {n}" for part in parts)) for n in range(6)))
    assert [len(cut) for cut in winter.minimal_cut_sets()] == [1] * 24
    assert KOutOfN(3, TRAINS).minimal_cut_sets() == list(itertools.combinations(TRAINS, 4))


def test_shared_parts_give_the_textbook_bridge():
    assert ["".join(cut) for cut in BRIDGE.minimal_cut_sets()] == ["ab", "de", "ace", "bcd"]
    p = np.array([0.1, 0.5, 0.9])
    working = dict.fromkeys("abcde", p)
    assert BRIDGE.reliability(working) == pytest.approx(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    assert BRIDGE.importance(working)["c"] == pytest.approx(2 * (p * (1 - p)) ** 2)


def test_unequal_curves_agree_with_sorting_simulated_lives():
    laws = [stats.weibull_min(3, scale=8), stats.lognorm(0.6, scale=5), TRAIN, stats.gamma(4)]
    curves, rng = dict(zip("abcs", laws, strict=True)), np.random.default_rng(0)
    *trains, supply = (law.rvs(200_000, random_state=rng) for law in laws)
    lives = np.minimum(np.median(trains, axis=0), supply)
    life = KOutOfN(2, tuple(series(name, "s") for name in "abc")).lifetime(curves)
    assert (life.mean(), life.sd()) == pytest.approx((lives.mean(), lives.std()), rel=0.005)
    assert life.quantile([0.05, 0.95]) == pytest.approx(np.quantile(lives, [0.05, 0.95]), rel=0.01)


def test_sampled_cold_standby_agrees_with_the_exact_mean():
    lives = np.random.default_rng(1).exponential(1 / PER_YEAR, (100_000, 6))
    assert cold_standby_lives(3, lives).mean() == pytest.approx(10.4394, rel=0.005)


@pytest.mark.parametrize(
    "law",
    [
        stats.weibull_min(0.4, scale=1e-6),
        stats.norm(1e9, 10),
        stats.lognorm(1.5),
        stats.lomax(2.5),
    ],
)
def test_moments_hold_for_any_scale_and_tail(law):
    life = Lifetime(law.sf)
    assert (life.mean(), life.sd()) == pytest.approx((law.mean(), law.std()), rel=1e-4, abs=0)


def test_a_moment_that_diverges_is_infinite():
    life = Lifetime(stats.lomax(1.5).sf)
    assert (life.mean(), life.sd()) == (pytest.approx(2), math.inf)


def test_impossible_structures_are_named():
    with pytest.raises(InputError, match="cannot need 7 out of 6"):
        KOutOfN(7, TRAINS)
    with pytest.raises(InputError, match="no survival is given for b"):
        series("a", "b").reliability({"a": 0.5})
