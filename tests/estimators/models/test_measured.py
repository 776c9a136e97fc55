"""What a forecast on an even scale has learnt from measured sets, and where that counts."""

import numpy as np
import pytest
from fleets import EVEN, PROFILE, windows_of
from msgspec.structs import replace

from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.quantiles import HEADLINE
from coilwatch.estimators.models.course import Course
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.models.registry import course_model, fleet_model_for
from support import DAY

UNFITTED = fleet_model_for(EVEN)
RISING = 6 * np.linspace(0, 1, 60) ** 2


def forecast_and_prior(levels, fleet=UNFITTED):
    """Log quantiles after each daily reading."""
    model, windows = course_model(fleet, Scale(fleet.thresholds)), windows_of(levels, DAY)
    beliefs = follow(model, model.start()[None], windows, [len(windows)])
    prior = model.from_now(model.by_prior(beliefs, windows)[1], beliefs, windows)
    return model.log_hours_until(beliefs, windows), prior


def test_a_record_that_has_risen_departs_from_the_prior_with_its_quantiles_in_order():
    found, prior = forecast_and_prior(RISING)
    assert np.abs(found - prior)[-20:, HEADLINE].max(axis=1).min() > 0.02
    assert (np.diff(found) > 0).all()
    low, _, high = np.exp(found[-1, HEADLINE]) / DAY
    assert low < 59 * ((10 / 6) ** 0.5 - 1) < high


@pytest.mark.parametrize("noise", [0.02, 0.3, 1])
def test_noise_about_a_steady_level_is_left_to_the_prior(noise):
    found, prior = forecast_and_prior(np.random.default_rng(0).normal(5, noise, 365))
    assert found[30:] == pytest.approx(prior[30:])


def test_so_are_pd_and_a_fleet_with_ended_lives_of_its_own():
    pd = fleet_model_for(PROFILE)
    for fleet in (pd, replace(UNFITTED, course=Course(100 * DAY, life_spread=0.3))):
        found, prior = forecast_and_prior(1 + RISING, fleet)
        assert found[-10:] == pytest.approx(prior[-10:])
