import numpy as np
import pytest
from fleets import (
    DEFAULT_FLEET,
    PROFILE,
    fitted_fleet,
    fleet_of,
    readings_of,
    simulated_histories,
    windows_of,
)
from msgspec.structs import replace

from coilwatch.domain.errors import InputError
from coilwatch.domain.events import Event, EventKind
from coilwatch.domain.readings import Readings
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import HOUR_US
from coilwatch.estimators.fitting.estimates import estimates_of
from coilwatch.estimators.fitting.fit import FleetFit, fit_by_moments, fit_fleet
from coilwatch.estimators.fitting.heat import fit_energy
from coilwatch.estimators.fitting.history import histories_of
from coilwatch.estimators.fitting.landmarks import Landmarks, pinball
from coilwatch.estimators.fitting.shape import fit_noise
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.registry import build_model, default_fleet_model
from support import YEAR


def squares(lives, steps):
    """Levels that rise with the square of age, to 25 at each life's end."""
    return [25 * (np.arange(steps) / life) ** 2 for life in lives]


def test_the_pinball_loss_weighs_a_miss_by_its_side():
    assert pinball(np.array([1.0, 2, 3]), np.array(4.0)) == pytest.approx((0.15 + 1 + 0.95) / 3)
    assert pinball(np.array([1.0, 2, 3]), np.array(0.0)) == pytest.approx((0.95 + 1 + 0.15) / 3)


def test_a_life_ends_where_the_level_crosses_and_not_at_a_spike():
    [history] = fleet_of([[1, 2, 90, 3, 4, 5, 20, 30, 40]], YEAR)
    assert (history.life_hours, history.living) == (6.5 * YEAR, 7)


def test_the_shape_of_the_path_is_learned_from_censored_lives_too():
    lives = np.random.default_rng(0).lognormal(np.log(40), 0.3, 30)
    histories = fleet_of(squares(lives, 36), 1000)
    assert 5 < sum(history.life_hours is not None for history in histories) < 15
    path = fit_by_moments(histories, DEFAULT_FLEET).path
    assert path.share_of(np.array([4.0, 10, 15])) == pytest.approx(
        np.sqrt([0.16, 0.4, 0.6]), abs=0.03
    )
    assert path.life_hours == pytest.approx(1000 * lives.mean(), rel=0.05)


def test_noise_in_proportion_to_the_level_is_recovered_despite_spikes():
    histories = simulated_histories("exponential", 10, seed=1, step_hours=168)
    floor, relative = fit_noise(histories, Scale(DEFAULT_FLEET.thresholds))
    assert (floor, relative) == (pytest.approx(0, abs=0.12), pytest.approx(0.15, abs=0.015))


@pytest.mark.parametrize("watched_years", [200, 1.5], ids=["from lives", "from pace"])
def test_an_activation_energy_far_from_the_prior_is_learned(watched_years):
    options = {"activation_energy_ev": 0.4, "temperature_sd_c": 15, "watched_years": watched_years}
    histories = simulated_histories("exponential", 40, seed=2, step_hours=240, **options)
    energy = fit_energy(histories, DEFAULT_FLEET)
    assert energy.low < 0.4 < energy.high < 0.7


def test_parameter_intervals_cover_at_their_nominal_rate():
    """Over 40 fleets, 95% intervals fall below 34 hits once in 300 tries."""
    random, hits = np.random.default_rng(0), np.zeros(4)
    for _ in range(40):
        energy, celsius = random.normal(0.83, 0.2), random.normal(100, 6, 16)
        factor = np.exp(energy * 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15)))
        lives = random.lognormal(np.log(20) - 0.25**2 / 2, 0.25, 16)
        levels = [
            25 * np.arange(life + 1) / life + random.normal(0, 0.3, int(life) + 2) for life in lives
        ]
        hot = [
            readings_of(f"M{n}", np.arange(len(each)) * 2000 / factor[n], each, celsius[n])
            for n, each in enumerate(levels)
        ]
        found = fit_energy(histories_of(Readings.concatenate(hot), [], PROFILE), DEFAULT_FLEET)
        histories = fleet_of(levels, 2000)
        fit = FleetFit(fit_by_moments(histories, DEFAULT_FLEET), DEFAULT_FLEET, histories)
        estimates = estimates_of(fit)[0]
        checks = [
            (found, energy),
            (estimates["typical_life_hours"], 40_000),
            (estimates["life_share_in_state_3"], 6 / 25),
            (estimates["pace_spread"], 0.25),
        ]
        hits += [each.low <= truth <= each.high for each, truth in checks]
    assert hits.min() >= 34


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 10))]
)
def test_forecasts_do_not_depend_on_the_units_of_time_or_level(seed):
    random = np.random.default_rng(seed)
    paths = [
        p * random.lognormal(0, 0.05, 60) + 1 for p in squares(random.lognormal(3.4, 0.2, 8), 60)
    ]
    forecasts = []
    for hours, unit in ((100, 1), (1, 1e-3)):
        thresholds = [unit * level for level in PROFILE.indicator.thresholds]
        indicator = {
            "thresholds": thresholds,
            "window": f"{hours}h",
            "inspection_gap": f"{3 * hours}h",
        }
        profile = Settings(
            {"indicator": indicator, "model": {"usual_life": f"{50 * hours}h"}}
        ).profile("M")
        histories = fleet_of([unit * path for path in paths], hours, profile)
        fleet = fit_fleet(histories, default_fleet_model(profile)).fleet
        log_hours = Landmarks.of(histories).log_hours(build_model(replace(fleet, kind="auto")))
        forecasts.append(np.exp(log_hours) / hours)
    assert forecasts[0] == pytest.approx(forecasts[1], rel=0.01)


def test_failures_reported_below_the_threshold_make_it_random():
    ends = [8, 10, 11, 12, 14, 15, 16, 18]
    events = [
        Event(f"M{n:02}", end * 1000 * HOUR_US, EventKind.FAILED) for n, end in enumerate(ends)
    ]
    histories = fleet_of([np.arange(end) for end in ends], 1000, events=events)
    fit = fit_fleet(histories, DEFAULT_FLEET)
    assert fit.fleet.path.threshold_share < 0.9
    assert fit.fleet.path.threshold_sd > 0.05
    first = Landmarks.of(histories).log_hours(build_model(replace(fit.fleet, kind="auto")))[0]
    assert np.exp(first[1]) == pytest.approx(13_000, rel=0.2)


@pytest.mark.parametrize("count", [1, 3, 8])
def test_without_failures_it_falls_back_on_priors_and_says_so(count):
    fit = fit_fleet(fleet_of(squares(np.linspace(30, 40, count), 15), 1000), DEFAULT_FLEET)
    assert any("fall back on priors" in note for note in fit.notes)
    assert "lean on priors" in estimates_of(fit)[1][0]
    assert 15_000 < fit.fleet.path.life_hours < 40_000


def test_a_fleet_that_never_wore_teaches_only_the_onset_model():
    fit = fit_fleet(fleet_of([[3] * 20] * 3, 1000), DEFAULT_FLEET)
    assert replace(fit.fleet, onset=DEFAULT_FLEET.onset) == DEFAULT_FLEET
    assert list(estimates_of(fit)[0]) == ["wait_for_onset_hours", "doubling_time_hours"]
    assert "priors" in fit.notes[0]


def test_single_readings_are_refused_with_the_cause():
    with pytest.raises(InputError, match="two ages"):
        fit_fleet(fleet_of([[3], [5]], 1000), DEFAULT_FLEET)


def test_auto_has_both_baselines_among_its_members_and_prefers_better_ones():
    weights = fitted_fleet().fleet.blend.weights
    assert sum(weights.values()) == pytest.approx(1)
    assert weights["age-only"] + weights["state-only"] < 0.5


def test_a_motor_that_stalls_as_none_in_the_fleet_did_is_not_promised_a_long_life():
    random = np.random.default_rng(0)

    def noisy(levels):
        return levels * random.lognormal(0, 0.1, len(levels))

    paths = [noisy(25 ** np.arange(0, 1.1, 1 / life)) for life in random.lognormal(4, 0.3, 15)]
    fleet = fit_fleet(fleet_of(paths, 1000), DEFAULT_FLEET).fleet

    def last(kind, levels):
        model, windows = build_model(replace(fleet, kind=kind)), windows_of(levels, 1000)
        belief = follow(model, model.start()[None], windows, [len(windows)])[-1:]
        window = windows.take(slice(-1, None))
        forecast = model.forecast(belief, window, 1e9)
        return forecast.quantile([0.05, 0.95])[0], model.parameters(belief, window).get("novelty")

    stalled = noisy(np.full(60, 18.0))
    (low, high), novelty = last("auto", stalled)
    assert last("gamma", stalled)[0][0] > low
    assert (novelty, last("auto", noisy(25 ** np.linspace(0, 0.9, 50)))[1]) == (1, 0)
    assert [low, high] == pytest.approx(last("onset", stalled)[0])
    assert YEAR / 4 < low < 3 * YEAR < high
