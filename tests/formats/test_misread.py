"""The inputs in tests/data/misread give the results that cases.json states."""

import json
import shlex
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from coilwatch.domain.time import format_time, now_micros
from coilwatch.formats.messages import Message
from coilwatch.stream.agent import commit_messages
from coilwatch.stream.sources.mqtt_topics import to_message

FOLDER = Path(__file__).resolve().parents[1] / "data" / "misread"
CASES = {case["file"]: case for case in json.loads((FOLDER / "cases.json").read_text())}


def stored(path):
    if not Path(path).exists():
        return {"failed_alerts": 0, "stored": 0}
    with closing(sqlite3.connect(path)) as database:
        query = (
            "SELECT time_us, level, temperature_c, sensor FROM readings ORDER BY time_us, sensor"
        )
        rows = database.execute(query).fetchall()
        policies = [policy for (policy,) in database.execute("SELECT policy FROM alerts")]
    times = [format_time(row[0]) for row in rows]
    levels, heat = ([row[n] for row in rows if row[n] is not None] or None for n in (1, 2))
    return {
        "stored": len(rows),
        "times": times,
        "time": sorted(set(times)),
        "first_time": times and times[0],
        "level": levels and list(dict.fromkeys(levels)),
        "temperature_c": heat,
        "first_temperature_c": heat and heat[0],
        "first_temperatures": {row[3]: row[2] for row in rows if row[0] == rows[0][0]},
        "alerts": len(policies),
        "failed_alerts": policies.count("failed"),
    }


def published(case, plant):
    topics = plant.pipeline.settings.document.mqtt.topics
    sent = map(json.loads, (FOLDER / case["file"]).read_text().splitlines())
    payloads = [
        to_message(topics, each["topic"], json.dumps(each["payload"]).encode(), now_micros())
        for each in sent
    ]
    receipts = commit_messages(plant.pipeline, [Message(each, "mqtt") for each in payloads])
    return {key: sum(getattr(each, key) for each in receipts) for key in ("accepted", "rejected")}


def commanded(case, coilwatch, *more):
    arguments = [each for each in shlex.split(case["command"])[1:] if each != "--json"]
    result = coilwatch(*arguments, *more, "--json")
    found = {"exit": result.status, "said": result.err + result.out}
    return found | (result.json if result.status == 0 else {})


def differences(right, found):
    wrong = {}
    for key, value in right.items():
        if key == "either":
            if all(differences(each, found) for each in value):
                wrong[key] = value
        elif key == "says":
            if value not in found["said"]:
                wrong[key] = value
        elif found.get(key, "absent") not in (value, [value]):
            wrong[key] = (value, found.get(key))
    return wrong


@pytest.fixture
def case(request, coilwatch):
    case = CASES[request.param]
    shutil.copy(FOLDER / case["file"], case["file"])
    Path("coilwatch.toml").write_text(case.get("settings", "").replace("PORT", "1"))
    return case


def having(word):
    return [name for name, case in CASES.items() if f" {word} " in case["command"]]


@pytest.mark.parametrize("case", having("ingest"), indirect=True)
def test_a_file_is_read_rightly(case, coilwatch):
    found = commanded(case, coilwatch) | stored("x.db")
    if found["exit"] == 0:
        [status] = coilwatch("--db", "x.db", "status", "--json").json
        found |= {
            "asset": status["asset"],
            "state": status["state"],
            "latest_level": status["level"],
        }
    assert not differences(case["right"], found), found


@pytest.mark.parametrize("case", having("serve"), indirect=True)
def test_a_message_is_read_rightly(case, plant_at):
    plant = plant_at("x.db", tomllib.loads(Path("coilwatch.toml").read_text()))
    found = published(case, plant) | stored("x.db")
    assert not differences(case["right"], found), found


@pytest.mark.parametrize("case", having("analyze"), indirect=True)
def test_a_study_gives_the_right_numbers(case, coilwatch):
    right, found = dict(case["right"]), commanded(case, coilwatch)
    if right.pop("at_least", None):  # As first given, it has to name the option that is needed.
        option = {"life-grouped.csv": "--count", "life-censored-flag.csv": "--censored"}[
            case["file"]
        ]
        assert option in found["said"]
        command = case["command"].replace("--failed censored", "--censored censored")
        more = ["--count", "quantity"] if option == "--count" else []
        found = commanded({"command": command}, coilwatch, *more)
    if "life" in found:
        numbers = found["parameters"] | {"B10": found["life"]["quantiles"]["p10"]["value"]}
        found |= {name: pytest.approx(value, rel=1e-5) for name, value in numbers.items()}
    assert not differences(right, found), found
