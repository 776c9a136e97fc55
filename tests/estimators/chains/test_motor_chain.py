import numpy as np
import pytest
from scipy import integrate, stats

from coilwatch.estimators.chains.generator import progressive_generator, progressive_transitions
from coilwatch.estimators.chains.inspection import (
    likelihood_error,
    longest_interval_for_bias,
    longest_interval_for_error,
    shortcut_bias,
    shortcut_rates,
)
from coilwatch.estimators.chains.panel import fit_panel
from coilwatch.estimators.chains.paths import simulate_states, time_to_failure
from coilwatch.estimators.chains.transition import transition_matrices

PER_HOUR = np.array([3.78e-5, 4.70e-5, 8.76e-5, 1.423e-4, 3.517e-4])
PER_YEAR = progressive_generator(PER_HOUR * 8760)
AFTER_A_YEAR = [0.718113, 0.228458, 0.041387, 0.008865, 0.001824, 0.001353]


@pytest.mark.parametrize(
    ("state", "years", "half_year"),
    [
        (5, [7.8788, 4.1793, 2.6556, 7.0796, 15.8291], 0.99993),
        (4, [4.8588, 2.8890, 1.4110, 4.2450, 10.4005], 0.99814),
        (3, [2.4299, 1.5643, 0.5918, 2.0845, 5.4464], 0.96651),
        (2, [1.1268, 0.8654, 0.1836, 0.9082, 2.8173], 0.75494),
        (1, [0.3246, 0.3246, 0.0166, 0.2250, 0.9724], 0.21429),
        (0, [0, 0, 0, 0, 0], 0),
    ],
)
def test_remaining_life_from_each_state(state, years, half_year):
    life = time_to_failure(PER_YEAR, state)
    found = [life.mean(), life.sd(), *life.quantile([0.05, 0.5, 0.95])]
    assert found == pytest.approx(years, abs=5e-5)
    assert life.sf(0.5) == pytest.approx(half_year, abs=5e-6)


def test_state_probabilities_and_tails():
    assert transition_matrices(PER_YEAR, [1])[0, 5, ::-1] == pytest.approx(AFTER_A_YEAR, abs=5e-7)
    new, good = time_to_failure(PER_YEAR, 5), time_to_failure(PER_YEAR, 4)
    assert (new.sf(20), good.sf(17)) == pytest.approx((0.014181, 0.003385), abs=5e-7)
    assert new.quantile([0.025, 0.975]) == pytest.approx([2.1488, 18.1455], abs=5e-5)


@pytest.mark.parametrize(("state", "cut_at", "quoted"), [(5, 20, 7.83), (4, 17, 4.85)])
def test_the_quoted_means_come_from_cutting_the_integral_short(state, cut_at, quoted):
    area, _ = integrate.fixed_quad(time_to_failure(PER_YEAR, state).sf, 0, cut_at, n=60)
    assert area == pytest.approx(quoted, abs=0.005)


def test_equal_rates_give_poisson_probabilities_however_small():
    times = np.array([1e-9, 1e-3, 1, 200])
    found = transition_matrices(progressive_generator([2.0] * 5), times)[:, 5, :0:-1]
    expected = stats.poisson.pmf(np.arange(5), 2 * times[:, None])
    assert found == pytest.approx(expected, rel=1e-11, abs=0)


def test_simulated_states_follow_the_state_probabilities():
    states = simulate_states(PER_YEAR, 5, [0, 1], 100_000, np.random.default_rng(0))
    assert np.all(states[:, 0] == 5)
    assert (
        stats.chisquare(np.bincount(states[:, 1])[::-1], np.multiply(AFTER_A_YEAR, 1e5))[1] > 0.01
    )


def test_the_shortcut_and_its_bias():
    rates = shortcut_rates([46, 32, 17, 11, 5], 20, 8760)
    assert rates == pytest.approx([4.12e-5, 5.54e-5, 8.88e-5, 1.183e-4, 1.837e-4], abs=5e-8)
    bias = 100 * shortcut_bias(PER_HOUR, 4272)
    assert bias == pytest.approx([7.30, 8.87, 15.05, 21.87, 38.95], abs=0.005)
    assert longest_interval_for_bias(PER_HOUR, 0.1) == pytest.approx(654.4, abs=0.05)


def test_the_predicted_error_is_the_scatter_of_simulated_fits():
    rates, rng, found = [0.5, 1.0, 2.5], np.random.default_rng(1), []
    for _ in range(150):
        states = simulate_states(progressive_generator(rates), 3, np.arange(30), 200, rng)
        pairs = states[:, :-1].ravel(), states[:, 1:].ravel(), np.ones(200 * 29)
        found.append(np.log(fit_panel(*pairs, progressive_transitions(4)).rates))
    assert likelihood_error(rates, 1, 200) == pytest.approx(np.std(found, axis=0), rel=0.15)


def test_the_error_of_one_rate_is_that_of_a_geometric_sample():
    expected = 2 * np.sinh(1.5 / 2) / 1.5 / np.sqrt(25)
    assert likelihood_error([0.5], 3, 25) == pytest.approx([expected])
    assert longest_interval_for_error([0.5], expected, 25) == pytest.approx(3)


def test_no_interval_beats_continuous_monitoring():
    assert likelihood_error(PER_HOUR, 0.01, 25) == pytest.approx([0.2] * 5, rel=1e-4)
    assert np.isnan(longest_interval_for_error(PER_HOUR, 0.19, 25))
