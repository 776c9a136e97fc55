"""Databases of releases 0.1.0 and 0.2.0 hold no settings, but a digest for each asset."""

import gzip
import shutil
from pathlib import Path

import pytest
from msgspec.structs import asdict

from coilwatch import InputError, Monitor
from coilwatch.db.choices import load_choices, store_choices
from coilwatch.db.database import Database
from coilwatch.domain.settings.choices import Choices, Thresholds
from coilwatch.domain.settings.released import released_digests
from coilwatch.domain.time import Duration
from servers import LOOPBACK
from support import reading, series, write_lines

RELEASES = Path(__file__).parents[1] / "release"
OF_THE_DEFAULTS = {"0.1.0": "aa95e32b575c", "0.2.0": "30c2561fd69e"}
"""`Profile().digest`, as the code of each release gives it."""


def unpacked(name):
    path = Path("released.db")
    path.write_bytes(gzip.decompress((RELEASES / f"{name}.gz").read_bytes()))
    return path


def mark(plant, **columns):
    with plant.database.write() as connection:
        for column, value in columns.items():
            connection.exec_driver_sql(f"UPDATE assets SET {column} = '{value}' WHERE name = 'M1'")


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_what_a_file_assessed_is_not_assessed_with_the_defaults(coilwatch, location, version):
    def run(*arguments):
        return coilwatch("--db", location, *arguments)

    assert run("restore", unpacked(f"{version}/coilwatch.db")).status == 0
    before = run("status", "--json").json, run("alerts", "--all", "--json").json
    write_lines(Path("more.jsonl"), [reading(0, 3, "SIM-6")])
    commands = ["replay", "ingest more.jsonl", "event SIM-6 failed --at 2024-04-01", "fit", "plant"]
    commands += ["fit --reset", "backtest", "what-if SIM-6 --duty 0.5", "explain SIM-6"]
    for command in (*commands, f"serve --host {LOOPBACK} --port 0"):
        refused = run(*command.split())
        assert (refused.status, "--config FILE replay" in refused.err) == (2, True), command
    with Monitor(location) as monitor:
        assert len(monitor.status()) == len(before[0])
        for call in (monitor.replay, monitor.plant, lambda: monitor.forecast("SIM-6")):
            with pytest.raises(InputError, match="not the defaults"):
                call()
    assert (run("status", "--json").json, run("alerts", "--all", "--json").json) == before

    shutil.copy(RELEASES / version / "coilwatch.toml", "plant.toml")
    assert run("--config", "plant.toml", "replay", "SIM-6").status == 0
    with Monitor(location) as monitor:
        assert monitor.settings.profile("SIM-6").indicator.window == Duration("14d")
        assert monitor.forecast("SIM-6").mean() > 0


@pytest.mark.parametrize("version", OF_THE_DEFAULTS)
def test_what_the_defaults_assessed_goes_on_with_no_file(coilwatch, location, plant_at, version):
    plant = plant_at(location)
    plant.send(series([3, 3, 3], 24))
    mark(plant, settings_digest=OF_THE_DEFAULTS[version])
    done = coilwatch("--db", location, "replay")
    assert (done.status, done.err, plant.status().state) == (0, "", 4)


def test_a_class_shows_that_there_was_a_file_and_other_assets_keep_their_forecast(
    location, plant_at
):
    plant = plant_at(location)
    plant.send([reading(0, 3), reading(0, 3, "M2")])
    mark(plant, settings_digest=OF_THE_DEFAULTS["0.2.0"], asset_class="large")
    with Monitor(location) as monitor:
        assert monitor.forecast("M2").mean() == pytest.approx(plant.status("M2").rul.mean)
        with pytest.raises(InputError, match="assessed M1 with"):
            monitor.replay()


def test_thresholds_that_were_once_chosen_in_the_dashboard_explain_a_digest(location, plant_at):
    first, second = (Thresholds("mV", (n, 80.0, 150.0, 250.0, 400.0), "limit") for n in (4.0, 2.0))
    plant = plant_at(location)
    plant.send({"asset": "M1", "time": "2020-01-01", "value": 3})
    mark(plant, settings_digest="0a14a1e6de92")
    with Monitor(location) as monitor:
        with pytest.raises(InputError, match="not the defaults"):
            monitor.replay()
        with plant.database.write() as connection:
            for each in (first, second):
                store_choices(connection, Choices(assets={"M1": each}), 0, None)
        monitor.replay()
    assert (plant.status().unit, plant.status().state) == ("mV", 4)


@pytest.mark.parametrize(
    ("name", "asset"),
    [("0.1.0/coilwatch.db", "SIM-1"), ("live-0.2.0/sqlite.db", "MILLIVOLTS")],
)
def test_the_digests_are_those_that_the_releases_stored(coilwatch, name, asset):
    with Database(unpacked(name)) as database, database.read() as connection:
        query = f"SELECT settings_digest FROM assets WHERE name = '{asset}'"
        digest = connection.exec_driver_sql(query).scalar()
        chosen = load_choices(connection).assets.get(asset)
    assert digest in released_digests(
        {"window": Duration("14d"), **(asdict(chosen) if chosen else {})}
    )
