import itertools
from collections import Counter

import numpy as np
import pytest

from coilwatch.estimators.plant import search
from coilwatch.estimators.plant.costs import GroupCosts, Prices, expected_cost
from coilwatch.estimators.plant.model import FAILED, Curve, Group, Monitored, Period, Rated, Slot
from coilwatch.estimators.plant.schedules import fixed_interval, slots_in
from coilwatch.estimators.plant.search import cheapest_schedule
from coilwatch.estimators.plant.simulation import simulate

SLOTS = [Slot(1000, 1500), Slot(1500, 2000), Slot(5000, 5500)]


def weibull(scale, shape, age=0.0):
    return Curve.of(lambda hours: np.exp(-(((age + hours) / scale) ** shape)))


def periods(*needed, cold=False):
    return [Period(2000 * i, 2000 * (i + 1), k, cold) for i, k in enumerate(needed)]


def random_groups(seed):
    random = np.random.default_rng(seed)
    new = weibull(random.uniform(3000, 9000), 4)
    a, b, c = (
        Monitored(name, weibull(random.uniform(1500, 6000), 3, age=300), new, 1200)
        for name in "ABC"
    )
    gear, grid = Rated("gear", 2e-4, 200), Rated("grid", 1e-4, 100)
    layouts = [
        [Group(((a, gear), (b,), (c,)), (grid,))],
        [Group(((a, b), (c, gear)))],
        [Group(((a,), (b,))), Group(((c,),))],
    ][seed % 3]
    prices = {name: Prices(random.uniform(0, 300), random.uniform(300, 900)) for name in "ABC"}
    return [
        GroupCosts(g, periods(*random.integers(1, len(g.trains) + 1, 4)), SLOTS, prices, 1.0)
        for g in layouts
    ]


def brute_force(groups, crews):
    """Every subset of slots for every asset. The first two are too close for one asset."""
    subsets = [(), *((s,) for s in SLOTS), (SLOTS[0], SLOTS[2]), (SLOTS[1], SLOTS[2])]
    return min(
        expected_cost(groups, dict(zip("ABC", picks, strict=True))).total
        for picks in itertools.product(subsets, repeat=3)
        if max(Counter(itertools.chain(*picks)).values(), default=0) <= crews
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_equals_brute_force(seed):
    groups, crews = random_groups(seed), 1 + seed % 2
    schedule, proven = cheapest_schedule(groups, SLOTS, crews)
    assert proven
    assert schedule
    assert max(Counter(itertools.chain(*schedule.values())).values()) <= crews
    assert expected_cost(groups, schedule).total == pytest.approx(brute_force(groups, crews), 1e-8)


def test_a_search_that_is_cut_short_says_so_and_still_beats_running_to_failure(monkeypatch):
    monkeypatch.setattr(search, "_MOST_WORK", 0)
    groups = random_groups(1)
    schedule, proven = cheapest_schedule(groups, SLOTS, 1)
    assert not proven
    assert expected_cost(groups, schedule).total < expected_cost(groups, {}).total


@pytest.mark.parametrize("present", [weibull(3000, 2, age=1000), FAILED])
def test_lost_production_under_a_schedule_agrees_with_the_simulation(present):
    new = weibull(2500, 2)
    group = Group(((Monitored("A", present, new, 700),), (Monitored("B", new, new, 900),)))
    slots = (Slot(1000, 1300), Slot(2900.5, 3200.5), Slot(4800, 5100), Slot(6000, 6300))
    schedule, seasons = {"A": slots, "B": slots[1:3]}, periods(2, 1, 2, 2)
    costs = GroupCosts(group, seasons, slots, dict.fromkeys("AB", Prices(0, 0)), 1.0)
    lost = [each.lost_train_hours for each in simulate(group, seasons, 40_000, 0, schedule)]
    assert expected_cost([costs], schedule).lost_production == pytest.approx(
        sum(each.value for each in lost), abs=3 * sum(each.error for each in lost)
    )


def test_costs_match_a_case_worked_by_hand():
    """A life even over 0 to 4,000 h, and an endless one after it: a quarter fail before 1,000 h."""
    asset = Monitored("A", Curve.of(lambda hours: 1 - hours / 4000), Curve.of(np.ones_like), 800)
    costs = GroupCosts(Group(((asset,),)), periods(1, 1, 1), SLOTS, {"A": Prices(100, 400)}, 2.0)
    cost = expected_cost([costs], {"A": (SLOTS[0],)})
    expected = 0.75 * 100, 0.25 * 400, 2 * (0.75 * 500 + 0.25 * 800)
    assert (cost.preventive, cost.corrective, cost.lost_production) == pytest.approx(expected, 1e-3)


def test_an_asset_that_does_not_wear_is_never_overhauled():
    steady = weibull(5000, 1)
    group = Group(((Monitored("A", steady, steady, 800),),))
    costs = GroupCosts(group, periods(0, 1, 0, 1), SLOTS, {"A": Prices(200, 400)}, 0.1)
    assert cheapest_schedule([costs], SLOTS, 1) == ({}, True)


def test_an_asset_ages_slowly_only_in_the_cold_season():
    life = weibull(4000, 2)
    group = Group(tuple((Monitored(name, life, life, 800),) for name in "AB"))
    costs = GroupCosts(group, periods(2, 1, 1, cold=True), SLOTS, {"A": Prices(1, 1)}, 1.0)
    assert not costs.exact
    [chance] = costs.option("A", SLOTS[2:]).overhauls.values()
    assert chance == pytest.approx(np.exp(-(((2000 + 3000 / 2) / 4000) ** 2)), abs=1e-4)


def test_the_fixed_interval_takes_the_oldest_first_as_crews_allow():
    assets = {name: Monitored(name, FAILED, FAILED, 100) for name in "ABC"}
    schedule = fixed_interval(assets, {"A": 9000, "B": 20_000, "C": 0}, 8000, SLOTS, 1)
    assert schedule == {"B": (SLOTS[0],), "A": (SLOTS[1],), "C": ()}


def test_the_lead_time_can_use_up_a_window():
    assert slots_in(Slot(0, 1000), 600, 500) == []
