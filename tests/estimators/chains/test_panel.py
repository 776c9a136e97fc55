import math
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.generator import progressive_generator, progressive_transitions
from coilwatch.estimators.chains.panel import fit_exact_times, fit_panel
from coilwatch.estimators.chains.panel_likelihood import Pairs, PanelLikelihood
from coilwatch.estimators.chains.paths import simulate_states
from coilwatch.estimators.processes.increments import successive_rows

DATA = Path(__file__).parents[2] / "data"
SIX = progressive_transitions(6)
CAV = [(0, 1), (0, 3), (1, 0), (1, 2), (1, 3), (2, 1), (2, 3)]


def read_pairs(path, unit="unit", first=0):
    rows = np.genfromtxt(path, delimiter=",", names=True)
    earlier, later = successive_rows(rows[unit], rows["years"], rows["state"])
    state, years = rows["state"] - first, rows["years"]
    return state[earlier], state[later], years[later] - years[earlier]


def simulated_pairs(generator, units, visits, rng):
    gaps = rng.uniform(0.2, 1.8, (units, visits))
    times = np.column_stack([np.zeros(units), gaps.cumsum(axis=1)])
    states = simulate_states(generator, len(generator) - 1, times, units, rng)
    return states[:, :-1].ravel(), states[:, 1:].ravel(), gaps.ravel()


def test_yearly_inspections_give_the_rates_of_msm():
    fit = fit_panel(*read_pairs(DATA / "yearly_inspections.csv"), SIX)
    assert fit.rates == pytest.approx([0.57303, 0.59284, 1.21839, 1.87987, 4.07057], abs=1e-5)
    assert fit.log_likelihood == pytest.approx(-115.7134, abs=5e-5)
    first = fit.estimates[0]
    assert (first.low, first.high) == pytest.approx((0.3677, 0.8931), abs=5e-5)
    assert fit.determined.all()


def test_exact_times_give_moves_over_exposure():
    fit = fit_exact_times(*read_pairs(DATA / "exact_transitions.csv"), SIX)
    assert fit.rates == pytest.approx([0.57193, 0.60888, 1.18375, 1.90696, 4.31127], abs=1e-5)


def test_a_generator_with_recovery_matches_msm_on_the_transplant_data(shared_data):
    fit = fit_panel(*read_pairs(shared_data / "reference/cav.csv", "PTNUM", first=1), CAV)
    assert -2 * fit.log_likelihood == pytest.approx(3986.087, abs=5e-4)
    expected = [0.12608, 0.04864, 0.23788, 0.30509, 0.07585, 0.15063, 0.33442]
    assert fit.rates == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("exact_failures", [False, True])
@pytest.mark.parametrize(
    ("transitions", "rates"),
    [(SIX, [0.7] * 5), (SIX, [0.3, 0.4, 30, 1.2, 3]), ([(3, 2), (2, 1), (1, 3), (1, 0)], [2] * 4)],
)
def test_the_compressed_likelihood_equals_one_matrix_exponential_per_pair(
    transitions, rates, exact_failures
):
    generator = np.zeros((np.max(transitions) + 1,) * 2)
    for (origin, target), rate in zip(transitions, rates, strict=True):
        generator[origin, target] += rate
        generator[origin, origin] -= rate
    origin, target, dt = simulated_pairs(generator, 60, 8, np.random.default_rng(1))
    expected = 0.0
    for i, j, gap in zip(origin, target, dt, strict=True):
        matrix = expm(generator * gap)
        expected += math.log(
            (matrix @ generator if exact_failures and i > j == 0 else matrix)[i, j]
        )
    pairs = Pairs.checked(origin, target, dt, None)
    likelihood = PanelLikelihood(pairs, transitions, len(generator), exact_failures=exact_failures)
    value, gradient = likelihood(np.log(rates))
    assert value == pytest.approx(expected, rel=1e-10)
    steps = 1e-5 * np.eye(len(rates))
    rises = [likelihood(np.log(rates) + h)[0] - likelihood(np.log(rates) - h)[0] for h in steps]
    assert gradient == pytest.approx(np.array(rises) / 2e-5, abs=1e-5)


def test_equal_rates_are_recovered_from_200000_different_intervals():
    pairs = simulated_pairs(progressive_generator([0.5] * 5), 20_000, 10, np.random.default_rng(2))
    assert fit_panel(*pairs, SIX).rates == pytest.approx([0.5] * 5, rel=0.03)


def test_weights_count_as_repeated_pairs_in_any_time_unit():
    origin, target, years = read_pairs(DATA / "yearly_inspections.csv")
    cells, counts = np.unique([origin, target], axis=1, return_counts=True)
    in_seconds = fit_panel(*cells, np.full(len(counts), 31_536_000), SIX, weights=counts)
    assert in_seconds.rates * 31_536_000 == pytest.approx(
        fit_panel(origin, target, years, SIX).rates, rel=1e-5
    )


def test_intervals_cover_at_their_nominal_rate():
    rates, rng, hits = [0.4, 0.6, 1.2], np.random.default_rng(3), []
    for _ in range(150):
        pairs = simulated_pairs(progressive_generator(rates), 50, 8, rng)
        fit = fit_panel(*pairs, progressive_transitions(4))
        hits += [e.low < rate < e.high for e, rate in zip(fit.estimates, rates, strict=True)]
    assert 0.92 <= np.mean(hits) <= 0.98


def test_a_move_never_seen_gets_an_upper_limit_and_a_state_never_reached_gets_nothing():
    fit = fit_panel([2] * 10, [2] * 10, [1.0] * 10, progressive_transitions(3))
    never_left, never_reached = fit.estimates
    assert (never_left.value, never_left.low) == (0, 0)
    assert never_left.high == pytest.approx(3.8415 / 2 / 10, rel=1e-2)
    assert math.isnan(never_reached.value)
    assert not fit.determined.any()
    assert "only an upper limit" in fit.notes[0]
    assert "unknown" in fit.notes[1]


def test_a_state_always_skipped_gets_only_a_lower_limit():
    fit = fit_panel([2, 2], [2, 0], [1, 1], progressive_transitions(3), weights=[40, 40])
    assert fit.estimates[0].value == pytest.approx(math.log(2), rel=1e-3)
    assert math.isnan(fit.estimates[1].value)
    assert 5 < fit.estimates[1].low < fit.estimates[1].high == math.inf
    assert "faster than the inspections" in fit.notes[0]


def test_a_prior_stands_in_where_the_data_are_silent():
    fit = fit_panel([2] * 3, [2] * 3, [1.0] * 3, progressive_transitions(3), prior=([0.3, 2], 1))
    assert fit.rates[0] < 0.3
    assert fit.rates[1] == pytest.approx(2, rel=1e-5)
    assert fit.covariance[1, 1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("fit", "pairs", "message"),
    [
        (fit_panel, ([3], [4], [1]), "from state 3 to state 4"),
        (fit_exact_times, ([5], [3], [1]), "no single allowed transition"),
        (fit_panel, ([5], [4], [0]), "must be positive"),
        (fit_panel, ([5], [3.5], [1]), "whole numbers"),
        (fit_panel, ([], [], []), "no pairs"),
    ],
)
def test_impossible_data_are_named(fit, pairs, message):
    with pytest.raises(InputError, match=message):
        fit(*pairs, SIX)
