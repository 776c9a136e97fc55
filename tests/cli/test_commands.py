import csv
import io
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from support import YEAR, at, reading, series, write_lines

STATE_TABLE = [
    # PD, state, mean, SD, 5%, 50%, 95% (years), R(0.5 y), action, alerts
    (1.9, 5, 7.8788, 4.1793, 2.6556, 7.0796, 15.8291, 0.99993, "none", []),
    (2, 4, 4.8588, 2.8890, 1.4110, 4.2450, 10.4005, 0.99814, "none", []),
    (4, 3, 2.4299, 1.5643, 0.5918, 2.0845, 5.4464, 0.96651, "none", []),
    (10, 2, 1.1268, 0.8654, 0.1836, 0.9082, 2.8173, 0.75494, "preventive", ["survival"]),
    (15, 1, 0.3246, 0.3246, 0.0166, 0.2250, 0.9724, 0.21429, "preventive", ["rul", "survival"]),
    (25, 0, 0, 0, 0, 0, 0, 0, "corrective", ["failed"]),
]


@pytest.fixture
def loaded(coilwatch):
    rows = series([1, 3, 12], YEAR) + series([1], YEAR, asset="M2")
    assert coilwatch("ingest", write_lines(Path("in.jsonl"), rows)).status == 0
    return coilwatch


@pytest.mark.parametrize("row", STATE_TABLE, ids=lambda row: f"state {row[1]}")
def test_the_state_table_and_its_policies(coilwatch, row):
    pd_nc, state, *years, survival, action, policies = row
    Path("coilwatch.toml").write_text('[model]\nkind = "markov"\nlearn = false\n')
    Path("in.csv").write_text(f"asset,time,pd_nc\nM1,{at(0)},{pd_nc}\n")
    assert coilwatch("ingest", "in.csv", "--json").json["accepted"] == 1
    [status] = coilwatch("status", "--json").json
    assert (status["state"], status["action"], status["fitted"]) == (state, action, False)
    assert [round(hours / YEAR, 4) for hours in status["rul_hours"].values()] == years
    assert round(status["survival"], 5) == survival
    assert sorted(alert["policy"] for alert in coilwatch("alerts", "--json").json) == policies


def test_rejected_rows_are_summarised_with_their_lines(coilwatch):
    lines = ["asset,time,pd_nc", f"M1,{at(0)},3", "", f"M1,{at(1)},-3", f'M1,"{at(2)},3']
    Path("in.csv").write_text("\n".join([*lines, f"M1,{at(3)},3,5", f"M1,{at(4)},3"]))
    result = coilwatch("ingest", "in.csv", "--json")
    assert (result.json["accepted"], result.json["rejected"]) == (2, 3)
    assert "in.csv, line 4: pd_nc: -3 is negative" in result.err
    assert "line 5: not a CSV row" in result.err
    assert "line 6: not a CSV row: it has 4 fields" in result.err


def test_replace_corrects_a_value_and_rejects_nothing(loaded):
    write_lines(Path("fix.jsonl"), [reading(2 * YEAR, 3.5)])
    assert "--replace" in loaded("ingest", "fix.jsonl").err
    assert loaded("ingest", "fix.jsonl", "--replace", "--json").json["accepted"] == 1
    assert loaded("status", "M1", "--json").json[0]["level"] == 3.5
    assert loaded("alerts", "--json").json == []
    assert [alert["status"] for alert in loaded("alerts", "--all", "--json").json] == ["cleared"]
    with closing(sqlite3.connect("coilwatch.db")) as database:
        reasons = [reason for (reason,) in database.execute("SELECT reason FROM rejected")]
    assert reasons == [f"conflict: pd_nc at {at(2 * YEAR)} is already 12, not 3.5"]


def test_history_is_filtered_by_asset_and_time(loaded):
    def times(*arguments):
        return [each["as_of"] for each in loaded("history", *arguments, "--json").json]

    assert times() == [at(0), at(YEAR), at(2 * YEAR), at(0)]
    assert times("M1", "--since", at(YEAR)) == [at(YEAR), at(2 * YEAR)]
    assert times("M1", "--until", at(YEAR)) == [at(0), at(YEAR)]


def test_tables_give_life_with_its_interval_and_say_that_it_is_illustrative(loaded):
    for command in ("status", "history"):
        shown = loaded(command).out
        assert "2 Still acceptable" in shown
        assert " y to " in shown
        assert "illustrative" in shown


def test_users_text_stays_text(coilwatch):
    names = ["=1+1", "[red]M[/x]", "'; DROP TABLE readings; --"]
    coilwatch("ingest", write_lines(Path("in.jsonl"), [reading(0, 30, name) for name in names]))
    for name in names:
        assert name in coilwatch("status", name).out
        assert name in coilwatch("alerts").out
    exported = csv.DictReader(io.StringIO(coilwatch("history", "--csv").out))
    assert {row["asset"] for row in exported} == {"'=1+1", names[1], "'; DROP TABLE readings;' --"}


def test_csv_is_utf_8_whatever_the_locale(coilwatch):
    coilwatch("ingest", write_lines(Path("in.jsonl"), [reading(0, 3, "Süd 电机")]))
    command = [sys.executable, "-m", "coilwatch.cli", "history", "--csv"]
    exported = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Süd 电机,".encode() in exported


def test_events_are_recorded_once_and_can_be_taken_back(loaded):
    event = ["event", "M1", "rewound", "--at", at(3 * YEAR), "--json"]
    assert [loaded(*event).json["result"] for _ in range(2)] == ["recorded", "already recorded"]
    assert loaded("status", "M1", "--json").json[0]["life"] == 2
    assert loaded(*event, "--remove").json["result"] == "removed"
    assert loaded("status", "M1", "--json").json[0]["life"] == 1


def test_replay_applies_new_settings_and_status_asks_for_it(loaded):
    Path("coilwatch.toml").write_text("[indicator]\nthresholds = [1, 2, 3, 4, 5]\n")
    assert "replay" in loaded("status").err
    assert loaded("replay", "--json").json == {"assets": 2}
    result = loaded("status", "--json")
    assert ([each["state"] for each in result.json], result.err) == ([1, 4], "")


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_status_holds_no_snapshot_while_it_prints(loaded, monkeypatch, flags):
    """A pager may keep it printing for hours, and SQLite's log would grow all that time."""
    write, is_blocked = sys.stdout.buffer.write, []

    def after_a_checkpoint(data):
        with closing(sqlite3.connect("coilwatch.db", timeout=0)) as other:
            other.execute(f"PRAGMA user_version = {len(is_blocked) + 1}")
            is_blocked.append(other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
        return write(data)

    monkeypatch.setattr(sys.stdout.buffer, "write", after_a_checkpoint)
    assert loaded("status", *flags).status == 0
    assert set(is_blocked) == {0}


def test_init_writes_settings_that_change_nothing(loaded):
    assert loaded("init").status == 0
    assert loaded("status").err == ""
    assert loaded("init").status == 2


def test_the_environment_names_the_database_and_the_settings(coilwatch, monkeypatch):
    Path("oslo.toml").write_text('timezone = "Europe/Oslo"')
    Path("in.csv").write_text("asset,time,pd_nc\nM1,2020-01-01 12:00,3\n")
    monkeypatch.setenv("COILWATCH_DB", "sqlite:///other.db")
    monkeypatch.setenv("COILWATCH_CONFIG", "oslo.toml")
    coilwatch("ingest", "in.csv")
    [status] = coilwatch("--db", "other.db", "status", "--json").json
    assert status["as_of"] == "2020-01-01T11:00:00Z"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ingest", "absent.csv"], "absent.csv"),
        (["ingest", "."], "directory"),
        (["status", "M11"], "Did you mean M1"),
        (["history", "--since", "soon"], "unreadable time"),
        (["history", "--json", "--csv"], "either"),
        (["event", "M1", "failed", "--at", "2999-01-01"], "future"),
        (["event", "M1", "exploded", "--at", "2020-01-01"], "rewound"),
        (["event", "M1", "failed", "--at", "2020-01-01", "--remove"], "no failed event"),
        (["--config", "absent.toml", "status"], "absent.toml"),
        (["--config", "in.jsonl", "status"], "not valid TOML"),
        (["--db", "in.jsonl", "status"], "not a database"),
        (["--db", "no/such/folder.db", "status"], "unable to open"),
        (["--db", "coilwatch.db", "demo", "--no-serve"], "real assets"),
    ],
)
def test_a_mistake_names_its_cause_and_exits_with_2(loaded, arguments, cause):
    result = loaded(*arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_an_unusable_file_does_not_stop_the_others(coilwatch):
    Path("bad.csv").write_text("asset,pd_nc\nM1,3\n")
    Path("empty.csv").touch()
    good = write_lines(Path("good.jsonl"), [reading(0, 3)])
    for more in (["--dry-run"], []):
        result = coilwatch("ingest", "empty.csv", "bad.csv", good, "gone.csv", "--json", *more)
        assert result.status == 2
        assert "bad.csv: it has no column named time" in result.err
        assert "3 of 4 files could not be read: empty.csv, bad.csv, gone.csv" in result.err
    assert json.loads(result.out)["accepted"] == len(coilwatch("status", "--json").json) == 1


def test_help_loads_no_numerical_or_database_package():
    check = (
        "import sys; from coilwatch.cli.app import build_app; build_app();"
        "print(*{'numpy', 'scipy', 'sqlalchemy', 'faust'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", check], capture_output=True, check=True)
    assert result.stdout.strip() == b""


@pytest.mark.parametrize(
    ("shared", "variables"),
    [
        (["--db", "a.db", "--config=a.toml"], {"COILWATCH_DB": "other.db"}),
        ([], {"COILWATCH_DB": "a.db", "COILWATCH_CONFIG": "a.toml"}),
        (["--db=a.db"], {"COILWATCH_CONFIG": ""}),
        (["--config", "absent.toml"], {}),
        (["--config", "."], {}),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_status_says_the_same_with_and_without_typer(
    coilwatch, monkeypatch, shared, variables, flags
):
    coilwatch("--db", "a.db", "ingest", write_lines(Path("a.jsonl"), [reading(0, 3)]))
    Path("a.toml").write_text('[model]\nkind = "markov"\n')
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    direct = coilwatch(*shared, "status", *flags)
    assert direct == coilwatch(*shared, "status", *flags, "--")
    assert ("M1" in direct.out) == (direct.status == 0)


def test_a_held_alert_is_explained_beside_an_action_of_none(coilwatch):
    Path("coilwatch.toml").write_text('[model]\nkind = "markov"\n')
    rows = series([11.7] * 240 + [6.3] * 120, 1)
    coilwatch("ingest", write_lines(Path("in.jsonl"), rows))
    assert coilwatch("status", "--json").json[0]["action"] == "none"
    assert "M1 has alert 1 (survival). The condition is better now" in coilwatch("status").out
    assert "lasting recovery" in " ".join(coilwatch("alerts").out.split())


def test_a_standing_alert_keeps_its_message_beside_the_latest_figures(coilwatch):
    Path("coilwatch.toml").write_text('[model]\nkind = "markov"\nlearn = false\n')
    coilwatch("ingest", write_lines(Path("in.jsonl"), series([12, 20], YEAR)))
    shown = " ".join(coilwatch("alerts", "show", 1).out.split())
    assert "The chance that M1 lasts the next 182 d is 75.5%" in shown
    assert "state 1, survival 21.4%" in shown
    assert "is better now" not in shown


@pytest.mark.parametrize("step", [["show"], ["ack", "--by", "me"], ["shelve", "--by", "me"]])
def test_json_may_be_asked_for_before_an_alerts_subcommand(loaded, step):
    assert loaded("alerts", "--json", *step, 1).json["id"] == 1


def test_changing_a_sensor_that_the_asset_never_had_is_refused(coilwatch):
    coilwatch("ingest", write_lines(Path("in.jsonl"), [reading(0, 3, sensor="U")]))
    change = ("event", "M1", "sensor-changed", "--at", at(1), "--sensor")
    assert coilwatch(*change, "U").err == ""
    assert coilwatch(*change, "u", "--json").json["result"] == "already recorded"
    result = coilwatch(*change, "X", "--json")
    assert result.status == 2
    assert "sensor named 'X', so this would change nothing. Its sensors: U." in result.err


@pytest.mark.parametrize(
    ("name", "noted"), [("m1", True), ("M 1", True), ("M1", False), ("M9", False)]
)
def test_settings_that_nearly_name_an_asset_are_noted(coilwatch, name, noted):
    Path("coilwatch.toml").write_text(f'[assets."{name}"]\nexpected.duty = 0.5\n')
    file = write_lines(Path("in.jsonl"), [reading(0, 3)])
    for result in (coilwatch("ingest", file), coilwatch("status", "--json")):
        assert (f"for '{name}' do not apply to 'M1'" in result.err) == noted
