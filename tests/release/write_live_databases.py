"""Has release 0.1.0 run a simulated plant on SQLite and on PostgreSQL, and keeps both as they lie.

    PYTHONPATH=tests python tests/release/write_live_databases.py PATH_OF_0.1.0'S_COILWATCH

Unlike a backup, these have each database's own types, sequences and journal mode. The release then
goes on with more readings, and what it answers is kept to compare with.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import servers

TARGET = Path(__file__).with_name("live-0.1.0")
SETTINGS = """\
[indicator]
window = "7d"

[retention]
readings = "1y"

[notify.receivers.cmms]
webhook = "${HOOK}"

[classes.table.model]
kind = "markov"

[assets.TABLE]
class = "table"
"""
START, WEEKS, MORE_WEEKS = datetime(2021, 1, 4, tzinfo=UTC), 140, 3
LIVES = {"OLD-1": 70, "OLD-2": 80, "OLD-3": 95, "OLD-4": 110, "WORN": 155, "TABLE": 160}


def simulated_rows():
    """Weekly but for the last three motors, which are read hourly at the end and have a fault."""
    random = np.random.default_rng(1)

    def row(asset, hours, **values):
        return {"asset": asset, "time": (START + timedelta(hours=hours)).isoformat(), **values}

    for asset, life in LIVES.items():
        yield 0, row(asset, 0, event="commissioned")
        for week in range(min(life, WEEKS + MORE_WEEKS)):
            level = 25 ** (week / life) * random.lognormal(0, 0.04)
            yield week, row(asset, 168 * week, temperature_c=round(random.normal(100), 1))
            for sensor, share in (("U", 1), ("V", 0.6)):
                yield week, row(asset, 168 * week, sensor=sensor, pd_nc=round(share * level, 3))
        if life < WEEKS:
            yield life, row(asset, 168 * life, event="failed")
    for hours in range(168 * (WEEKS - 1), 168 * WEEKS + 48):
        week, is_late = hours // 168, hours > 168 * WEEKS - 60
        level, celsius = round(random.normal(5, 0.2), 2), round(random.normal(90), 1)
        yield week, row("STUCK", hours, pd_nc=4.9 if is_late else level)
        yield week, row("DEAD", hours, pd_nc=0 if is_late else level)
        yield week, row("HOT", hours, pd_nc=level, temperature_c=celsius + 70 * is_late)
    yield 0, row("WORN", 1, pd_nc=-1)


def run_plant(program, location, folder, dump):
    def run(*arguments, check=True):
        command = [program, "--db", location, *map(str, arguments)]
        own = {"PATH": os.environ["PATH"], "HOOK": receiver.url}
        return subprocess.run(
            command, cwd=folder, env=own, check=check, stdout=subprocess.PIPE
        ).stdout

    def answers(*commands):
        return {each: json.loads(run(*each.split(), "--json")) for each in commands}

    with closing(servers.Webhook()) as receiver:
        receiver.status = 503
        run("ingest", "readings.jsonl")
        run("fit", "--class", "default")
        ids = {(a["asset"], a["policy"]): a["id"] for a in answers("alerts")["alerts"]}
        run("alerts", "ack", ids["WORN", "rul"], "--by", "night shift", "--note", "Rewind booked")
        run("notify", "send", check=False)  # These now wait for their receiver,
        run("alerts", "ack", ids["STUCK", "stuck"], "--by", "day shift")  # and these to be routed.
        run("alerts", "shelve", ids["HOT", "temperature"], "--by", "Åse", "--until", "2090-01-01")
        run("prune")
        shown = f"alerts show {ids['WORN', 'rul']}"
        before = answers("status", "history WORN", "alerts --all", shown, "notify status")
        content = dump()
        run("ingest", "more.jsonl")
        return content, {"before": before, "after": answers("status", "alerts")}


def dump_of(url):
    """Plain SQL, without the lines that only psql understands."""
    command = ["pg_dump", "--no-owner", "--rows-per-insert=500", "--dbname", url]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines(True)
    return b"".join(line for line in lines if not line.startswith((b"\\", b"--")))


def write_all(program, folder):
    assert subprocess.check_output([program, "--version"]).split() == [b"coilwatch", b"0.1.0"]
    rows = [(week < WEEKS, json.dumps(row) + "\n") for week, row in simulated_rows()]
    more = "".join(line for is_early, line in rows if not is_early)
    (folder / "readings.jsonl").write_text("".join(line for is_early, line in rows if is_early))
    (folder / "more.jsonl").write_text(more)
    (folder / "coilwatch.toml").write_text(SETTINGS)
    files, answers = {"more.jsonl": more.encode()}, {}
    files["sqlite.db"], answers["sqlite"] = run_plant(
        program, "live.db", folder, (folder / "live.db").read_bytes
    )
    with closing(servers.Postgres()) as postgres:
        url = postgres.new_database()
        files["postgresql.sql"], answers["postgresql"] = run_plant(
            program, url, folder, lambda: dump_of(url)
        )
    files["answers.json"] = json.dumps(answers).encode()
    TARGET.mkdir(exist_ok=True)
    (TARGET / "coilwatch.toml").write_text(SETTINGS)
    for name, content in files.items():
        (TARGET / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_all(Path(sys.argv[1]).absolute(), Path(scratch))
