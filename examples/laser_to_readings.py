"""Turn the GaAs laser measurements (Meeker and Escobar) into readings.

    python examples/laser_to_readings.py gaas_laser.csv > laser.csv
    coilwatch --db laser.db --config examples/laser.toml ingest laser.csv

The input has the columns unit, time (hours on test) and value (% rise in operating current).
The test's dates are not known, so it is placed at the start of 2020.
"""

import csv
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

START = datetime(2020, 1, 1, tzinfo=UTC)


def convert(path: Path) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["asset", "time", "value", "event"])
    with path.open(newline="") as stream:
        for row in csv.DictReader(stream):
            hours = float(row["time"])
            time = (START + timedelta(hours=hours)).isoformat()
            event = "commissioned" if hours == 0 else ""
            writer.writerow([f"laser-{row['unit']}", time, row["value"], event])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    convert(Path(sys.argv[1]))
