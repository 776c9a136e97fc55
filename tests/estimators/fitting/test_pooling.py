"""A fit to a fleet in which few lives have ended, or none."""

import msgspec
import numpy as np
import pytest
from fleets import DEFAULT_FLEET, PROFILE, fleet_of, simulated_histories

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.fitting.classes import as_seen_by
from coilwatch.estimators.fitting.fit import fit_fleet
from coilwatch.estimators.fitting.heat import fit_energy
from coilwatch.estimators.fitting.history import beliefs_at, history_of
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.fitting.onset import fit_onset
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.registry import build_model, default_fleet_model, fleet_model_for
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


@pytest.mark.slow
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


def test_the_fitted_prior_is_stored_with_the_model():
    fleet = fitted(fleet_of([np.geomspace(1, top, 50) for top in (6, 9, 12)], 0.05 * YEAR))
    again = msgspec.json.decode(msgspec.json.encode(fleet), type=FleetModel)
    assert again.onset == fleet.onset != DEFAULT_FLEET.onset


def quiet(motors, years):
    return fleet_of(3 * np.random.default_rng(0).lognormal(0, 0.1, (motors, 12 * years)), YEAR / 12)


def test_quiet_years_are_evidence_of_a_longer_life_and_a_few_stay_illustrative():
    fleets = [fleet_model_for(PROFILE), fitted(quiet(6, 3)), fitted(quiet(6, 15))]
    medians = [forecast(f, quiet(1, 1), [np.array([11])]).quantile(0.5).item() for f in fleets]
    assert medians[0] < medians[1] < medians[2] < 2 * medians[0]
    assert medians[1] < 1.2 * medians[0]
    assert all(each.is_illustrative for each in fleets)


def test_six_motors_move_the_prior_a_little_and_sixty_a_lot():
    """They start to rise after ten years, and double in four."""
    random, years = np.random.default_rng(0), np.arange(0, 40, 0.5)

    def life():
        onset, doubling = random.lognormal(np.log([10, 4]), 0.3)
        levels = 2 * 2 ** (np.maximum(years - onset, 0) / doubling)
        return (levels * random.lognormal(0, 0.1, len(years)))[: np.argmax(levels > 25) + 2]

    lives = [life() for _ in range(60)]
    watched = fleet_of([each[:24] for each in lives[:6]], HALF_YEAR)
    scale, prior = Scale(DEFAULT_FLEET.thresholds), DEFAULT_FLEET.onset
    few, many = (fit_onset(own, prior, scale)[0] for own in (watched, fleet_of(lives, HALF_YEAR)))
    assert abs(np.log(few.wait / prior.wait)) < 0.2 < np.log(prior.wait / many.wait)
    assert many.doubling * 25 == pytest.approx(4, rel=0.35)
    assert (
        max(few.learned_life, few.learned_rate)
        < 0.6
        < 0.8
        < min(many.learned_life, many.learned_rate)
    )


def test_a_fit_to_quiet_motors_gives_way_to_a_new_usual_life():
    profile = Settings({"model": {"usual_life": "40y"}}).profile("M")
    assert fleet_model_for(profile, fitted(quiet(2, 3))) == fleet_model_for(profile)
