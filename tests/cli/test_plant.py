from datetime import UTC, datetime
from pathlib import Path

import pytest

from support import write_lines


@pytest.fixture
def described(coilwatch):
    """The plant that the command itself suggests, with one motor near its end."""
    advice = coilwatch("plant")
    assert (advice.status, coilwatch("plant", "--json").json["groups"]) == (0, [])
    example = advice.out[advice.out.index("[plant.") : advice.out.index("`coilwatch init`")]
    Path("coilwatch.toml").write_text(example.replace("needed = 2", "needed = 3"))
    now = datetime.now(UTC).isoformat()
    rows = [{"asset": f"M{n}", "time": now, "state": s} for n, s in ((1, 5), (2, 1), (3, 5))]
    assert coilwatch("ingest", write_lines(Path("states.jsonl"), rows)).status == 0
    return coilwatch


def plant_alerts(coilwatch):
    return [each for each in coilwatch("alerts", "--json").json if each["policy"] == "plant"]


def test_only_the_outlook_for_the_present_raises_the_alert(described):
    later = described("plant", "--at", "2150-01-01", "--json").json
    assert later["groups"][0]["at_risk"]
    assert plant_alerts(described) == []

    shown = described("plant")
    assert "was raised" in shown.err
    assert "illustrative" in shown.out
    assert "Run to failure" in shown.out
    [alert] = plant_alerts(described)
    assert "M2 adds most" in alert["message"]

    Path("coilwatch.toml").unlink()
    assert "Run to failure" in described("plant").out
    Path("coilwatch.toml").touch()
    assert "describe no plant" in described("plant").out
    assert plant_alerts(described) == [alert]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ("soon", "unreadable time"),
        ("9999-01-01", "1970 and 2200"),
        ("2001-01-01", "later readings"),
    ],
)
def test_an_unusable_time_is_refused(described, time, words):
    refused = described("plant", "--at", time)
    assert refused.status == 2
    assert words in refused.err


def test_a_plant_without_data_gets_no_figures_and_no_alert(coilwatch):
    shown = coilwatch(
        "--config", Path(__file__).parents[2] / "examples" / "plant.toml", "plant"
    ).out
    assert "SIM-1 has no data" in shown
    assert "%" not in shown
    assert plant_alerts(coilwatch) == []
