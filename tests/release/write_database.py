"""Writes a small database of simulated motors through the command line, as a release's fixture.

    python tests/release/write_database.py tests/release/VERSION

Run it once for each release, and never write a released version's folder again.
"""

import csv
import gzip
import json
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

SETTINGS = """\
[indicator]
window = "14d"

[retention]
readings = "1y"

[plant]
runs = 1000
monitored = { repair = "90d", preventive_cost = 100, corrective_cost = 300 }
plan = { horizon = "2y", windows.summer = { start = "06-01", end = "09-15" } }

[plant.groups.export]
lost_train_day_cost = 10
trains = { A = ["SIM-6"], B = ["SIM-7"] }
seasons.year = { start = "01-01", needed = 2 }
"""
START = datetime(2021, 1, 4, tzinfo=UTC)
# Each motor's life and how long it is watched, in weeks. The last two are still running.
MOTORS = [(110, 110), (130, 130), (145, 145), (160, 160), (190, 190), (170, 165), (300, 165)]


def write_readings(path):
    random = np.random.default_rng(0)
    with path.open("w", newline="") as stream:
        rows = csv.writer(stream)
        rows.writerow(["asset", "time", "pd_nc", "temperature_c", "event"])
        for number, (life, watched) in enumerate(MOTORS, start=1):
            asset, celsius = f"SIM-{number}", 125 - life / 10
            rows.writerow([asset, START.isoformat(), "", "", "commissioned"])
            for week in range(watched):
                pd_nc = 25 ** (week / life) * random.lognormal(0, 0.05)
                time = (START + timedelta(weeks=week)).isoformat()
                rows.writerow([asset, time, f"{pd_nc:.3f}", f"{random.normal(celsius):.1f}", ""])
            if watched == life:
                rows.writerow(
                    [asset, (START + timedelta(weeks=life)).isoformat(), "", "", "failed"]
                )
        rows.writerow(["SIM-7", "2024-01-02T00:00:00Z", "-1", "", ""])


def write_fixture(target, scratch):
    def run(*arguments):
        command = [sys.executable, "-m", "coilwatch.cli", "--db", "live.db"]
        command += ["--config", "coilwatch.toml", *arguments]
        return subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE).stdout

    def document(*arguments):
        return json.loads(run(*arguments, "--json"))

    (scratch / "coilwatch.toml").write_text(SETTINGS)
    write_readings(scratch / "readings.csv")
    run("ingest", "readings.csv")
    run("event", "SIM-1", "rewound", "--at", "2023-06-01")
    run("event", "SIM-7", "sensor-changed", "--at", "2023-09-01")
    run("fit")
    alert = next(str(each["id"]) for each in document("alerts") if each["asset"] == "SIM-6")
    run("alerts", "ack", alert, "--by", "night shift", "--note", "Inspection booked")
    run("prune")
    run("backup", "backup.db")
    answers = {
        " ".join(command): document(*command)
        for command in (["status"], ["history"], ["alerts", "--all"], ["alerts", "show", alert])
    }
    target.mkdir(exist_ok=True)
    (target / "coilwatch.toml").write_text(SETTINGS)
    for name, content in {
        "coilwatch.db.gz": (scratch / "backup.db").read_bytes(),
        "answers.json.gz": json.dumps(answers).encode(),
    }.items():
        (target / name).write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_fixture(Path(sys.argv[1]), Path(folder))
