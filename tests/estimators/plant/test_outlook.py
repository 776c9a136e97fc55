import math
import random

import numpy as np
import pytest
from scipy.linalg import expm

from coilwatch.estimators.chains.generator import progressive_generator
from coilwatch.estimators.plant.exact import solve
from coilwatch.estimators.plant.model import FAILED, Curve, Group, Monitored, Period, Rated
from coilwatch.estimators.plant.outlook import period_outlooks
from coilwatch.estimators.plant.simulation import affordable_runs, simulate
from coilwatch.estimators.plant.system_life import cut_sets, system_rul

YEAR, HALF = 8760, 4380
NEVER = 1e15


def weibull(scale, shape, age=0.0):
    return Curve.of(lambda hours: np.exp(-(((age + hours) / scale) ** shape)))


def identical(count, rate, repair=NEVER):
    return Group(tuple((Rated(f"T{i}", rate, repair),) for i in range(count)))


def seasons(*needed, hours=HALF, cold=False):
    return [Period(i * hours, (i + 1) * hours, k, cold) for i, k in enumerate(needed)]


def mixed_group():
    """One train has failed, one may have, and one has two monitored assets."""
    new = weibull(9000, 2.5)
    trains = (
        (Monitored("A", FAILED, new, 2000, 700), Rated("gear A", 1e-4, 300)),
        (Monitored("B", weibull(6000, 2, age=2500), new, 1500), Rated("gear B", 1e-4, 10)),
        (Monitored("C", weibull(20000, 3), new, 900), Monitored("D", weibull(7000, 1), new, 10)),
    )
    return Group(trains, (Rated("grid", 3e-5, 200),))


def agree(exact, simulated):
    assert exact.error is None
    return abs(exact.value - simulated.value) <= 4 * simulated.error + 1e-3 * exact.value + 1e-9


@pytest.mark.parametrize(
    ("needed", "cold", "mttf_years", "half_year"),
    [(6, False, 1.3049, 0.68170), (3, False, 7.4381, 0.99980), (3, True, 10.4394, 0.99995)],
)
def test_six_identical_trains_give_the_reference_values(needed, cold, mttf_years, half_year):
    group = identical(6, 1.458e-5)
    rul, error = system_rul(group, needed, cold=cold, cap_hours=99 * YEAR, runs=40_000)
    assert (error is not None) == cold
    assert rul.mean == pytest.approx(mttf_years * YEAR, abs=4 * (error or 0.25))
    [found] = period_outlooks(group, seasons(needed, cold=cold), 40_000)
    assert (found.probability.error is None) == (needed == 6)
    tolerance = 3 * (found.probability.error or 2e-6)
    assert found.probability.value == pytest.approx(half_year, abs=tolerance)


@pytest.mark.parametrize(("needed", "years"), [(6, 3.6044), (3, 8.0898)])
def test_six_motors_on_their_own_curves_give_the_reference_lives(needed, years):
    generator = progressive_generator([3.517e-4, 1.423e-4, 8.76e-5, 4.70e-5, 3.78e-5])
    curve = Curve.of(lambda hours: 1 - expm(hours[:, None, None] * generator)[:, 5, 0])
    group = Group(tuple((Monitored(f"M{i}", curve, curve, 100),) for i in range(6)))
    rul, _ = system_rul(group, needed, cold=False, cap_hours=50 * YEAR, runs=0)
    assert rul.mean / YEAR == pytest.approx(years, abs=1e-4)


@pytest.mark.parametrize(("repair_rate", "percent"), [(0.0027, 80.2660), (0.04, 98.3662)])
def test_a_crew_per_train_gives_the_reference_availability(repair_rate, percent):
    found = solve(identical(2, 6.6437e-4, 1 / repair_rate), seasons(*[1, 2] * 15))
    mean = np.mean([each.availability.value for each in found])
    assert 100 * mean == pytest.approx(percent, abs=1e-4)


def test_exact_results_agree_with_the_simulation():
    group, periods = mixed_group(), seasons(2, 3, 1, 3, 0, 3, hours=2500.5)
    pairs = list(zip(solve(group, periods), simulate(group, periods, 30_000), strict=True))
    assert [exact.probability is None for exact, _ in pairs] == [1, 0, 1, 0, 0, 0]
    for exact, simulated in pairs:
        assert exact.probability is None or agree(exact.probability, simulated.probability)
        assert agree(exact.availability, simulated.availability)
        assert agree(exact.lost_train_hours, simulated.lost_train_hours)
        for name, risk in exact.risks.items():
            other = simulated.risks[name]
            assert agree(risk.outage_probability, other.outage_probability)
            # An overlap that is too rare to have been sampled has no error to go by.
            if risk.lost_train_hours.value > 0.5:
                assert agree(risk.lost_train_hours, other.lost_train_hours)


def test_both_agree_with_a_plain_simulation_that_shares_no_code():
    lives, repair, draw = [(4000, 2), (9000, 3), (6000, 1.5)], 1200, random.Random(1)

    def down_by_hour(scale, shape):
        down, hour = np.zeros(2 * HALF, dtype=int), draw.weibullvariate(scale, shape)
        while hour < 2 * HALF:
            down[round(hour) : round(hour + repair)] = 1
            hour += repair + draw.weibullvariate(8000, 2)
        return down

    working = np.array([3 - sum(down_by_hour(*life) for life in lives) for _ in range(3000)], "i1")
    new = weibull(8000, 2)
    group = Group(tuple((Monitored(str(each), weibull(*each), new, repair),) for each in lives))
    found = period_outlooks(group, seasons(2, 3), 20_000)
    for outlook, needed, own in zip(found, (2, 3), np.split(working, 2, axis=1), strict=True):
        short = np.maximum(needed - own, 0)
        for estimate, samples in [
            (outlook.probability, (short == 0).all(axis=1)),
            (outlook.availability, (short == 0).mean(axis=1)),
            (outlook.lost_train_hours, short.sum(axis=1)),
        ]:
            error = math.hypot(samples.std() / 3000**0.5, estimate.error or 0)
            assert estimate.value == pytest.approx(samples.mean(), abs=4 * error)


def test_cold_standby_with_repair_follows_its_markov_chain():
    fail, mend = 5e-4, 1e-3
    up = np.array([[-fail, fail], [mend, -fail - mend]])
    [found] = period_outlooks(identical(2, fail, 1 / mend), seasons(1, cold=True), 20_000)
    expected = expm(up * HALF)[0].sum()
    assert found.probability.value == pytest.approx(expected, abs=4 * found.probability.error)


def test_only_what_precedes_the_first_cold_season_is_called_exact():
    periods = [Period(0, 1000, 2, cold=True), Period(1000, 2000, 1, True), Period(2000, 3000, 2)]
    found = period_outlooks(identical(2, 1e-4, 50), periods, 500)
    assert [each.availability.error is None for each in found] == [True, False, False]
    assert found == period_outlooks(identical(2, 1e-4, 50), periods, 500)


def test_a_common_cause_defeats_spare_trains():
    group = Group(identical(3, 1e-12).trains, (Rated("grid", 1e-4, NEVER),))
    [found] = period_outlooks(group, seasons(2, cold=True), 20_000)
    assert found.probability.value == pytest.approx(math.exp(-0.438), abs=0.012)
    rul, _ = system_rul(group, 2, cold=False, cap_hours=50 * YEAR, runs=0)
    assert (rul.mean, rul.p50) == pytest.approx((1e4, 1e4 * math.log(2)), rel=1e-4)


def test_a_life_beyond_the_cap_is_flagged_and_finite():
    rul, _ = system_rul(identical(2, 1e-12), 1, cold=False, cap_hours=YEAR, runs=0)
    assert rul.capped
    assert (rul.mean, rul.p05) == pytest.approx((YEAR, YEAR))


def test_a_simulated_certainty_keeps_an_error():
    [found] = simulate(identical(3, 1e-12), seasons(1), 1000)
    assert found.probability.value == 1
    assert found.probability.error > 0.001


def test_a_plant_that_fails_often_gets_fewer_runs():
    assert affordable_runs(identical(6, 1e-5, 100), 2 * YEAR, 10_000) == 10_000
    assert affordable_runs(identical(50, 1e-2, 10), 20 * YEAR, 10_000) == 500


def test_cut_sets_are_parts_or_trains_and_are_counted_when_too_many():
    trains = {f"T{i}": [f"{part}{i}" for part in "dmgc"] for i in range(30)}
    six = dict(list(trains.items())[:6])
    assert [len(cut) for cut in cut_sets(six, [], 6).listed] == [1] * 24
    assert [len(cut) for cut in cut_sets(six, ["grid"], 3).listed] == [1] + [4] * 15
    many = cut_sets(trains, [], 15)
    assert (many.count, many.listed) == (145_422_675, [])
