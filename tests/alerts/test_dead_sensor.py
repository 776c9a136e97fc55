import numpy as np
import pytest

from coilwatch.domain.time import parse_time
from support import DAY, MINUTE, at, reading, series

WEEK = 7 * DAY


def noisy(level, count, seed=0):
    return level * np.random.default_rng(seed).lognormal(0, 0.1, count)


def stuck(plant):
    return [alert for alert in plant.alerts() if alert.policy == "stuck"]


@pytest.mark.parametrize(
    ("step", "zeros"), [(10 * MINUTE, 145), (1, 25), (6, 5), (DAY, 3), (WEEK, 2)]
)
@pytest.mark.parametrize("before", [[16] * 6, np.round(noisy(5, 300))], ids=["brief", "coarse"])
@pytest.mark.parametrize("size", [23, 1000])
def test_a_fall_to_zero_is_found_soon_and_clears_when_it_ends(plant, step, zeros, before, size):
    rows = series([*before, *[0] * zeros, *[16] * 3], step)
    for first in range(0, len(rows), size):
        plant.send(rows[first : first + size])
    [alert] = stuck(plant)
    assert alert.raised_at_us == parse_time(rows[-4]["time"])
    assert "to exactly 0" in alert.message
    assert "probably dead" in alert.message
    assert alert.status == "cleared"


def test_a_sensor_that_falters_before_it_dies_is_found_once(plant):
    faltering = [0] * 12 + [16] + [0] * 5 + [16]
    plant.send(series([16] * 500 + faltering + [0] * 100 + [16, 0, 0, 16] + [0] * 100, 1))
    assert [alert.status for alert in stuck(plant)] == ["raised"]


def test_weekends_with_no_running_flag_raise_one_alert_and_hide_no_failure(plant):
    hours = np.arange(12 * WEEK)
    plant.send(series(noisy(16, len(hours)) * (hours % WEEK < 5 * DAY), 1))
    assert len(stuck(plant)) == 1
    plant.send(series([0] * 2 * DAY, 1, start=12 * WEEK))
    assert "stuck" in plant.standing()


@pytest.mark.parametrize("step", [1, DAY])
@pytest.mark.parametrize("share", [0.1, 0.3, 0.6, 0.95, 1])
def test_a_series_that_is_often_zero_is_not_dead(plant, step, share):
    plant.send(series(noisy(3, 1000) * (np.random.default_rng(1).random(1000) >= share), step))
    assert stuck(plant) == []


@pytest.mark.parametrize(
    "rows",
    [
        series([0] * 50 + [3] * 6 + [0] * 200, DAY),
        series([0.5] * 50 + [30] + [0] * 50, DAY),
        [*series([*noisy(16, 50), *[0] * 50], 1), reading(49.5, event="rewound")],
        [*series([*noisy(16, 50), *[0] * 50], 1), reading(49.5, event="failed")],
        series([16] * 50, 1) + series([0] * 50, 1, start=50, running=False),
    ],
    ids=["a damp week", "a spike", "rewound", "failed", "stopped"],
)
def test_other_zeros_are_no_dead_sensor(plant, rows):
    assert plant.send(rows).rejected == 0
    assert stuck(plant) == []


def test_a_rewind_that_is_recorded_late_clears_it_unless_it_came_before_the_wear(plant):
    plant.send(series([16] * 20 + [0] * 5, DAY))
    plant.send({"asset": "M1", "time": at(2 * DAY), "event": "rewound"})
    assert "stuck" in plant.standing()
    plant.send({"asset": "M1", "time": at(19.5 * DAY), "event": "rewound"})
    plant.send(series([0] * 30, DAY, start=25 * DAY))
    assert [alert.status for alert in stuck(plant)] == ["cleared"]


def test_zero_is_an_ordinary_value_for_a_falling_indicator(new_plant):
    plant = new_plant({"indicator": {"thresholds": [25, 15, 10, 4, 2]}})
    plant.send(series([30] * 20 + [0] * 20, DAY))
    assert stuck(plant) == []
