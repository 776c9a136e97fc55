"""How levels become states, at every cadence."""

from itertools import groupby

import numpy as np
import pytest

from support import AS_GIVEN, DAY, HALF_YEAR, MINUTE, YEAR, reading, series

BOTH_MODES = pytest.mark.parametrize("settings", [{}, AS_GIVEN], ids=["learning", "as given"])


def changes(states):
    return [state for state, _ in groupby(states)]


def noisy(level, count, seed=0, spikes=0.0):
    random = np.random.default_rng(seed)
    levels = level * random.lognormal(0, 0.15, count)
    return np.where(random.random(count) < spikes, 10 * levels, levels)


@BOTH_MODES
@pytest.mark.parametrize("step", [MINUTE, 10 * MINUTE, 1, 6])
def test_a_spike_that_opens_a_window_changes_nothing(new_plant, settings, step):
    plant = new_plant(settings)
    plant.send(series(noisy(3, round(2 * DAY / step)), step))
    plant.send(reading(2 * DAY, 80))
    assert (plant.status().state, plant.status().level) == (4, pytest.approx(3, rel=0.2))
    assert len(plant.history()) == 3
    assert plant.alerts() == []


@pytest.mark.parametrize("step", [MINUTE, 1, 8, DAY, 7 * DAY])
def test_scattered_spikes_raise_no_alert(plant, step):
    plant.send(series(noisy(6, 200 if step > DAY else 3000, spikes=0.01), step))
    assert {assessment.state for assessment in plant.history()} == {3}
    assert [alert.policy for alert in plant.alerts()] == []


def test_hours_of_interference_are_outvoted(plant):
    plant.send(series([3] * 1440 + [60] * 300, MINUTE))
    assert (plant.status().state, plant.alerts()) == (4, [])


@pytest.mark.parametrize("flagged", [True, False], ids=["standby", "outage"])
def test_a_spike_as_the_first_reading_after_a_pause_changes_nothing(plant, flagged):
    days = 120 if flagged else 5
    plant.send(series([3] * 48, 1))
    if flagged:
        plant.send(reading(48, running=False))
    plant.send(reading(days * DAY, 80))
    assert (plant.status().state, plant.alerts()) == (4, [])


@BOTH_MODES
@pytest.mark.parametrize("threshold", [4, 10, 25])
def test_a_level_that_hovers_at_a_threshold_does_not_flap(new_plant, settings, threshold):
    hours = np.arange(0, 30 * DAY, 10 * MINUTE)
    levels = noisy(threshold, len(hours)) * (1 + 0.04 * np.sin(hours / 20))
    plant, rows, seen = new_plant(settings), series(levels, 10 * MINUTE), []
    for first in range(0, len(rows), 67):
        plant.send(rows[first : first + 67])
        seen.append(plant.status().state)
    assert len(changes(seen)) <= 2
    assert seen == sorted(seen, reverse=True)
    assert [alert.cleared_because for alert in plant.alerts() if alert.cleared_because] in (
        [],
        ["superseded by the failed alert"] * 2,
    )


def test_noisy_daily_readings_at_a_threshold_do_not_flap(plant):
    plant.send(series(noisy(10, 500), DAY))
    assert len(changes(each.state for each in plant.history())) <= 2


@pytest.mark.parametrize(("step", "wait"), [(MINUTE, 14), (1, 14), (DAY, 2 * DAY), (7 * DAY, 168)])
def test_a_lasting_rise_is_believed(plant, step, wait):
    count = max(round(2 * DAY / step), 20)
    plant.send(series([3] * count + [30] * (round(wait / step) + 1), step))
    assert (plant.status().state, plant.standing()) == (0, ["failed"])


def test_a_lasting_fall_improves_the_state_and_clears_the_alerts(plant):
    plant.send(series([20] * 72 + [3] * 14 * DAY, 1))
    assert (plant.status().state, plant.standing()) == (4, [])
    assert {alert.cleared_because for alert in plant.alerts()} == {"the condition improved"}


@pytest.mark.markov
@pytest.mark.parametrize(
    ("level", "state", "policies"),
    [(10, 2, ["survival"]), (20, 1, ["rul", "survival"]), (25, 0, ["failed"])],
)
@pytest.mark.parametrize("earlier", [[], [1, 1.2]], ids=["alone", "after good ones"])
def test_one_inspection_sets_the_state_and_raises_alerts(plant, earlier, level, state, policies):
    plant.send(series([*earlier, level], HALF_YEAR))
    if earlier and state == 0:
        assert (plant.status().state, plant.standing()) == (1, ["retest"])
        plant.send(reading(2 * HALF_YEAR + 3 * DAY, level))
    assert (plant.status().state, plant.status().level) == (state, level)
    assert plant.standing() == ["doubling"] * (bool(earlier) and state > 0) + policies


def test_a_false_inspection_is_undone_by_the_next(plant):
    plant.send(series([3, 40, 3], HALF_YEAR))
    assert [each.state for each in plant.history()] == [4, 1, 4]
    assert plant.status().rul.mean > 3 * YEAR
    assert plant.standing() == []


def test_as_given_daily_readings_are_classified_as_they_stand(new_plant):
    plant = new_plant(AS_GIVEN)
    plant.send(series([1, 30, 3, 12, 7, 20], DAY))
    assert [each.state for each in plant.history()] == [5, 0, 4, 2, 3, 1]


def test_the_worst_sensor_governs_even_when_it_falls_silent(plant):
    plant.send(series([3] * 96, 1, sensor="U") + series([12] * 48, 1, sensor="V"))
    assert [(each.state, each.level) for each in plant.history()] == [(2, 12)] * 4
    assert [each.measured for each in plant.history()] == [True, True, False, False]
    assert plant.status().readings == 144


def test_an_inspected_state_stands_in_for_a_level(plant):
    plant.send([reading(0, 3), reading(YEAR, state=1)])
    assert (plant.status().state, plant.standing()) == (1, ["survival"])
    plant.send(reading(YEAR + DAY, 3))
    assert plant.status().state == 1


def test_a_falling_indicator_fails_at_its_last_threshold(new_plant):
    plant = new_plant({"indicator": {"thresholds": [-0.1, -0.2, -0.3, -0.4, -0.5]}})
    plant.send([reading(i * YEAR, value=value) for i, value in enumerate([0, -0.4, -0.5])])
    assert [(each.state, each.level) for each in plant.history()] == [(5, 0), (1, -0.4), (0, -0.5)]


def test_temperature_alone_is_never_taken_for_good_health(plant):
    plant.send(reading(0, temperature_c=95))
    status = plant.status()
    assert (status.condition, status.rul, status.survival) == ("Unknown", None, None)


@pytest.mark.markov
def test_pd_of_a_stopped_motor_says_nothing(plant):
    plant.send(series([12] * 48, 1) + series([0] * 96, 1, start=48, running=False))
    assert (plant.status().state, plant.status().level) == (2, 12)
    assert plant.standing() == ["survival"]


def test_noisy_weekly_readings_short_of_the_threshold_do_not_fail_the_motor(plant):
    """At 21 nC with 15% noise, one reading in eight is over 25."""
    for seed in range(10):
        plant.send(series([21, 21, *noisy(21, 150, seed)], 7 * DAY, asset=f"M{seed}"))
    assert len({each.asset for each in plant.history() if each.state == 0}) <= 2


@pytest.mark.markov
@pytest.mark.parametrize(
    ("settings", "step"), [({}, 10 * MINUTE), ({}, 1), ({}, DAY), ({}, 7 * DAY), (AS_GIVEN, 1)]
)
def test_a_sensor_that_drops_to_zero_is_no_measurement(new_plant, settings, step):
    plant, count = new_plant(settings), round(max(40 * DAY / step, 10))
    plant.send(series([16] * count + [0] * count + [16] + [0] * count, step))
    assert {(each.state, each.level) for each in plant.history()} == {(1, 16)}
    assert not plant.status().measured
    assert {"rul", "survival"} <= set(plant.standing())
    plant.send(series([30] * count, step, start=(3 * count + 1) * step))
    assert plant.status().state == 0


@pytest.mark.markov
@pytest.mark.parametrize(
    "pause", [[reading(719.5, running=False)], []], ids=["one stopped row", "outage"]
)
def test_zeros_after_a_pause_are_no_measurement(plant, pause):
    start = 720 if pause else 720 + 40 * DAY
    plant.send(series([16] * 720, 1) + pause + series([0] * 720, 1, start))
    assert (plant.status().state, plant.status().level) == (1, 16)
    assert {"rul", "survival"} <= set(plant.standing())


@pytest.mark.parametrize("stray", [0.1, 80])
def test_a_stray_value_from_a_sensor_long_dead_is_outvoted(plant, stray):
    plant.send(series([16] * 72 + [0] * 40 * DAY + [stray] + [0] * 48, 1))
    assert {(each.state, each.level) for each in plant.history()} == {(1, 16)}


def test_a_sensor_that_read_zero_long_ago_can_still_be_seen_to_die(plant):
    plant.send(series([0] * 300 + [16] * 70 + [0] * 10, DAY))
    assert (plant.status().state, plant.status().level) == (1, 16)


@pytest.mark.parametrize("opening", [[], [5] * 6], ids=["from the start", "after a while"])
@pytest.mark.parametrize("step", [1, DAY, 7 * DAY, 30 * DAY])
def test_a_series_that_is_often_zero_is_read_as_it_stands(plant, step, opening):
    often = 5 * (np.random.default_rng(0).random(150) < 0.4)
    plant.send(series([*opening, *often, 5, 5, 5, *[0] * 30], step))
    status = plant.status()
    assert (status.state, status.level, status.measured) == (5, 0, True)


@pytest.mark.parametrize("earlier", [0, 1])
def test_zero_is_a_measurement_on_a_sound_winding(plant, earlier):
    plant.send(series([earlier] * 72 + [0] * 72, 1))
    assert (plant.status().level, plant.status().measured) == (0, True)


def test_zero_after_a_rewind_is_a_measurement(plant):
    plant.send([*series([16] * 72 + [0] * 72, 1), reading(100, event="rewound")])
    assert (plant.status().state, plant.status().level, plant.status().measured) == (5, 0, True)


@pytest.mark.parametrize(
    ("thresholds", "earlier", "state"), [([50, 40, 30, 20, 10], 35, 0), ([-6, -3, 3, 6, 9], 7, 3)]
)
def test_zero_is_an_ordinary_value_on_other_scales(new_plant, thresholds, earlier, state):
    plant = new_plant({"indicator": {"thresholds": thresholds}})
    plant.send([reading(hour, value=earlier * (hour < 72)) for hour in range(144)])
    assert (plant.status().state, plant.status().level) == (state, 0)


@pytest.mark.parametrize(("settings", "step"), [(AS_GIVEN, DAY), ({}, HALF_YEAR)])
def test_a_zero_that_is_taken_as_it_stands_sets_the_state(new_plant, settings, step):
    plant = new_plant(settings)
    plant.send(series([16] * 6 + [0], step))
    assert plant.status().state == 5
