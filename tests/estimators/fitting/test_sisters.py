"""A fit to a fleet in which few lives have ended, or none."""

import msgspec
import numpy as np
import pytest
from fleets import DEFAULT_FLEET, EVEN, PROFILE, fleet_of, simulated_histories

from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.classes import as_seen_by
from coilwatch.estimators.fitting.fit import fit_fleet
from coilwatch.estimators.fitting.heat import fit_energy
from coilwatch.estimators.fitting.history import beliefs_at, history_of
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.prior_fleets import SisterLives
from coilwatch.estimators.fitting.sisters import Watched, ages_at_levels, pool
from coilwatch.estimators.forecasts.quantiles import HEADLINE
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.passage import log_hours_until
from coilwatch.estimators.models.registry import build_model, default_fleet_model, fleet_model_for
from coilwatch.estimators.models.sisters import LEVELS, MOST_LIVES, SOON
from support import DAY, HALF_YEAR, YEAR


def fitted(lives, profile=PROFILE):
    return fleet_model_for(profile, fit_fleet(lives, default_fleet_model(profile)).fleet)


def until(lives, age_hours):
    def cut(life):
        rows = np.searchsorted(life.windows.age_hours, age_hours, "right")
        return history_of(
            life.asset, life.windows.take(slice(rows)), Scale(DEFAULT_FLEET.thresholds)
        )

    return [life if life.life_hours <= age_hours else cut(life) for life in lives]


def forecast(fleet, lives, rows):
    model = build_model(fleet)
    return model.forecast(*beliefs_at(model, as_seen_by(fleet, lives, PROFILE), rows), 1e7)


def test_a_fit_before_any_failure_helps_the_motors_that_it_saw():
    lives, losses = simulated_histories("gamma", 36, seed=20), []
    lives += simulated_histories("exponential", 36, seed=20)
    for plant in (lives[first : first + 6] for first in range(0, 72, 6)):
        since = 0.7 * min(each.life_hours for each in plant)
        rows = [np.flatnonzero(each.windows.age_hours[: each.living] > since) for each in plant]
        left = [h.life_hours - h.windows.age_hours[own] for h, own in zip(plant, rows, strict=True)]
        found = [
            forecast(fleet, plant, rows).quantile([0.05, 0.5, 0.95])
            for fleet in (fitted(until(plant, since)), fleet_model_for(PROFILE))
        ]
        losses.append(pinball(np.log(np.array(found) + 1500), np.log(np.concatenate(left) + 1500)))
    with_fit, without = np.hstack(losses).mean(axis=1)
    assert with_fit < without


def test_a_level_that_sisters_have_passed_is_forecast_by_their_course():
    """They slowed down sharply at 3, and the newcomer has not got that far."""
    days = np.arange(200)
    paths = [np.interp(days * pace, [0, 30, 230], [0, 3, 7]) for pace in np.linspace(0.9, 1.1, 6)]
    newcomer, rows = fleet_of([paths[2][:20]], DAY, EVEN), [np.array([18])]

    def days_until_5(fleet):
        model = build_model(fleet)
        hours = log_hours_until(model, *beliefs_at(model, newcomer, rows), np.array([5.0]))
        return np.exp(hours[0, HEADLINE]) / DAY

    truth = 130 / 0.98 - 18
    low, median, high = days_until_5(fitted(fleet_of(paths, DAY, EVEN), EVEN))
    assert low < truth < high
    assert median == pytest.approx(truth, rel=0.3)
    assert days_until_5(fleet_model_for(EVEN))[1] < truth / 2


def test_one_motor_that_failed_within_a_year_puts_no_sound_one_at_risk():
    noise = np.random.default_rng(0).lognormal(0, 0.1, (6, 400))
    sound = noise[1:] * [[1.5], [2.5], [4], [6], [8]]
    failed = noise[0, :200] * np.geomspace(2, 30, 200)
    fleet = fitted(fleet_of([failed, *sound[:, :220]], 2 * DAY))
    assert fleet.fitted
    found = forecast(fleet, fleet_of(sound, 2 * DAY), [np.arange(399)] * 5)
    assert found.sf(HALF_YEAR).min() > 0.9


def test_sisters_that_stood_still_at_a_high_level_hide_no_motor_that_wears():
    noise = np.random.default_rng(0).lognormal(0, 0.1, (7, 500))
    stalled = np.minimum(np.geomspace(2, 900, 500), [[12], [14], [17], [17], [19], [20]])
    fleet = fitted(fleet_of(stalled * noise[1:], 6 * DAY))
    [wearing] = fleet_of([noise[0] * np.geomspace(2, 25, 500)], 2 * DAY)
    survival = forecast(fleet, [wearing], [np.arange(wearing.living)]).sf(HALF_YEAR)[:, 0]
    assert survival[-45:].max() < 0.9 < survival[:200].min()


def test_motors_on_a_plateau_say_nothing_of_the_activation_energy():
    """The hottest two have failed. The others are not slow: their rise has yet to begin."""
    lives = simulated_histories("plateau", 24, seed=0)
    for plant in (lives[first : first + 6] for first in range(0, 24, 6)):
        known = until(plant, sorted(each.life_hours for each in plant)[1])
        assert fit_energy(known, DEFAULT_FLEET).value == pytest.approx(0.83, abs=0.25)


def test_the_pooled_course_is_stored_with_the_model():
    fleet = fitted(fleet_of([np.geomspace(1, top, 50) for top in (6, 9, 12)], 0.05 * YEAR))
    again = msgspec.json.decode(msgspec.json.encode(fleet), type=FleetModel)
    assert again.course.sisters == fleet.course.sisters
    assert again.course.sisters.passed[-1] == 0 < again.course.sisters.passed[10]


def test_a_life_counts_from_its_start_and_as_seen_up_to_its_level():
    """Two straight lives of 100 hours: one has ended, and one was seen from 0.5 to 0.7."""
    ahead = 100 * (LEVELS - 0.7)
    reached = [
        ages_at_levels(np.array([0, 100]), np.array([0, 1.0]), 1, 0 * ahead),
        ages_at_levels(np.array([0, 20]), np.array([0.5, 0.7]), 0.7, ahead),
    ]
    columns = [0, 0.5], [1, 0.71], [100, 20], reached, [[100] * 3, [40, 50, 70]], [0, 0.5]
    found = pool(Watched(*map(np.array, columns)), 100, 1000)
    assert np.exp(found.log_left) - SOON == pytest.approx(1 - LEVELS, abs=0.002)
    assert np.exp(found.log_age) - SOON == pytest.approx(LEVELS, abs=0.002)
    assert found.passed[2::5] == pytest.approx([1, 1, 2, 1], abs=0.01)
    assert found.log_life_ratio == pytest.approx(np.log(0.1))


def test_simulated_sisters_are_more_alike_than_lives_of_different_fleets():
    halfway = SisterLives(np.random.default_rng(0), 200, 21, mixed=0.25).general().true[:, 10]
    assert np.median(halfway.reshape(-1, MOST_LIVES).std(axis=1)) < halfway.std() / 2
