import csv
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def convert(script, source):
    with Path("readings.csv").open("w") as target:
        subprocess.run(
            [sys.executable, ROOT / "examples" / script, source], stdout=target, check=True
        )
    with source.open() as stream:
        return list(csv.DictReader(stream))


def test_the_three_lasers_that_cross_ten_percent_get_a_failed_alert(coilwatch, shared_data):
    rows = convert("laser_to_readings.py", shared_data / "degradation" / "gaas_laser.csv")
    crossed = {f"laser-{row['unit']}" for row in rows if float(row["value"]) >= 10}
    config = ["--config", ROOT / "examples" / "laser.toml"]
    assert coilwatch(*config, "ingest", "readings.csv", "--json").json["accepted"] == len(rows)
    status = coilwatch(*config, "status", "--json").json
    assert (len(status), len(crossed)) == (15, 3)
    assert {each["asset"] for each in status if each["rul_hours"]["mean"] == 0} == crossed
    alerts = coilwatch(*config, "alerts", "--json").json
    assert {alert["asset"] for alert in alerts if alert["policy"] == "failed"} == crossed


def test_the_inspected_motors_load_with_their_states(coilwatch):
    rows = convert("inspections_to_readings.py", ROOT / "tests/data/yearly_inspections.csv")
    assert coilwatch("ingest", "readings.csv", "--json").json["accepted"] == len(rows)
    rows.sort(key=lambda row: row["unit"])
    history = coilwatch("history", "--json").json
    assert [each["state"] for each in history] == [int(row["state"]) for row in rows]
    assert len(coilwatch("status", "--json").json) == 20
