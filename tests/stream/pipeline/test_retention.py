from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from coilwatch.db.tables import metadata
from coilwatch.domain.errors import CoilwatchError, InputError
from coilwatch.domain.events import Event, EventKind
from coilwatch.domain.time import parse_time
from coilwatch.stream.assessing.prognosis import load_prognoses
from coilwatch.stream.learning.histories import stored_histories
from coilwatch.stream.pipeline.retention import prune
from support import DAY, YEAR, at, reading, series, write_lines

KEEP = {"retention": {"readings": "100d"}}
LEVELS = np.linspace(2, 13, 800) * np.random.default_rng(0).lognormal(0, 0.1, 800)
ROWS = [
    reading(-YEAR, event="commissioned"),
    reading(30 * DAY, event="rewound"),
    *series(LEVELS, 12, temperature_c=104),
]
NOW_US = parse_time(at(400 * DAY))


def pruned(plant):
    plant.send(ROWS)
    deleted = sum(prune(plant.database, plant.pipeline.assessors, NOW_US))
    assert 800 - 2 * (100 + 64) <= deleted <= 800 - 2 * 100
    assert plant.sql("SELECT count(*) FROM readings") == [(800 - deleted,)]
    return plant


def test_nothing_is_deleted_by_default(plant):
    plant.send(ROWS)
    assert list(prune(plant.database, plant.pipeline.assessors, NOW_US)) == []


def test_history_outlives_its_readings_through_replay_and_late_input(location, plant_at, new_plant):
    plant, whole = pruned(plant_at(location, KEEP)), new_plant()
    whole.send(ROWS)
    alerts = plant.alerts()
    plant.pipeline.replay()
    assert (plant.history(), plant.alerts()) == (whole.history(), alerts)

    receipt = plant.send([reading(50 * DAY + 1, 30), reading(60 * DAY, event="failed")])
    assert (receipt.accepted, receipt.rejected) == (0, 2)
    assert "retention" in receipt.examples[0].reason
    with pytest.raises(InputError, match="retention"):
        plant.pipeline.remove_event(Event("M1", parse_time(at(30 * DAY)), EventKind.REWOUND))
    for each in (plant, whole):
        assert each.send([reading(301 * DAY + 1, 9), reading(401 * DAY, 13)]).accepted == 2
    assert plant.history() == whole.history()


@pytest.mark.parametrize("model", [{"kind": "markov", "pace_spread": 0.9}, {"learn": False}])
def test_a_new_model_learns_from_the_kept_windows_and_leaves_old_assessments(new_plant, model):
    other = {"model": model}
    plant, whole = pruned(new_plant(KEEP)), new_plant(other)
    before = plant.history()
    plant.restart(other)
    plant.send(reading(401 * DAY, 13))
    whole.send([*ROWS, reading(401 * DAY, 13)])
    assert plant.history()[:200] == before[:200] != whole.history()[:200]
    for found, expected in zip(plant.history()[300:], whole.history()[300:], strict=True):
        assert structs.replace(found, sensors=expected.sensors) == expected
        # The kept windows have the mean heat by the old settings, which a sensor's trend goes by.
        [sensor], [other] = found.sensors, expected.sensors
        trend = {key: getattr(other, key) for key in ("doubling_hours", "rise_factor")}
        assert structs.replace(sensor, **trend) == other
        assert {key: getattr(sensor, key) for key in trend} == pytest.approx(trend, rel=0.01)


def test_a_new_activation_energy_applies_to_the_deleted_past_too(new_plant):
    other = {"thermal": {"activation_energy_ev": 1.6}}
    plant, whole = pruned(new_plant(KEEP)), new_plant(other)
    before, _ = plant.status(), whole.send(ROWS)
    plant.restart(other)
    plant.pipeline.replay()
    now, expected = plant.status(), whole.status()
    assert now.thermal_age_hours == pytest.approx(expected.thermal_age_hours, rel=1e-6)
    assert now.thermal_age_hours > 1.2 * before.thermal_age_hours
    assert now.rul.mean == pytest.approx(expected.rul.mean, rel=1e-4)
    plant.restart(KEEP)
    plant.pipeline.replay()
    assert plant.status() == before


def test_a_window_that_cannot_apply_to_deleted_readings_changes_nothing(new_plant):
    plant = pruned(new_plant(KEEP))
    before = plant.history()
    plant.restart({"indicator": {"window": "7d"}})
    with pytest.raises(CoilwatchError, match=r"indicator\.window"):
        plant.pipeline.replay()
    assert (plant.history(), "unassessed" in plant.standing()) == (before, True)
    plant.restart(KEEP)
    plant.pipeline.replay()
    assert (plant.history(), "unassessed" in plant.standing()) == (before, False)


def test_a_backup_restores_whole_to_either_database_and_work_goes_on(
    location, plant_at, coilwatch, request
):
    plant = pruned(plant_at(location, KEEP))
    plant.send(reading(401 * DAY, -1))
    assert coilwatch("--db", location, "backup", "copy.db").status == 0
    assert "exists" in coilwatch("--db", location, "backup", "copy.db").err
    assert "not empty" in coilwatch("--db", location, "restore", "copy.db").err
    target = (
        "new.db" if "://" not in location else request.getfixturevalue("postgres").new_database()
    )
    assert coilwatch("--db", target, "restore", "copy.db").status == 0
    restored = plant_at(target, KEEP)
    for table in metadata.tables.keys() - {"locks"}:
        query = f"SELECT * FROM {table} ORDER BY 1, 2"
        assert restored.sql(query) == plant.sql(query), table
    for each in (plant, restored):
        each.send([reading(500 * DAY, state=0), reading(501 * DAY, -2)])
    assert (restored.history(), restored.standing()) == (plant.history(), ["failed"])


def test_a_damaged_backup_is_refused(coilwatch):
    assert "no database" in coilwatch("backup", "copy.db").err
    coilwatch("ingest", write_lines(Path("in.jsonl"), ROWS))
    coilwatch("backup", "copy.db")
    Path("copy.db").write_bytes(Path("copy.db").read_bytes()[:-20_000])
    result = coilwatch("--db", "new.db", "restore", "copy.db")
    assert (result.status, "not a sound" in result.err) == (2, True)


def test_a_fit_and_a_what_if_see_the_history_that_was_cut(new_plant):
    rows = [
        *series(np.linspace(1, 12, 400), DAY, temperature_c=105),
        reading(50.5 * DAY, event="sensor-changed"),
    ]
    whole, cut = new_plant(), new_plant({"retention": {"readings": "100d"}})
    for plant in (whole, cut):
        plant.send(rows)
    assert sum(prune(cut.database, cut.pipeline.assessors, cut.status().as_of_us)) > 200
    found = []
    for plant in (whole, cut):
        plant.restart({"model": {"kind": "gamma"}})
        with plant.database.read() as connection:
            [history] = stored_histories(connection, plant.pipeline.settings)["default"]
            prognosis = load_prognoses(connection, plant.pipeline.assessors)["M1"]
        found.append((history.wear.tobytes(), history.end_thermal_hours, prognosis.assessment()))
    assert found[0] == found[1]
