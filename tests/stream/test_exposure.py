"""Thermal age, and the duty and heat that forecasts assume."""

import pytest

from support import AS_GIVEN, DAY, HALF_YEAR, YEAR, reading, series

STATE_4_MEAN_HOURS = 4.8588 * YEAR
FACTOR_AT_110, FACTOR_AT_90 = 1.9614, 0.49126


@pytest.mark.parametrize("step", [1, DAY, HALF_YEAR])
def test_ten_degrees_more_nearly_doubles_ageing(new_plant, step):
    plant = new_plant(AS_GIVEN)
    plant.send(series([3] * 11, step, temperature_c=110))
    status = plant.status()
    assert status.thermal_age_hours == pytest.approx(10 * step * FACTOR_AT_110, rel=1e-4)
    assert status.rul.mean == pytest.approx(STATE_4_MEAN_HOURS / FACTOR_AT_110, rel=1e-4)


def test_the_factor_is_averaged_and_not_the_temperature(plant):
    plant.send([reading(hour, 3, temperature_c=(90, 110)[hour % 2]) for hour in range(2401)])
    expected = 2400 * (FACTOR_AT_90 + FACTOR_AT_110) / 2
    assert plant.status().thermal_age_hours == pytest.approx(expected, rel=1e-3)


def test_the_hottest_sensor_governs(plant):
    rows = series([3] * 49, 1, sensor="U", temperature_c=90)
    plant.send(rows + [reading(hour, sensor="V", temperature_c=110) for hour in range(49)])
    assert plant.status().thermal_age_hours == pytest.approx(48 * FACTOR_AT_110, rel=1e-4)


def test_a_stopped_motor_does_not_age(plant):
    plant.send(series([3] * 10, DAY, temperature_c=100))
    plant.send(series([0] * 100, DAY, start=10 * DAY, temperature_c=15, running=False))
    status = plant.status()
    assert (status.running_hours, status.thermal_age_hours) == (240, pytest.approx(240))
    assert status.age_hours == 109 * DAY
    assert status.expected_temperature_c == pytest.approx(100)


def test_running_half_the_year_doubles_the_calendar_life_in_every_season(new_plant):
    plant = new_plant(AS_GIVEN)
    plant.send([reading(day * 12, 3, running=day % 730 < 365) for day in range(3 * 730)])
    # The past year is known to the month, which can misplace a quarter of a month's stop.
    for assessment in plant.history()[400::30]:
        assert assessment.rul.mean == pytest.approx(2 * STATE_4_MEAN_HOURS, rel=730 / 4 / HALF_YEAR)


def test_one_odd_temperature_is_not_stretched_over_an_outage(plant):
    plant.send(series([3] * 100, DAY, temperature_c=100))
    plant.send(reading(200 * DAY, 3, temperature_c=130))
    assert plant.status().thermal_age_hours < 220 * DAY


def test_stated_expectations_replace_the_past_year(new_plant):
    plant = new_plant({**AS_GIVEN, "expected": {"duty": 0.5, "temperature_c": 110}})
    plant.send(series([3] * 5, DAY, temperature_c=80))
    assert plant.status().rul.mean == pytest.approx(2 * STATE_4_MEAN_HOURS / FACTOR_AT_110, 1e-4)


def test_a_life_beyond_the_horizon_is_capped_and_flagged(plant):
    plant.send(reading(0, 1, temperature_c=-20))
    rul = plant.status().rul
    assert rul.capped
    assert rul.p05 == rul.p95 == 50 * YEAR
    assert rul.mean == pytest.approx(50 * YEAR)
