import gzip
import json
import shutil
from pathlib import Path

import psycopg
import pytest


@pytest.fixture
def unpack(tmp_path):
    """Put a release's database and settings where the `coilwatch` fixture finds them."""

    def copy(version):
        folder = Path(__file__).with_name(version)
        shutil.copy(folder / "coilwatch.toml", tmp_path)
        database = tmp_path / "coilwatch.db"
        database.write_bytes(gzip.decompress((folder / "coilwatch.db.gz").read_bytes()))
        return database

    return copy


@pytest.fixture
def put_live_database(location, tmp_path, coilwatch, monkeypatch, webhook):
    """Put a database that a release was running on at `location`. Returns what it said of it."""

    def put(version):
        folder = Path(__file__).with_name(f"live-{version}")

        def stored(name):
            return gzip.decompress((folder / f"{name}.gz").read_bytes())

        kind = "postgresql" if "://" in location else "sqlite"
        if kind == "sqlite":
            Path(location).write_bytes(stored("sqlite.db"))
        else:
            with psycopg.connect(location) as connection:
                connection.execute(stored("postgresql.sql"))
        (tmp_path / "more.jsonl").write_bytes(stored("more.jsonl"))
        shutil.copy(folder / "coilwatch.toml", tmp_path)
        monkeypatch.setenv("HOOK", webhook.url)
        monkeypatch.setenv("COILWATCH_DB", location)
        return json.loads(stored("answers.json"))[kind]

    return put
