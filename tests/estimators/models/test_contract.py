"""What every model must do, fitted or not."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from fleets import DEFAULT_FLEET, fitted_fleet, windows_of

from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.registry import MODELS, build_model
from coilwatch.estimators.windowing.window import Windows
from support import DAY, HALF_YEAR, YEAR

HORIZON = 50 * YEAR
NOISE = np.random.default_rng(0).lognormal(0, 0.15, 200)
AWKWARD = {
    "one reading": windows_of([3], DAY),
    "flat": windows_of([3] * 60, 30 * DAY),
    "zero": windows_of([0] * 60, DAY),
    "falling": windows_of(np.linspace(20, 1, 60), 7 * DAY),
    "long gaps": windows_of([1, 3, 3], 20 * YEAR),
    "at the limit": windows_of([24.999] * 20, HALF_YEAR),
    "wild": windows_of([0, 1e15, 0, 24, -1e15, 3], YEAR),
    "old and unworn": windows_of([0.5], DAY, commissioned_hours=-90 * YEAR),
    "frozen": windows_of([3, 4, 5], YEAR, celsius=-80),
    "scorched": windows_of([3, 4, 5], YEAR, celsius=400),
    "noisy": windows_of(np.linspace(1, 15, 200) * NOISE, 7 * DAY),
}


@pytest.fixture(
    scope="module",
    params=[(kind, False) for kind in ("markov", "gamma", "wiener", "auto")]
    + [(k, True) for k in MODELS],
    ids=lambda choice: f"{choice[0]}-{'fitted' if choice[1] else 'default'}",
)
def fleet(request):
    kind, fitted = request.param
    return msgspec.structs.replace(fitted_fleet().fleet if fitted else DEFAULT_FLEET, kind=kind)


@pytest.fixture(scope="module")
def model(fleet):
    return build_model(fleet)


def beliefs_after(model, windows):
    return follow(model, model.start()[None], windows, [len(windows)])


def last_forecast(model, windows):
    last = slice(-1, None)
    return model.forecast(beliefs_after(model, windows)[last], windows.take(last), HORIZON)


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_input_gives_finite_and_ordered_answers(model, case):
    windows = AWKWARD[case]
    beliefs = beliefs_after(model, windows)
    forecast = model.forecast(beliefs, windows, HORIZON)
    quantiles = forecast.quantile([0.01, 0.05, 0.5, 0.95])
    assert np.all((quantiles > 0) & (quantiles <= HORIZON))
    assert np.all(np.diff(quantiles) >= 0)
    assert np.all((forecast.mean() > 0) & (forecast.mean() <= HORIZON) & (forecast.sd() < HORIZON))
    survival = forecast.sf([0, DAY, YEAR, HORIZON])
    assert survival[:, 0] == pytest.approx(1)
    assert np.all((np.diff(survival) <= 1e-9) & (survival[:, 1:] >= 0))
    parameters = model.parameters(beliefs, windows)
    only_if_rising = ("onset_hours", "doubling_hours")
    assert all(
        np.isfinite(parameters[name]).all() for name in parameters if name not in only_if_rising
    )
    assert not any(np.isinf(each).any() for each in parameters.values())


def test_survival_quantiles_and_mean_describe_one_distribution(model):
    forecast, probabilities = last_forecast(model, AWKWARD["noisy"]), np.array([0.03, 0.4, 0.8])
    assert forecast.sf(forecast.quantile(probabilities))[0] == pytest.approx(
        1 - probabilities, 1e-4
    )
    hours = np.linspace(0, HORIZON, 20_000)
    assert np.trapezoid(forecast.sf(hours)[0], hours) == pytest.approx(forecast.mean()[0], rel=0.02)


def test_a_batch_equals_its_rows_taken_one_at_a_time(model):
    series = [AWKWARD[case] for case in ("flat", "one reading", "falling", "long gaps")]
    windows, lengths = Windows.concatenate(series), [len(each) for each in series]
    beliefs = follow(model, np.tile(model.start(), (4, 1)), windows, lengths)
    np.testing.assert_array_equal(beliefs, np.vstack([beliefs_after(model, s) for s in series]))
    together = model.forecast(beliefs, windows, HORIZON).quantile([0.05, 0.5])
    alone = [last_forecast(model, each).quantile([0.05, 0.5])[0] for each in series]
    np.testing.assert_array_equal(together[np.cumsum(lengths) - 1], alone)


def test_many_steps_at_once_equal_one_at_a_time(model):
    random, windows = np.random.default_rng(0), AWKWARD["noisy"].take(slice(60))
    chance = random.random((3, 60))
    windows = replace(
        windows,
        measured=(chance[0] < 0.7) & (np.arange(60) > 2),
        inspected=(chance[1] < 0.1) | (np.arange(60) // 10 == 3),
        shift=np.where(chance[2] < 0.1, 0.2, 0),
    )
    singly = [model.start()[None]]
    for row in range(60):
        singly.append(model.update(singly[-1], windows.take(slice(row, row + 1))))
    np.testing.assert_array_equal(model.update(singly[0], windows), np.vstack(singly[1:]))


def test_beliefs_are_small_and_are_never_changed_in_place(model):
    windows = AWKWARD["noisy"]
    beliefs = beliefs_after(model, windows)
    assert beliefs.shape[1] == len(model.start()) < 600
    beliefs.flags.writeable = False
    model.update(beliefs, windows)
    model.forecast(beliefs, windows, HORIZON)
    model.parameters(beliefs, windows)


@pytest.mark.parametrize("kind", ["markov", "gamma", "wiener", "onset"])
def test_a_belief_that_is_too_short_is_refused(kind):
    model = build_model(msgspec.structs.replace(DEFAULT_FLEET, kind=kind))
    with pytest.raises(ValueError, match="shape"):
        model.update(model.start()[None, :-3], AWKWARD["noisy"])


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -1e300, 1e300])
@pytest.mark.parametrize("kind", ["markov", "wiener", "onset"])
def test_a_damaged_belief_changes_no_other_row(kind, value):
    """These three use every kernel that takes a belief."""
    model = build_model(msgspec.structs.replace(DEFAULT_FLEET, kind=kind))
    windows = AWKWARD["noisy"].take(slice(50))
    whole = beliefs_after(model, windows)
    damaged, is_sound = whole.copy(), np.arange(50) % 2 == 0
    damaged[~is_sound] = np.where(
        np.random.default_rng(0).random((25, whole.shape[1])) < 0.3, value, whole[~is_sound]
    )
    with np.errstate(all="ignore"):
        found = [
            model.forecast(model.update(each, windows), windows, HORIZON).quantile(0.5)[is_sound]
            for each in (whole, damaged)
        ]
    np.testing.assert_array_equal(*found)


def test_halving_the_duty_or_the_heat_doubles_the_life(model):
    windows = AWKWARD["noisy"]
    beliefs = beliefs_after(model, windows)
    usual = model.forecast(beliefs, windows, 1e9).quantile(0.5)
    for change in ({"duty": windows.duty / 2}, {"heat_factor": windows.heat_factor / 2}):
        eased = model.forecast(beliefs, replace(windows, **change), 1e9).quantile(0.5)
        assert eased == pytest.approx(2 * usual)


def test_an_older_and_more_worn_asset_has_less_life_left(model):
    medians = [
        last_forecast(model, windows_of(np.geomspace(1, end, count), HALF_YEAR)).quantile(0.5)[0, 0]
        for end, count in ((1.5, 3), (7, 10), (20, 16))
    ]
    assert medians == sorted(medians, reverse=True)


def test_one_spike_among_daily_readings_hardly_moves_the_forecast(model):
    levels = np.linspace(3, 3.5, 200) * NOISE
    calm, spiked = (
        last_forecast(model, windows_of([*levels, last, 3.5], DAY)).quantile(0.5)[0, 0]
        for last in (3.5, 35)
    )
    assert spiked == pytest.approx(calm, rel=0.05)


def test_the_fleet_model_survives_being_stored(fleet):
    restored = msgspec.json.decode(msgspec.json.encode(fleet), type=FleetModel)
    assert (restored, restored.version) == (fleet, fleet.version)
