from pathlib import Path


def test_the_demo_finds_the_failing_motor_and_no_other(coilwatch):
    shown = coilwatch("--db", "demo.db", "demo", "--no-serve").out
    assert "Simulated" in shown
    assert "illustrative" in shown
    status = {each["asset"]: each for each in coilwatch("--db", "demo.db", "status", "--json").json}
    assert len(status) == 6
    assert all(each["simulated"] for each in status.values())
    assert [name for name, each in status.items() if each["action"] != "none"] == ["SIM-4"]
    assert max(status, key=lambda name: status[name]["expected_temperature_c"]) == "SIM-3"
    assert min(status, key=lambda name: status[name]["age_hours"]) == "SIM-6"
    alerts = coilwatch("--db", "demo.db", "alerts", "--all", "--json").json
    assert {(alert["asset"], alert["status"]) for alert in alerts} == {("SIM-4", "raised")}


def test_the_demo_leaves_nothing_behind(coilwatch):
    assert len(coilwatch("demo", "--no-serve", "--json").json) == 6
    assert list(Path().iterdir()) == []
