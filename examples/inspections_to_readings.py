"""Turn yearly inspections of simulated motors (Heimdal, NTNU 2017) into readings.

    python examples/inspections_to_readings.py tests/data/yearly_inspections.csv > motors.csv
    coilwatch --db motors.db ingest motors.csv

The input has the columns unit, years (of age) and state. Every motor starts in 2000.
"""

import csv
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("asset,time,state,event")
    for motor in csv.DictReader(Path(sys.argv[1]).read_text().splitlines()):
        age = timedelta(days=365 * float(motor["years"]))
        time = (datetime(2000, 1, 1, tzinfo=UTC) + age).isoformat()
        print(f"motor-{motor['unit']},{time},{motor['state']},{'' if age else 'commissioned'}")
