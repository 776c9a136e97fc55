import gc
import json
import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import servers
from coilwatch.cli.main import main
from support import Plant

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=10,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # As the command line does, and for the same gain.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"topics", "apache"} & set(item.fixturenames):  # Kafka takes long to start.
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public measurements, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared/data is missing, and CI must run the tests that read it")
        pytest.skip("needs the public measurements in ../shared/data")
    return folder


@pytest.fixture
def new_plant(tmp_path, request):
    """Make pipelines, each over a database of its own."""
    plants = []
    base = {"model": {"kind": "markov"}} if request.node.get_closest_marker("markov") else None

    def make(settings=None):
        plants.append(Plant(tmp_path / f"plant{len(plants)}.db", settings, base))
        return plants[-1]

    yield make
    for plant in plants:
        plant.database.close()


@pytest.fixture
def plant(new_plant):
    return new_plant()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def coilwatch(tmp_path, monkeypatch, capsys):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("COILWATCH_")]:
        monkeypatch.delenv(name)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def postgres():
    with closing(servers.Postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Where to make a database: the test runs once on each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "either.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def plant_at():
    """Make pipelines over given databases."""
    with ExitStack() as stack:

        def make(location, settings=None):
            plant = Plant(location, settings)
            stack.enter_context(plant.database)
            return plant

        yield make


@pytest.fixture
def webhook():
    with closing(servers.Webhook()) as receiver:
        yield receiver


@pytest.fixture
def launch(tmp_path):
    """Start the command line as a process in the test's folder. Keywords set its environment."""
    started = []

    def start(*arguments, **environment):
        started.append(servers.Coilwatch(tmp_path, arguments, environment))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        print(process.log)


@pytest.fixture
def serving():
    """Serve a plant from a thread. Returns an HTTP client."""
    with ExitStack() as stack:
        yield lambda plant, **options: stack.enter_context(servers.served(plant, **options))
