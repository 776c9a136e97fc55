"""`coilwatch ingest` of a million readings, beside programs that only store them."""

import csv
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import workload
from table import Row

MOTORS, READINGS, ROUNDS = 100, 1_000_000, 3
PLAIN = Path(__file__).with_name("plain.py")


def measure(folder: Path, new_postgres: Callable[[], str]) -> Iterator[Row]:
    path = folder / "readings.csv"
    columns = workload.as_columns(workload.readings(MOTORS, 0, READINGS // MOTORS))
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([columns, *zip(*columns.values(), strict=True)])
    files = (str(folder / f"loading{number}.db") for number in range(2 * ROUNDS))
    for name, new, plain, peer in (
        ("SQLite", lambda: next(files), "csv_into_sqlite", "csv and sqlite3 only"),
        ("PostgreSQL", new_postgres, "csv_into_postgres", "csv and `unnest` inserts only"),
    ):
        ours, theirs = [], []
        for _ in range(ROUNDS):
            location = workload.prepare(new())
            ours.append(_rate(folder, "-m", "coilwatch.cli", "--db", location, "ingest", path))
            theirs.append(_rate(folder, PLAIN, plain, path, new()))
        yield Row.of_rates(f"`ingest` into {name}", median(ours), peer, median(theirs), 0.5)


def _rate(folder: Path, *arguments: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return READINGS / (time.perf_counter() - began)
