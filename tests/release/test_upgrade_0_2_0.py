"""Databases that release 0.2.0 was running on, as `write_live_0_2_0.py` kept them.

What is stored must stay exactly. A later version may forecast otherwise, so what follows new
readings is compared only where no forecast of `auto` decides it.
"""

import asyncio
import json
import tomllib
from pathlib import Path

import pytest
from paho.mqtt import publish
from protobuf_wire import field
from release.documents import within
from release.test_upgrade import assert_waiting_notices_go_out, rows_of

from coilwatch.db.database import Database
from coilwatch.domain.settings.root import Settings
from coilwatch.stream.sources.opcua.positions import Positions
from coilwatch.stream.sources.saved_state import SavedState
from servers import LOOPBACK, Mosquitto, wait_for

DEVICES = Path(__file__).resolve().parents[2] / "examples/sources"
FACTS = ("as_of", "life", "readings", "state", "unit", "level", "measured_level")
FACTS += ("governing_sensor", "temperature_c", "age_hours", "running_hours", "thermal_age_hours")
FORECAST_POLICIES = ("rul", "survival")


@pytest.fixture
def answers(put_live_database):
    return put_live_database("0.2.0")


def by(key, documents):
    return {each[key]: each for each in documents}


def near(value):
    return value and pytest.approx(value, rel=0.005)


def assert_same_facts(status, old_status):
    new, old = by("asset", status), by("asset", old_status)
    assert new.keys() == old.keys()
    for asset in old:
        found, expected = ({key: each[asset][key] for key in FACTS} for each in (new, old))
        for key in ("level", "thermal_age_hours"):  # Their corrections have been refined.
            assert found.pop(key) == near(expected.pop(key)), (asset, key)
        assert found == pytest.approx(expected), asset
        assert (new[asset]["rul_hours"] is None) == (old[asset]["rul_hours"] is None), asset
    # The Markov model's forecast follows from the settings and the readings alone.
    assert new["TABLE"]["rul_hours"] == pytest.approx(old["TABLE"]["rul_hours"], rel=1e-6)


def source_state(location):
    states = {row["subject"]: row["state"] for row in rows_of(location)["source_state"]}
    return {k: json.loads(v) if isinstance(v, str) else v for k, v in states.items()}


def test_it_opens_with_every_value_and_gives_the_answers_that_it_gave(coilwatch, location, answers):
    before = rows_of(location)
    assert all(before.values()), "the fixture should fill every table"
    assert any(row["pruned_before"] for row in before["assets"])
    fits = [each for fit in answers["fits"].values() for each in fit["classes"]]
    ended_lives = {each["class"]: each["failures"] for each in fits}
    assert ended_lives == {"many": 6, "few": 2, "none": 0, "index": 3}

    assert coilwatch("migrate").status == 0
    after = rows_of(location)
    for table, rows in before.items():
        old, new = (
            sorted(repr([r[c] for c in rows[0]]) for r in t[table]) for t in (before, after)
        )
        assert new == old, table
    for command, answer in answers["before"].items():
        assert within(coilwatch(*command.split(), "--json").json, answer) == answer, command


def test_it_goes_on_as_it_would_have(coilwatch, answers):
    receipt = coilwatch("ingest", "more.jsonl", "--json").json
    assert receipt["accepted"] == receipt["rows"] > 0
    assert_same_facts(coilwatch("status", "--json").json, answers["after"]["status"])

    new = by("id", coilwatch("alerts", "--all", "--json").json)
    old = by("id", answers["after"]["alerts --all"])
    handling = ("asset", "policy", "raised_at", "acknowledged_by", "note")
    for alert in answers["before"]["alerts --all"]:
        assert [new[alert["id"]][key] for key in handling] == [alert[key] for key in handling]

    def standing(alerts):
        return {
            (a["asset"], a["policy"], a["sensor"], a["raised_at"]): (
                a["status"],
                a["shelved_until"],
            )
            for a in alerts.values()
            if a["status"] != "cleared"
            and (a["policy"] not in FORECAST_POLICIES or a["asset"] == "TABLE")
        }

    # Its simulated PD doubles every 163 days, which release 0.2.0 did not notice.
    doubling = {("TABLE", "doubling", None, "2021-07-01T00:00:00Z"): ("raised", None)}
    assert standing(new) == standing(old) | doubling
    assert {status for status, _ in standing(new).values()} == {"raised", "acknowledged", "shelved"}


CORRECTION = {"history WORN": 1e-6, "history LOADED": 0.05}
"""The correction for load and weather has more terms than it had."""


def test_a_replay_bridges_what_retention_has_cut(coilwatch, answers):
    before = answers["before"]
    assert coilwatch("replay", "--json").json == {"assets": len(before["status"])}
    assert_same_facts(coilwatch("status", "--json").json, before["status"])
    for command in ("history WORN", "history LOADED"):
        levels = [each["level"] for each in coilwatch(*command.split(), "--json").json]
        assert levels == pytest.approx(
            [each["level"] for each in before[command]], rel=CORRECTION[command]
        )
    issued = before["history WORN --as-issued"]
    assert within(coilwatch("history", "WORN", "--as-issued", "--json").json, issued) == issued
    assert "unassessed" not in {each["policy"] for each in coilwatch("alerts", "--json").json}


def test_what_was_chosen_in_the_dashboard_holds(coilwatch, answers):
    """Day first, in Oslo, with Q in nC and T in F. By the default thresholds, 9.5 is state 3."""
    Path("export.csv").write_text("when,Q,T\n01/02/2023,9.5,212\n")
    Path("other.csv").write_text("Time,Machine,Qm U (mV)\n2023-02-01 06:00,MILLIVOLTS,200\n")
    assert coilwatch("ingest", "export.csv", "--asset", "UPLOADED", "--json").json["accepted"] == 1
    assert coilwatch("ingest", "other.csv", "--json").json["accepted"] == 1
    status = by("asset", coilwatch("status", "--json").json)
    found = [status["UPLOADED"][key] for key in ("as_of", "level", "state", "temperature_c")]
    assert found == ["2023-01-31T23:00:00Z", 9.5, 2, 100]
    assert [status["MILLIVOLTS"][key] for key in ("unit", "level", "state")] == ["mV", 200, 2]


def test_its_waiting_notices_go_out_once_and_in_order(location, answers, webhook):
    assert_waiting_notices_go_out(location, webhook)


def test_an_opc_ua_source_goes_on_from_where_it_was(location, answers):
    settings = Settings(tomllib.loads((DEVICES / "opcua.toml").read_text()))
    server, saved = settings.document.opcua["example"], source_state(location)
    with Database(location) as database:
        positions = Positions(server, SavedState(database, "opcua example"))
        asyncio.run(positions.load())
    assert [positions[n] for n in server.nodes] == [saved[n.id]["time_us"] for n in server.nodes]


@pytest.mark.slow
def test_its_tokens_and_sparkplug_aliases_hold_in_a_service(location, answers, launch, tmp_path):
    """The node is not born again: it sends PD in pC by the alias 0, an hour before its birth."""
    time_ms = source_state(location)["node plant/gateway"]["births"]["SIM-1"]["time_ms"] - 3_600_000
    metric = field(2, 0) + field(3, time_ms) + field(13, 26_500.0)
    payload = field(1, time_ms) + field(2, metric) + field(3, 9)
    broker = Mosquitto(tmp_path)
    try:
        source = (DEVICES / "sparkplug.toml").read_text().replace("11883", str(broker.port))
        settings = tmp_path / "coilwatch.toml"
        settings.write_text(settings.read_text() + source)
        client = launch("--db", location, "serve", "--host", LOOPBACK, "--port", 0).client()

        def ask(path, name):
            return client.get(path, headers={"Authorization": f"Bearer {answers['tokens'][name]}"})

        statuses = {name: ask("/api/v1/tokens", name).status_code for name in answers["tokens"]}
        assert statuses == {"chief": 200, "wall": 403, "former": 401}
        wait_for(lambda: ask("/readyz", "chief").json()["mqtt"])
        topic = "spBv1.0/plant/DDATA/gateway/SIM-1"
        publish.single(topic, payload, hostname=LOOPBACK, port=broker.port)
        wait_for(lambda: ask("/api/v1/assets/SIM-1", "wall").json()["readings"] == 9)
    finally:
        broker.kill()
    levels = {
        r["time_us"]: r["level"] for r in rows_of(location)["readings"] if r["asset"] == "SIM-1"
    }
    assert levels[1000 * time_ms] == 26.5
