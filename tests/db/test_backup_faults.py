import hashlib
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from coilwatch.db.drafts import draft_in
from support import series

KILLED_AT = """
import os, signal, sys
from coilwatch.cli.main import main
from coilwatch.db import backup

step = getattr(backup, sys.argv[1])
def then_die(*arguments):
    step(*arguments)
    os.kill(os.getpid(), signal.SIGKILL)
setattr(backup, sys.argv[1], then_die)
main(sys.argv[2:])
"""


def names_in(folder):
    return [each.name for each in Path(folder).iterdir()]


def process(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.fixture
def loaded(coilwatch, location, plant_at):
    plant = plant_at(location)
    plant.send(series([3] * 20_000, 0.01))
    Path("backups").mkdir()
    return plant


def test_a_backup_that_finds_no_room_says_so_and_leaves_nothing(loaded, location):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    arguments = "-m", "coilwatch.cli", "--db", location, "backup", "backups/copy.db"
    done = process(*arguments, preexec_fn=limit_files)
    [line] = done.stderr.splitlines()
    assert line.startswith("Error: no backup was written to backups/copy.db: ")
    assert (done.returncode, "disk" in line, names_in("backups")) == (1, True, [])


def test_the_next_backup_deletes_the_draft_of_a_killed_one_but_not_one_under_way(
    loaded, location, coilwatch
):
    with draft_in(Path("backups")) as under_way:
        under_way.touch()
        arguments = "--db", location, "backup", "backups/first.db"
        assert process("-c", KILLED_AT, "_write_snapshot", *arguments).returncode == -signal.SIGKILL
        assert len(list(Path("backups").glob("*/draft.db"))) == 2
        assert coilwatch("--db", location, "backup", "backups/second.db").status == 0
        assert sorted(names_in("backups")) == [under_way.parent.name, "second.db"]
    assert names_in("backups") == ["second.db"]


def test_a_killed_restore_leaves_no_copy_and_can_be_run_again(
    coilwatch, location, plant, plant_at, tmp_path
):
    plant.send(series([3] * 100, 24))
    for folder in ("backups", "temporary"):
        Path(folder).mkdir()
    copy = Path("backups/copy.db")
    assert coilwatch("--db", plant.database.name, "backup", copy).status == 0
    before = hashlib.sha256(copy.read_bytes()).digest()

    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    killed = process("-c", KILLED_AT, "_copy", "--db", location, "restore", copy, env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert (names_in("temporary"), names_in("backups")) == ([], ["copy.db"])
    assert plant_at(location).history() == []

    assert coilwatch("--db", location, "restore", copy).status == 0
    assert plant_at(location).history() == plant.history()
    assert hashlib.sha256(copy.read_bytes()).digest() == before


def test_a_database_that_holds_only_the_settings_of_a_file_takes_a_restore(coilwatch, location):
    for database, zone in (("old.db", "Europe/Oslo"), (location, "Asia/Tokyo")):
        Path("plant.toml").write_text(f'timezone = "{zone}"')
        assert coilwatch("--db", database, "--config", "plant.toml", "replay").status == 0
    assert coilwatch("--db", "old.db", "backup", "copy.db").status == 0
    assert coilwatch("--db", location, "restore", "copy.db").status == 0
    event = coilwatch("--db", location, "event", "M1", "rewound", "--at", "2020-01-02", "--json")
    assert event.json["time"] == "2020-01-01T23:00:00Z"
