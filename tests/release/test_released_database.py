"""Each folder here holds what a released version wrote, by `write_database.py`."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coilwatch.db.database import Database
from coilwatch.db.tables import metadata
from support import write_lines

HERE = Path(__file__).parent
pytestmark = pytest.mark.parametrize("version", ["0.1.0"])


def answers_of(version):
    return json.loads(gzip.decompress((HERE / version / "answers.json.gz").read_bytes()))


def within(new, old):
    """`new` without the keys that were added after `old` was written."""
    if isinstance(old, dict):
        return {key: within(new[key], value) for key, value in old.items()}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(new, old, strict=True)]
    return new


def row_counts(path):
    with closing(sqlite3.connect(path)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            name: database.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
            for [name] in tables
            if name in metadata.tables and name != "locks"
        }


def test_it_opens_with_every_row_and_gives_the_answers_that_it_gave(coilwatch, unpack, version):
    path = unpack(version)
    before = row_counts(path)
    assert all(before.values()), "the fixture should fill every table"
    Database(path).close()
    assert within(row_counts(path), before) == before
    for command, answer in answers_of(version).items():
        assert within(coilwatch(*command.split(), "--json").json, answer) == answer


def test_it_takes_a_further_reading_on_either_database(coilwatch, unpack, version, location):
    def run(*arguments):
        return coilwatch("--db", location, *arguments)

    assert run("restore", unpack(version)).status == 0
    answers = answers_of(version)
    [old] = [each for each in answers["status"] if each["asset"] == "SIM-6"]
    row = {"asset": "SIM-6", "time": "2024-03-11T00:00:00Z", "pd_nc": 23, "temperature_c": 108}
    assert run("ingest", write_lines(Path("more.jsonl"), [row]), "--json").json["accepted"] == 1
    [new] = run("status", "SIM-6", "--json").json
    assert (new["as_of"], new["readings"]) == (row["time"], old["readings"] + 1)
    assert (new["model"], new["fitted"]) == ("auto", True)
    assert 0 < new["rul_hours"]["p50"] < old["rul_hours"]["p50"]
    standing = run("alerts", "--json").json
    assert [a["note"] for a in standing if a["status"] == "acknowledged"] == ["Inspection booked"]


def test_its_kept_windows_stand_in_for_the_deleted_readings(coilwatch, unpack, version):
    unpack(version)
    assert coilwatch("replay", "--json").json == {"assets": 7}
    status = coilwatch("status", "--json").json
    for new, old in zip(status, answers_of(version)["status"], strict=True):
        for key in ("asset", "life", "readings", "state", "level", "thermal_age_hours"):
            assert new[key] == pytest.approx(old[key]), key
    assert "unassessed" not in {each["policy"] for each in coilwatch("alerts", "--json").json}
