"""Thermal age, and the duty and heat that forecasts assume."""

import numpy as np
import pytest

from support import AS_GIVEN, DAY, HALF_YEAR, MINUTE, YEAR, reading, series

STATE_4_MEAN_HOURS = 4.8588 * YEAR
FACTOR_AT_110, FACTOR_AT_90 = 1.9614, 0.49126


def factor(celsius):
    return np.exp(0.83 * 11604.518 * (1 / 373.15 - 1 / (np.asarray(celsius) + 273.15)))


def heated(temperatures, step, pd_nc=3):
    return [reading(i * step, pd_nc, temperature_c=float(c)) for i, c in enumerate(temperatures)]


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


def test_a_life_beyond_the_horizon_is_capped_and_flagged(new_plant):
    plant = new_plant({"expected": {"temperature_c": -20}})
    plant.send(reading(0, 1, temperature_c=100))
    rul = plant.status().rul
    assert rul.capped
    assert rul.p05 == rul.p95 == 50 * YEAR
    assert rul.mean == pytest.approx(50 * YEAR)


@pytest.mark.parametrize("spike", [160, 200, 390])
@pytest.mark.parametrize(
    ("step", "place"), [(MINUTE, 1440), (1, 48), (1, 60), (DAY, 30), (7 * DAY, 30)]
)
def test_one_false_temperature_changes_nothing(new_plant, step, place, spike):
    plant = new_plant(AS_GIVEN)
    rows = heated([95] * place + [spike] + [95] * 5, step)
    for batch in (rows[:place], rows[place], rows[place + 1 :]):
        plant.send(batch)
        status = plant.status()
        assert status.rul.mean == pytest.approx(STATE_4_MEAN_HOURS / factor(95), rel=1e-4)
        assert status.thermal_age_hours == pytest.approx(status.running_hours * factor(95))
    assert plant.alerts() == []


@pytest.mark.parametrize("spike", [200, 390])
@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize("step", [DAY, HALF_YEAR])
def test_a_false_first_or_inspected_temperature_changes_nothing(plant, step, place, spike):
    plant.send(heated([100] * place + [spike, 100], step))
    assert [each.expected_temperature_c for each in plant.history()[1:]] == [100] * (place + 1)
    assert plant.status().thermal_age_hours == pytest.approx((place + 1) * step)


@pytest.mark.parametrize("celsius", [120, 170])
def test_a_lone_plausible_temperature_counts_at_once(new_plant, celsius):
    plant = new_plant(AS_GIVEN)
    plant.send(heated([celsius], 1))
    assert plant.status().rul.mean == pytest.approx(STATE_4_MEAN_HOURS / factor(celsius), rel=1e-4)
    plant.send(heated([celsius, 80, celsius], 2 * YEAR))
    assert plant.status().expected_temperature_c == pytest.approx(celsius)


@pytest.mark.parametrize("rail", [-50, 0, 200, 327.67])
@pytest.mark.parametrize("step", [1, DAY])
def test_days_at_a_rail_age_at_the_usual_rate(plant, step, rail):
    plant.send(heated(np.repeat([95, rail, 95], np.array([100, 20, 2]) * DAY // step), step))
    status = plant.status()
    assert status.thermal_age_hours == pytest.approx(status.running_hours * factor(95), rel=0.01)
    assert status.expected_temperature_c == pytest.approx(95, abs=0.2)


@pytest.mark.parametrize(
    "day",
    [
        100 + 30 * np.sin(np.arange(24) * np.pi / 12),
        [80, 140] * 12,
        [80] * 12 + [140] * 12,
        [-10, 20, 70] + [110] * 21,
        [95] * 8 + [170] * 6 + [95] * 10,
        [95] * 8 + [130, 165, 200, 165] + [95] * 12,
    ],
    ids=["cycle", "alternating", "steps", "cold start", "sudden overheat", "gradual overheat"],
)
def test_real_variation_gives_the_exact_mean_factor(plant, day):
    plant.send(heated(np.tile(day, 10), 1))
    *_, before, last = plant.history()
    aged = last.thermal_age_hours - before.thermal_age_hours
    assert aged == pytest.approx(factor(day).sum(), rel=1e-5)


@pytest.mark.parametrize("overheat", [[170], [210, 211]])
@pytest.mark.parametrize("step", [MINUTE, 1, DAY, 7 * DAY])
def test_a_lasting_overheat_counts(plant, step, overheat):
    plant.send(heated([95] * 20 + overheat * 30, step))
    assert plant.status().expected_temperature_c > overheat[0] - 15


def test_a_life_test_that_is_hot_from_the_start_ages_in_full(plant):
    plant.send(heated([237] * 5, 125))
    assert plant.status().thermal_age_hours == pytest.approx(500 * factor(237))
    assert [each.expected_temperature_c for each in plant.history()] == [237] * 5


def test_a_false_first_temperature_does_not_age_the_years_before_it(plant):
    plant.send([reading(-5 * YEAR, event="commissioned"), *heated([200, 100], DAY)])
    assert plant.status().thermal_age_hours == pytest.approx(5 * YEAR + DAY)


def test_an_inspection_of_a_cold_motor_is_forecast_at_the_reference(plant):
    plant.send([reading(0, 20, temperature_c=25), reading(0, 20, "no temperature")])
    assert plant.status().rul == plant.status("no temperature").rul
    assert (plant.status().temperature_c, plant.status().action) == (25, "preventive")


def test_cold_inspections_leave_the_working_temperature_in_force(plant):
    plant.send(heated([110, 25, 25, 25], HALF_YEAR))
    status = plant.status()
    assert status.expected_temperature_c == pytest.approx(110)
    assert status.thermal_age_hours == pytest.approx(3 * HALF_YEAR * FACTOR_AT_110, rel=0.01)


def test_cold_days_hardly_age_a_motor_and_do_not_lengthen_its_forecast(plant):
    plant.send(heated([95] * 240 + [20] * 240, 1))
    status = plant.status()
    assert status.thermal_age_hours == pytest.approx(239 * factor(95) + 240 * factor(20))
    assert status.expected_temperature_c == pytest.approx(95)


@pytest.mark.parametrize(("reference", "celsius"), [(100, 60), (50, 25), (20, -10)])
def test_a_cool_working_temperature_is_expected_to_last(new_plant, reference, celsius):
    plant = new_plant({"thermal": {"reference_temperature_c": reference}})
    plant.send(heated([celsius] * 48, 1))
    assert [each.expected_temperature_c for each in plant.history()] == [celsius] * 2


def test_an_asset_that_is_never_warm_ages_as_it_is_forecast_to(plant):
    plant.send(heated([30] * 11, DAY))
    assert (plant.status().thermal_age_hours, plant.status().expected_temperature_c) == (240, 100)
