"""No container is run here. The files are read, and their commands run as plain processes."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from servers import LOOPBACK, free_port
from support import reading

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
SECRET = "from-dot-env"


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_private_has_no_default_secret_and_is_watched(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    for key, value in service.get("environment", {}).items():
        if key.endswith("__FILE"):
            assert value.removeprefix("/run/secrets/") in service["secrets"]
        elif re.search("PASSWORD|TOKEN", key):
            assert re.fullmatch(r"\$\{\w+:\?.+\}", value)
    assert set(service.get("secrets", ())) <= set(COMPOSE["secrets"])
    assert "healthcheck" in service or service["restart"] == "no"
    for other, need in service.get("depends_on", {}).items():
        assert ("healthcheck" in SERVICES[other]) == (need["condition"] == "service_healthy")
    named = [each.split(":")[0] for each in service["volumes"] if isinstance(each, str)]
    assert all(each in COMPOSE["volumes"] or (ROOT / each).is_file() for each in named)


def test_the_image_has_every_folder_of_the_package_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    let_in = (ROOT / ".dockerignore").read_text().split()
    assert {f"!{each}" for each in project["tool"]["setuptools"]["package-dir"].values()} <= set(
        let_in
    )
    assert int(re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[-1]) > 0


def test_the_services_work_together_as_they_are_configured(topics, postgres, launch, tmp_path):
    (tmp_path / "coilwatch.toml").write_text(topics.settings.replace("brokers =", "#"))
    local = {
        "postgresql://coilwatch@postgres:5432/coilwatch": postgres.new_database(),
        "kafka:9092": topics.address,
        "/etc/coilwatch.toml": "coilwatch.toml",
        "0.0.0.0": LOOPBACK,
        "8040": str(free_port()),
        "8041": str(free_port()),
    }

    def here(text):
        text = re.sub("|".join(map(re.escape, local)), lambda found: local[found[0]], text)
        return re.sub(r"\$\{.*\}", SECRET, text)

    def start(name):
        environment = {key: here(value) for key, value in SERVICES[name]["environment"].items()}
        return launch(*map(here, SERVICES[name]["command"]), **environment)

    assert start("migrate").process.wait(90) == 0
    worker, web = start("worker"), start("web")
    with web.client(headers={"Authorization": f"Bearer {SECRET}"}) as client:
        assert client.post("/api/v1/readings", json=reading(0, 30)).status_code == 202
        [alert] = worker.wait_until(lambda: client.get("/api/v1/alerts").json())
        assert alert["policy"] == "failed"
    for name in ("worker", "web"):
        _, _, *arguments = SERVICES[name]["healthcheck"]["test"]
        subprocess.run([sys.executable, *map(here, arguments)], check=True)
    feeder = start("feeder")
    assert (feeder.process.wait(90), "holds real assets" in feeder.log) == (2, True)
