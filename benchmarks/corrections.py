"""What origins cost, and how long a correction holds up another motor's alert. Simulated readings.

python benchmarks/corrections.py [origins] [waits] [--postgres]

`origins` loads each file with and without keeping origins, in turns, and compares the least
processor time (with PostgreSQL, the least wall time) and the size of the database.
`waits` corrects ten years of one motor from the command line beside a real `serve`. Meanwhile it
posts readings of other motors, each of which raises an alert before the post is answered.
"""

import gc
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT / "tests"), str(ROOT / "benchmarks" / "speed")]
import workload  # noqa: E402

import servers  # noqa: E402
from coilwatch import Monitor  # noqa: E402
from coilwatch.db.database import Database  # noqa: E402
from coilwatch.domain.readings import Readings  # noqa: E402
from coilwatch.domain.time import DAY_US, HOUR_US, format_time  # noqa: E402
from coilwatch.stream.pipeline import transaction  # noqa: E402
from coilwatch.stream.pipeline.origins import note_origins  # noqa: E402

ROUNDS, LONGEST_S, AT_REST_S = 8, 600, 10
random, numbers = np.random.default_rng(0), count()
NewPlace = Callable[[], str]


def written(folder: Path, rows: Readings) -> Path:
    times = pl.Series("time", rows.time_us).cast(pl.Datetime("us", "UTC"))
    frame = pl.DataFrame(workload.as_columns(rows)).fill_nan(None).with_columns(times)
    frame.write_csv(path := folder / f"{next(numbers)}.csv")
    return path


def size_of(location: str) -> int:
    with Database(location) as database, database.read() as connection:
        if database.is_sqlite:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        else:
            query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
        return int(connection.exec_driver_sql(query).scalar_one())


def load(location: str, path: Path, keeps_origins: bool) -> tuple[float, int, float]:
    """The time, the size, and the share of the time that went into keeping origins."""
    clock, own_clock = time.process_time, time.thread_time  # Another thread reads the file ahead.
    if "--postgres" in sys.argv:
        clock = own_clock = time.perf_counter
    noting_s = []

    def noting(*arguments: object, **keywords: object) -> None:
        began_s = own_clock()
        if keeps_origins:
            note_origins(*arguments, **keywords)
        noting_s.append(own_clock() - began_s)

    with Monitor(location, {}) as monitor, patch.object(transaction, "note_origins", noting):
        gc.collect()
        began_s = clock()
        assert not monitor.ingest(path).rejected
        spent_s = clock() - began_s
    return spent_s, size_of(location), sum(noting_s) / spent_s


def origins(folder: Path, new_place: NewPlace) -> None:
    regular = workload.readings(6, 0, 50_000)
    jitter_us = 1000 * random.integers(0, 60_000, len(regular))
    files = {
        "6 motors, 3 phases and conditions, hourly": workload.plant(6, 365),
        "6 motors, every 10 minutes": regular,
        "The same, at irregular milliseconds": replace(
            regular, time_us=regular.time_us + jitter_us
        ),
        "500 motors, hourly": workload.readings(500, 0, 240, HOUR_US),
        "100 motors, twice a year": workload.readings(100, 0, 30, 182 * DAY_US),
    }
    print("| File | Rows | Share of the time | Time with ÷ without | Size with ÷ without |")
    print("| --- " * 5 + "|")
    for name, rows in files.items():
        path = written(folder, rows)
        runs = []
        for turns in [(True, False), (False, True)] * (ROUNDS // 2):
            found = {keeps: load(new_place(), path, keeps) for keeps in turns}
            runs.append([found[True], found[False]])
        (with_s, size, _), (without_s, bare, _) = np.min(runs, axis=0)
        share = np.median(runs, axis=0)[0, 2]
        figures = f"{share:.1%} | {with_s / without_s:.2f} | {size / bare:.3f}"
        print(f"| {name} | {len(rows):,} | {figures} |", flush=True)


def waits(folder: Path, location: str, stack: ExitStack) -> None:
    ten_years = workload.plant(1, 3650)
    with Monitor(location, {}) as monitor:
        monitor.ingest(written(folder, ten_years))
        wrong = replace(ten_years, values=ten_years.values * [1.1, 1, 1, 1])
        monitor.ingest(written(folder, wrong), replace=True)
        sensor = ten_years.sensor_names[-1]

    def launch(*arguments: object) -> servers.Coilwatch:
        process = servers.Coilwatch(folder, arguments, {"COILWATCH_DB": location})
        stack.callback(process.kill)
        return process

    client = launch("serve", "--port", 0).client()

    def alert_waits_s(goes_on: Callable[[float], object]) -> tuple[list[float], float]:
        """With how long it went on. Random pauses keep the posts from falling into step."""
        found, began_s = [], time.monotonic()
        while goes_on(spent_s := time.monotonic() - began_s):
            assert spent_s < LONGEST_S
            row = {"asset": f"other {next(numbers)}", "time": "2020-01-01", "state": 0}
            sent_s = time.perf_counter()
            client.post("/api/v1/readings", json=row)
            found.append(time.perf_counter() - sent_s)
            assert client.get("/api/v1/alerts", params={"asset": row["asset"]}).json()
            time.sleep(random.uniform(0, 0.2))
        return found, spent_s

    alert_waits_s(lambda spent_s: spent_s < 2)
    rows = {"At rest": alert_waits_s(lambda spent_s: spent_s < AT_REST_S)}
    first, middle = (format_time(workload.START_US + days * DAY_US) for days in (0, 1825))
    corrections = {
        "Undo a load that replaced it all": ("loads", "undo", 2, "--yes"),
        "Exclude the first half": ("exclude", "M0", "--since", first, "--until", middle, "--yes"),
        "Rename a sensor": ("sensor", "rename", "M0", sensor, "new tag"),
        "Rename the asset": ("asset", "rename", "M0", "K0"),
        "Install a spare halfway": ("asset", "install", "S", "--position", "K0", "--at", middle),
        "Merge the two again": ("asset", "rename", "S", "K0", "--merge"),
        "Undo the only load": ("loads", "undo", 1, "--yes"),
    }
    for name, command in corrections.items():
        process = launch(*command).process
        rows[name] = alert_waits_s(lambda _, own=process: own.poll() is None)
        assert process.returncode == 0

    usual_s = np.median(rows["At rest"][0])
    print(f"{len(ten_years):,} readings. An alert usually takes {1000 * usual_s:.0f} ms.")
    print(
        "| | Lasts | Alerts | Median ÷ usual | Longest ÷ usual | Longest |\n" + "| --- " * 6 + "|"
    )
    for name, (own, spent_s) in rows.items():
        ratios = f"{np.median(own) / usual_s:.1f} | {max(own) / usual_s:.0f} | {max(own):.2f} s"
        print(f"| {name} | {spent_s:.0f} s | {len(own)} | {ratios} |")


with tempfile.TemporaryDirectory() as scratch, ExitStack() as owned:
    if "--postgres" in sys.argv:
        make = owned.enter_context(closing(servers.Postgres(durable=True))).new_database
    else:
        make = (str(Path(scratch, f"{number}.db")) for number in numbers).__next__
    chosen = {"origins", "waits"} & set(sys.argv) or {"origins", "waits"}
    if "origins" in chosen:
        origins(Path(scratch), make)
    if "waits" in chosen:
        waits(Path(scratch), make(), owned)
