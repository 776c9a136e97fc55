"""One bad asset or message does not hold up the rest."""

import json

import pytest

from coilwatch.db import readings as stored_readings
from coilwatch.formats.messages import Message
from coilwatch.stream.agent import commit_messages
from coilwatch.stream.assessing.assessor import Assessor
from support import DAY, reading, series


@pytest.mark.parametrize("day", [5, 1.5], ids=["in order", "late"])
def test_an_asset_that_cannot_be_assessed_keeps_its_readings_and_catches_up(
    new_plant, monkeypatch, day
):
    plant, undisturbed, assess = new_plant(), new_plant(), Assessor.assess
    rounds = [
        series([3] * 4, DAY) + series([3] * 4, DAY, asset="M2"),
        [reading(day * DAY, 3.1), reading(100 * DAY, 30, "M2")],
        [reading(6 * DAY, 3.1)],
        [reading(7 * DAY, 3.1)],
    ]

    def failing(self, stretches, readings):
        if "M1" in stretches:
            raise FloatingPointError("overflow")
        return assess(self, stretches, readings)

    plant.send(rounds[0])
    before = plant.history("M1")
    with monkeypatch.context() as patch:
        patch.setattr(Assessor, "assess", failing)
        assert [plant.send(rows).accepted for rows in rounds[1:3]] == [2, 1]
    assert plant.history("M1") == before
    assert {(a.asset, a.policy) for a in plant.alerts()} == {("M1", "unassessed"), ("M2", "retest")}
    plant.restart()
    plant.send(rounds[3])
    undisturbed.send([row for rows in rounds for row in rows])
    assert (plant.history(), plant.standing()) == (undisturbed.history(), ["retest"])


def test_a_message_that_breaks_the_transaction_is_rejected_alone(plant, monkeypatch):
    store = stored_readings.store_readings

    def fussy(connection, readings):
        if "poison" in readings.asset_names:
            raise OverflowError("too much")
        store(connection, readings)

    monkeypatch.setattr(stored_readings, "store_readings", fussy)
    rows = [reading(0, 3, name) for name in ("A", "B", "poison", "C", "D")]
    messages = [Message(json.dumps(row).encode(), f"offset {n}") for n, row in enumerate(rows)]
    assert [each.accepted for each in commit_messages(plant.pipeline, messages)] == [1, 1, 0, 1, 1]
    assert plant.sql("SELECT origin, raw FROM rejected") == [("offset 2", json.dumps(rows[2]))]
