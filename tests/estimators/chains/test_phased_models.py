import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.availability import ChainSolution
from coilwatch.estimators.chains.first_failure import first_failure
from coilwatch.estimators.chains.generator import named_generator
from coilwatch.estimators.chains.model import ChainModel, Phase
from coilwatch.estimators.chains.simulation import simulate_chain
from coilwatch.estimators.chains.sojourns import Sojourn
from coilwatch.estimators.chains.trains import Repair, Season, Trains, train_model
from coilwatch.formats.studies.chain_file import read_chain

EXAMPLES = Path(__file__).parents[3] / "examples/chains"


def example(name, **changes):
    (path,) = EXAMPLES.glob(f"{name}*.toml")
    return read_chain(path, **changes).model


def one_unit(failure, repair, horizon, duration=None, **phase):
    generator = named_generator("ud", [("u", "d", failure), ("d", "u", repair)])
    only = Phase("", duration or horizon, generator, np.array([True, False]), **phase)
    return ChainModel(("u", "d"), np.array([1.0, 0]), (only,), horizon)


def availability(model):
    return ChainSolution(model).over_horizon().availability


@pytest.mark.parametrize(
    ("strategy", "percent"),
    [
        ("01", 1.6033),
        ("02*slow", 75.4296),
        ("02*quick", 97.7676),
        ("03*slow", 80.2660),
        ("03*quick", 98.3662),
        ("04", 84.2371),
        ("05", 85.2884),
        ("06*slow", 82.9640),
        ("06*quick", 98.3921),
        ("07", 99.7487),
        ("08", 85.3425),
        ("09", 99.3671),
        ("10", 99.8554),
    ],
)
def test_the_strategies_have_their_reference_availability(strategy, percent):
    assert 100 * availability(example(f"strategy-{strategy}")) == pytest.approx(percent, abs=5e-5)


def test_no_repair_with_a_tenth_of_the_failure_rate():
    model = train_model(Trains(2, 6.6437e-5), [Season("s", 4380, 1), Season("w", 4380, 2)], 131_400)
    assert 100 * availability(model) == pytest.approx(11.4867, abs=5e-5)


def test_winter_splits_into_full_and_reduced_capacity():
    winter = ChainSolution(example("strategy-07")).over_horizon().state_hours[1]
    assert 100 * winter[:2] / winter.sum() == pytest.approx([96.644, 3.298], abs=5e-4)


def test_two_wearing_components_in_series():
    model = example("series")
    settled = ChainSolution(model).steady_state().state_shares
    assert settled[[0, -1]] == pytest.approx([0.966184, 0.005165], abs=5e-7)
    assert first_failure(model).mean_hours == pytest.approx(1926.12, abs=5e-3)
    (phase,) = model.phases
    absorbing = replace(
        model, phases=(replace(phase, generator=phase.generator * phase.up[:, None]),)
    )
    assert ChainSolution(absorbing).over_horizon().unavailability == pytest.approx(
        0.21738, abs=5e-6
    )


def test_the_barrier_s_hazard_is_demands_on_none_plus_failures_of_the_last():
    model = replace(example("barrier"), horizon_hours=8760)
    (phase,) = model.phases
    none, last = model.states.index("none"), model.states.index("one in demand")

    def rates(_, y):
        return np.append(y[:-1] @ phase.generator, y[none] * 1e-4 + y[last] * 2e-5)

    path = integrate.solve_ivp(rates, (0, 8760), [*model.start, 0], "LSODA", rtol=1e-10, atol=1e-14)
    solution = ChainSolution(model)
    found = solution.over_horizon().hazardous_events_per_hour
    assert found == pytest.approx(path.y[-1, -1] / 8760, rel=1e-7)
    assert solution.probabilities(8760)[0] == pytest.approx(path.y[:-1, -1], rel=1e-6)


@pytest.mark.parametrize("duration", [None, 7, 250, 1000 / 3, 1e-3, 5000])
def test_one_repairable_unit_matches_its_formulas_however_time_is_cut(duration):
    model = one_unit(0.002, 0.01, 1000, duration)
    solution, failure = ChainSolution(model), first_failure(model)
    expected = 5 / 6 - math.expm1(-12) / 12 / 6
    assert solution.over_horizon().availability == pytest.approx(expected, rel=1e-10)
    assert solution.over_horizon().failures_per_hour == pytest.approx(0.002 * expected)
    assert solution.probabilities([0, 100])[:, 1] == pytest.approx([0, -math.expm1(-1.2) / 6])
    assert solution.steady_state().availability == pytest.approx(5 / 6)
    assert (failure.mean_hours, failure.sd_hours) == pytest.approx((500, 500))
    assert failure.survival_to_horizon == pytest.approx(math.exp(-2))


def test_a_proof_test_renews_the_unit():
    model = one_unit(1e-5, 0, 87_600, 8760, at_end=np.array([[1.0, 0], [1, 0]]))
    expected = 1 + math.expm1(-0.0876) / 0.0876
    assert ChainSolution(model).over_horizon().unavailability == pytest.approx(expected)


def test_a_system_that_almost_never_fails_keeps_its_precision():
    model = train_model(
        Trains(4, 1e-8), [Season("", 8760, 1, (Repair(1, crews="per-train"),))], 8760
    )
    assert ChainSolution(model).steady_state().unavailability == pytest.approx(
        1e-32, rel=1e-6, abs=0
    )
    assert first_failure(model).mean_hours == pytest.approx(1 / 4e-32, rel=1e-6)


def test_a_chain_with_two_endings_settles_by_its_start_and_may_never_fail():
    states = ("new", "safe", "failed", "orphan")
    generator = named_generator(states, [("new", "safe", 3e-4), ("new", "failed", 1e-4)])
    phase = Phase("", 100, generator, np.array([True, True, False, True]))
    model = ChainModel(states, np.array([0.8, 0.2, 0, 0]), (phase,), 100)
    assert ChainSolution(model).steady_state().state_shares == pytest.approx([0, 0.8, 0.2, 0])
    assert first_failure(model).mean_hours == math.inf
    assert model.unreachable_states() == ["orphan"]


def test_three_of_six_with_a_crew_each_is_binomial_in_one_train():
    model = example("strategy-03*slow", trains=6, needed={"summer": 3})
    hours = np.arange(131_400) + 0.5
    down = -6.6437e-4 / 3.36437e-3 * np.expm1(-3.36437e-3 * hours)
    spare = np.where(hours % 8760 < 4380, 3, 0)
    assert availability(model) == pytest.approx(stats.binom.cdf(spare, 6, down).mean(), rel=1e-7)


@pytest.mark.parametrize(("standby", "years"), [(False, 7.4381), (True, 10.4394)])
def test_three_of_six_trains_last_as_the_structure_says(standby, years):
    model = train_model(Trains(6, 1.458e-5), [Season("", 4380, 3, standby=standby)], 8760)
    assert first_failure(model).mean_hours / 8760 == pytest.approx(years, abs=5e-5)


@pytest.mark.parametrize(
    "model",
    [
        example("strategy-05"),
        example("strategy-10", trains=3, needed={"summer": 2}),
        example("barrier"),
    ],
)
def test_simulation_agrees_with_the_exact_solution(model):
    model = replace(model, horizon_hours=20_000)
    times = [20_000, 0, 8760]
    run = simulate_chain(model, 4000, np.random.default_rng(0), at_hours=times)
    assert run.probabilities == pytest.approx(ChainSolution(model).probabilities(times), abs=0.03)
    exact, failure = ChainSolution(model).over_horizon(), first_failure(model)
    assert run.availability.value == pytest.approx(
        exact.availability, abs=3.5 * run.availability.se
    )
    assert run.mttf_hours.value == pytest.approx(failure.mean_hours, abs=3.5 * run.mttf_hours.se)
    assert run.first_failure.sd_hours == pytest.approx(failure.sd_hours, rel=0.08)
    assert run.first_failure.survival_to_horizon == pytest.approx(
        failure.survival_to_horizon, abs=0.03
    )
    assert run.averages.state_shares == pytest.approx(exact.state_shares, abs=0.01)
    for name in ("failures_per_hour", "hazardous_events_per_hour"):
        if (rate := getattr(exact, name)) is not None:
            counting_error = math.sqrt(rate / (4000 * 20_000))
            assert getattr(run.averages, name) == pytest.approx(rate, abs=4 * counting_error)


@pytest.mark.parametrize(
    ("sojourn", "law"),
    [
        (Sojourn("weibull", 3), stats.weibull_min(3)),
        (Sojourn("gamma", 4), stats.gamma(4)),
        (Sojourn("lognormal", 0.4), stats.lognorm(0.4)),
    ],
)
def test_a_sojourn_keeps_its_mean_and_its_age_across_phases(sojourn, law):
    model = one_unit(0.01, 0, 80, duration=15, sojourns={(0, 1): sojourn})
    failure = simulate_chain(model, 20_000, np.random.default_rng(1)).first_failure
    assert failure.mean_hours == pytest.approx(100, rel=0.01)
    assert failure.sd_hours == pytest.approx(100 * law.std() / law.mean(), rel=0.03)
    assert failure.survival_to_horizon == pytest.approx(law.sf(0.8 * law.mean()), abs=0.012)


def test_simulation_declines_what_it_cannot_finish():
    rng = np.random.default_rng(3)
    with pytest.raises(InputError, match="shorten the horizon"):
        simulate_chain(one_unit(10, 10, 87_600), 100, rng)
    run = simulate_chain(one_unit(1e-12, 1, 100), 100, rng)
    assert run.availability.value == 1
    assert math.isnan(run.mttf_hours.value)


def test_fixed_sojourns_make_a_timetable():
    model = one_unit(1 / 8, 1 / 2, 29, sojourns=dict.fromkeys([(0, 1), (1, 0)], Sojourn("fixed")))
    averages = simulate_chain(model, 2, np.random.default_rng(2)).averages
    assert (averages.unavailability, averages.failures_per_hour) == pytest.approx((5 / 29, 3 / 29))
