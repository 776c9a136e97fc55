"""A plain install takes the newest releases that pyproject.toml allows, and they must work."""

import ast
import importlib
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path

import httpx
import private_names
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from private_names import PRIVATE_NAMES, missing, names_of

from servers import LOOPBACK, Process, wait_for

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["setuptools"]["package-dir"]
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}


def source_modules():
    for package, folder in PACKAGES.items():
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            yield ".".join([package, *parts]).removesuffix(".__init__"), ast.parse(path.read_text())


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES


def is_a_library(module):
    return module.partition(".")[0] not in {"coilwatch", *sys.stdlib_module_names}


def private_names_in(tree):
    """Each with what it is taken from. A method or a class's own attribute counts as `self`'s."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            yield ast.unparse(node.value), node.attr
        elif isinstance(node, ast.ClassDef):
            for each in node.body:
                targets = getattr(each, "targets", [getattr(each, "target", each)])
                names = [getattr(t, "name", getattr(t, "id", "")) for t in targets]
                yield from (("self", name) for name in names if is_private(name))


def private_names_of_libraries(module, tree):
    """Those that a module imports, takes from an object of no class of its own, or inherits."""
    used = set(private_names_in(tree))
    own = {name for holder, name in used if holder in ("self", "cls")}
    yield from (name for holder, name in used if name not in own and holder != "os")
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and is_a_library(node.module):
            yield from filter(is_private, [*node.module.split("."), *(n.name for n in node.names)])
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.bases and (inner := {*private_names_in(node)}):
            for base in getattr(importlib.import_module(module), node.name).__mro__:
                if is_a_library(base.__module__):
                    yield from {name for _, name in inner} & names_of(base)
                    break


def bounded_above(requirements):
    return {
        canonicalize_name(each.name)
        for each in requirements
        if any(bound.operator in ("<", "<=", "==", "~=") for bound in each.specifier)
    }


@pytest.mark.parametrize("library", PRIVATE_NAMES)
def test_the_private_names_that_we_use_exist(library):
    assert missing(PRIVATE_NAMES[library]) == []


def test_a_private_name_that_is_gone_is_noticed(monkeypatch):
    monkeypatch.delattr("faust.transport.drivers.aiokafka.AIOKafkaConsumerThread._fetch_records")
    monkeypatch.delattr("aiokafka.consumer.fetcher.Fetcher")
    assert [name for owners in PRIVATE_NAMES.values() for name in missing(owners)] == [
        "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread._fetch_records",
        "aiokafka.consumer.fetcher:Fetcher.request_offset_reset",
    ]


def test_the_list_has_the_private_names_that_the_source_uses():
    used = {name for each in source_modules() for name in private_names_of_libraries(*each)}
    listed = {name for owners in PRIVATE_NAMES.values() for own in owners.values() for name in own}
    assert used == set(filter(is_private, listed))


def test_those_libraries_and_fausts_dependencies_have_upper_bounds():
    ours = bounded_above(map(Requirement, PROJECT["project"]["dependencies"]))
    assert set(PRIVATE_NAMES) - ours == set()
    of_faust = [
        each
        for each in map(Requirement, requires("faust-streaming"))
        if each.marker is None or each.marker.evaluate({"extra": ""})
    ]
    needed = {canonicalize_name(each.name) for each in of_faust}
    assert needed - ours - bounded_above(of_faust) == set()


@pytest.mark.slow
def test_the_wheel_runs_on_the_newest_releases_that_it_allows(tmp_path):
    """It installs from the package index, as on a machine with no C compiler. If a new release
    breaks it, correct the bounds."""
    unwanted = ("COILWATCH_", "PIP_CONSTRAINT", "PYTHONPATH")
    own = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    own["CC"] = "no-such-compiler"

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=own, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    # A build leaves files in its source, and would take up those of an earlier one.
    source, programs = tmp_path / "source", tmp_path / "environment/bin"
    for folder in PACKAGES.values():
        shutil.copytree(ROOT / folder, source / folder)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", "NOTICE.md"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "build", "--outdir", tmp_path, source)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    print(run(programs / "pip", "freeze"))

    run(programs / "python", private_names.__file__)
    run(programs / "python", "-c", "import coilwatch.stream.kafka.worker")
    motors = json.loads(run(programs / "coilwatch", "demo", "--no-serve", "--json"))
    assert [each["rul_hours"]["p50"] > 0 for each in motors] == [True] * 6

    command = [programs / "coilwatch", "serve", "--host", LOOPBACK, "--port", 0]
    service = Process(command, tmp_path / "serve.log", cwd=tmp_path, env=own)
    try:
        address = service.wait_until(lambda: re.search(r'listening on ([^"]+)"', service.log))[1]
        with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
            reading = {"asset": "M1", "time": "2020-01-01T00:00:00Z", "pd_nc": 30}
            assert client.post("/api/v1/readings", json=reading).json()["accepted"] == 1
            [alert] = wait_for(lambda: client.get("/api/v1/alerts").json())
            assert (alert["asset"], alert["policy"]) == ("M1", "failed")
            assert "M1" in client.get("/").text
        assert service.stop() == 0
    finally:
        service.kill()
