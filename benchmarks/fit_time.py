"""Times `coilwatch fit`, as a whole process, on 60 simulated motors with ten years of daily data.

python benchmarks/fit_time.py
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from coilwatch.domain.time import format_time
from coilwatch.estimators.simulated_fleet import simulate_fleet

MOTORS, YEARS = 60, 10


def write_fleet(path: Path) -> int:
    """Motors that last nearly the whole time, so that half fail and none has a short history."""
    fleet = simulate_fleet("exponential", 8 * MOTORS, 0, watched_years=YEARS)
    readings, days = fleet.readings, np.bincount(fleet.readings.asset)
    failed = np.flatnonzero((days < days.max()) & (days > 0.9 * days.max()))[: MOTORS // 2]
    chosen = [*failed, *np.flatnonzero(days == days.max())[: MOTORS - len(failed)]]
    readings = readings.take(np.isin(readings.asset, chosen))
    names = {readings.asset_names[asset] for asset in chosen}
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["asset", "time", "pd_nc", "temperature_c", "running", "event"])
        for asset, time_us, (pd_nc, celsius, _, running) in zip(
            readings.asset, readings.time_us.tolist(), readings.values.tolist(), strict=True
        ):
            name = readings.asset_names[asset]
            writer.writerow([name, format_time(time_us), pd_nc, celsius, int(running), ""])
        for event in (each for each in fleet.events if each.asset in names):
            writer.writerow([event.asset, format_time(event.time_us), "", "", "", event.kind])
    return len(readings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = write_fleet(Path(folder, "fleet.csv"))
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "coilwatch.cli", "fit", "fleet.csv"],
            cwd=folder,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        print(f"{rows:,} daily windows in {time.perf_counter() - started:.1f} s (target: 60 s)")
