"""How long `coilwatch status` takes, as a whole process."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

import workload
from table import Row

from coilwatch.db.database import Database
from coilwatch.domain.settings.root import Settings
from coilwatch.stream.pipeline.transaction import Pipeline

ASSETS = 10_000
STATUS = [Path(sys.executable).with_name("coilwatch"), "--db", "plant.db", "status"]
NUMPY = [sys.executable, "-c", "import numpy"]


def measure(folder: Path) -> Iterator[Row]:
    Database(folder / "plant.db").close()
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}
    status, numpy, lean = _seconds(folder, 15, (STATUS, {}), (NUMPY, {}), (NUMPY, one_thread))
    yield Row.of_times("`status` on an empty database", status, "importing NumPy", numpy, 2.5)
    yield Row.of_times("The same", status, "NumPy held to one BLAS thread", lean, None)

    with Database(folder / "plant.db") as database:
        Pipeline(database, Settings()).process(workload.as_batch(workload.readings(ASSETS, 0, 1)))
    table, json = _seconds(folder, 5, (STATUS, {}), ([*STATUS, "--json"], {}))
    yield Row.of_times(f"`status` for {ASSETS:,} assets", table, "with `--json`", json, 2)


def _seconds(
    folder: Path, rounds: int, *commands: tuple[Sequence[object], Mapping[str, str]]
) -> list[float]:
    """The median for each command and its variables, which take turns."""
    usual = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    spent: list[list[float]] = [[] for _ in commands]
    for _ in range(rounds):
        for own, (command, variables) in zip(spent, commands, strict=True):
            began, words = time.perf_counter(), list(map(str, command))
            subprocess.run(
                words, cwd=folder, env=usual | variables, check=True, capture_output=True
            )
            own.append(time.perf_counter() - began)
    return list(map(median, spent))
