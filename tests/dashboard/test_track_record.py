import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from coilwatch.db.trends import thinned_history
from coilwatch.domain.settings.profile import Model
from coilwatch.web.dashboard.plots.track_record import track_record
from support import AS_GIVEN, YEAR, reading, series


def record_of(plant):
    with plant.database.read() as connection:
        rows = thinned_history(connection, "M1", None, plant.status().as_of_us, 500)
        chart = track_record(connection, "M1", rows).get("track-record")
    if chart is None:
        return None, None
    assert chart.y_label == "Remaining life (years)"
    return {each.label: np.array(each.values, dtype=float) for each in chart.lines}, chart.note


def median_years(state):
    """Of the time through the default rates, from that state on."""
    rates = np.array(Model().rates_per_hour[5 - state :]) * YEAR
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    return brentq(lambda years: expm(generator * years)[0].sum() - 0.5, 0, 50)


def test_each_life_shows_its_forecasts_beside_what_became_of_it(new_plant):
    plant = new_plant(AS_GIVEN)
    plant.send(reading(0, 3))
    assert record_of(plant) == (None, None)

    # From state 1, 95% fail within ln(20) / 3.517e-4 hours, which is 0.97 years.
    plant.send([reading(YEAR, 12), reading(2 * YEAR, 17), reading(4 * YEAR, event="failed")])
    plant.send([reading(5 * YEAR, event="rewound"), *series([17, 17], 2 * YEAR, 6 * YEAR)])
    lines, note = record_of(plant)
    medians = [*map(median_years, (4, 2, 1)), np.nan, median_years(5), median_years(1), np.nan]
    assert lines["Median as issued"] == pytest.approx(medians, rel=0.01, nan_ok=True)
    assert lines["Really left"] == pytest.approx([4, 3, 2, *[np.nan] * 4], nan_ok=True)
    assert lines["Lasted at least"] == pytest.approx([*[np.nan] * 4, 3, 2, np.nan], nan_ok=True)
    assert "held the failure in 1 of 3" in note
    assert "Of 2 with no failure since, 2 have outlasted their 5% date" in note
    assert "and 1 their 95% date" in note


def test_a_later_model_does_not_improve_the_record(new_plant):
    plant = new_plant(AS_GIVEN)
    plant.send(series([3, 5, 12, 12], YEAR))
    before = plant.history()[0].rul.p50
    plant.restart({"model": AS_GIVEN["model"] | {"rates_per_hour": [1e-5] * 5}})
    plant.pipeline.replay()
    assert plant.history()[0].rul.p50 > 5 * before
    issued = record_of(plant)[0]["Median as issued"][:3]
    assert issued == pytest.approx([median_years(state) for state in (4, 3, 2)], rel=0.01)
