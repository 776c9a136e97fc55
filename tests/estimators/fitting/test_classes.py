"""Lives that stop at the limit, conditions that drive wear, and the learned index."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from fleets import PROFILE, readings_of

from coilwatch.domain.errors import InputError
from coilwatch.domain.readings import Readings
from coilwatch.estimators.fitting.classes import contradictions, fit_class
from coilwatch.estimators.fitting.history import beliefs_at, histories_of
from coilwatch.estimators.models.registry import build_model, fleet_model_for
from coilwatch.stream.operations import learning
from support import DAY, at

ROLES = {"heat": "indicator", "hum": "indicator", "idle": "indicator", "feed": "condition"}
LEARNED = {"indicator": {"learned": True}, "signals": {n: {"role": r} for n, r in ROLES.items()}}


def rig(lives, stop_at, noise=0.03):
    """Each record ends with the first reading at `stop_at`."""
    random, parts = np.random.default_rng(0), []
    for number, life in enumerate(lives):
        levels = 25 ** (np.arange(2 * life) / life) * random.lognormal(0, noise, 2 * life)
        end = np.argmax(levels >= stop_at) + 1
        parts.append(readings_of(f"M{number}", np.arange(end) * DAY, levels[:end]))
    return histories_of(Readings.concatenate(parts), [], PROFILE)


def when_new(fleet, history):
    model = build_model(fleet_model_for(PROFILE, fleet))
    forecast = model.forecast(*beliefs_at(model, [history], [np.array([1])]), 1e9)
    return forecast.quantile([0.05, 0.5, 0.95])[0] / DAY


@pytest.mark.parametrize(("stop_at", "noise"), [(25, 0.03), (25, 0.1), (23.5, 0.01)])
def test_a_record_that_stops_at_or_just_before_the_limit_has_ended(stop_at, noise):
    lives = np.arange(180, 260, 5)
    found = [each.life_hours or 0 for each in rig(lives, stop_at, noise)]
    by_asset = sorted(range(len(lives)), key=str)
    assert np.mean(np.isclose(np.array(found) / DAY, lives[by_asset], rtol=0.05 + noise / 2)) > 0.85


def test_a_record_that_stops_well_short_or_stands_near_the_limit_has_not():
    standing = readings_of("M", np.arange(200) * DAY, np.random.default_rng(0).normal(24, 0.3, 200))
    histories = [*rig([200] * 4, 18), *histories_of(standing, [], PROFILE)]
    assert [each.life_hours for each in histories] == [None] * 5


def test_a_fit_to_such_records_forecasts_their_life_and_warns_only_if_it_does_not():
    fit = fit_class(rig(range(70, 110, 5), 25), PROFILE)
    low, median, high = when_new(fit.fleet, fit.histories[0])
    assert low < 75 < 100 < high
    assert median == pytest.approx(87, rel=0.15)
    assert contradictions(fleet_model_for(PROFILE, fit.fleet), fit.histories) == []
    wrong = msgspec.structs.replace(fit.fleet, kind="onset", onset=fleet_model_for(PROFILE).onset)
    assert "at the start of lives that lasted" in contradictions(wrong, fit.histories)[-1]


def test_a_condition_that_drives_wear_sets_the_pace_before_any_failure():
    loads, histories = np.linspace(50, 100, 8), []
    for load, each in zip(loads, rig((12_000 / loads).astype(int), 12), strict=True):
        ones, unrelated = np.ones(len(each.windows)), load * 7919 % 13
        signals = {"load_pct": load * ones, "ambient_c": unrelated * ones}
        histories.append(replace(each, windows=replace(each.windows, signals=signals)))
    fleet = fit_class(histories, PROFILE).fleet
    assert [each.name for each in fleet.onset.drivers] == ["load_pct"]
    light, heavy = (when_new(fleet, histories[n])[1] for n in (0, -1))
    assert light / heavy == pytest.approx(2, rel=0.3)


def machine(name, life, days, seed):
    """Wear raises its heat and lowers its hum. The feed and its own start move both far more."""
    random, rows = np.random.default_rng(seed), []
    own = random.normal(0, 8, 2)
    for day in range(days):
        wear, feed = (day / life) ** 2, random.uniform(0, 10)
        heat, hum = own + np.array([5, -5]) * wear + [3 * feed, feed**2] + random.normal(0, 0.3, 2)
        values = {"heat": heat, "hum": hum, "idle": random.normal(), "feed": feed}
        rows.append({"asset": name, "time": at(day * DAY), **values})
    return rows + [{"asset": name, "time": at(life * DAY), "event": "failed"}] * (days == life)


def fit(plant):
    histories = learning.histories_in_database(plant.database, plant.pipeline.settings, None)
    return learning.fit(plant.pipeline, histories)[0]


@pytest.mark.slow
def test_a_learned_index_needs_no_thresholds_and_sees_through_conditions(new_plant):
    plant, rows = new_plant(LEARNED), machine("M1", 80, 70, seed=99)
    plant.send(rows[:50])
    assert (plant.status().state, plant.status().rul) == (None, None)
    with pytest.raises(InputError, match="`failed` event"):
        fit(plant)

    plant.send([row for n in range(8) for row in machine(f"old{n}", 60 + 5 * n, 60 + 5 * n, n)])
    shares = {each["name"]: each["share"] for each in fit(plant)["indicators"]}
    assert min(shares["heat"], shares["hum"]) > 0.25 > 0.05 > abs(shares["idle"])
    for first in range(50, 70, 7):
        plant.send(rows[first : first + 7])
    streamed, status = plant.history("M1"), plant.status()
    assert (status.level, status.unit) == (pytest.approx(100 * (69 / 80) ** 2, abs=20), "%")
    assert status.rul.p05 < 11 * DAY < status.rul.p95 < 40 * DAY
    assert (streamed[10].state, status.state <= 2, plant.status("old0").state) == (5, True, 0)
    plant.pipeline.replay(["M1"])
    assert plant.history("M1") == streamed
