import subprocess
import sys

import pytest


def test_status_loads_no_library_that_it_does_not_use(coilwatch, tmp_path):
    assert coilwatch("init").status == coilwatch("status").status == 0
    command = [sys.executable, "-X", "importtime", "-m", "coilwatch.cli", "status"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "sqlalchemy" in loaded
    assert not loaded & {"numpy", "polars", "rich", "alembic", "sqlalchemy.dialects.postgresql"}


@pytest.mark.parametrize("arguments", [["--help", "status"], ["--db", "status", "--help"]])
def test_the_help_lists_every_command_whatever_else_is_named(coilwatch, arguments):
    assert "backtest" in coilwatch(*arguments).out


@pytest.mark.parametrize("before", [["--db", "fit"], ["--db=fit"]])
def test_a_database_may_be_named_like_a_command(coilwatch, before):
    assert coilwatch(*before, "status", "--json").json == []
