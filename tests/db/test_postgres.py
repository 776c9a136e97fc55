from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from coilwatch.db.database import Database, DatabaseUnavailableError
from coilwatch.db.tables import metadata
from coilwatch.domain.errors import InputError
from servers import free_port, wait_for
from support import reading, series


def test_processes_that_start_and_write_together_get_the_history_of_sqlite(
    postgres, plant_at, plant
):
    location, names = postgres.new_database(), ["A", 'b"\\{,}%s', "NULL"]
    rows = [
        row
        for name in names
        for row in series(np.linspace(3, 30, 120) / 3, 5, asset=name, sensor="NULL", running=True)
    ]
    rows += [reading(601, asset="A", state=0), reading(602, None, "A", temperature_c=1e-7)]
    plant.send(rows)

    def write(own):
        writer = plant_at(location)
        return sum(writer.send(own[first::6]).accepted for first in range(6))

    with ThreadPoolExecutor(3) as writers:
        accepted = writers.map(write, [rows[::2], rows[1::2], rows[::-1]])
    shared = plant_at(location)
    assert sum(accepted) == len(rows)
    assert (shared.history(), shared.standing()) == (plant.history(), plant.standing())
    query = "SELECT * FROM readings ORDER BY 1, 2"
    assert shared.sql(query) == plant.sql(query)
    with shared.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_writers_wait_only_for_their_own_assets(postgres, plant_at):
    plant = plant_at(postgres.new_database())
    plant.send(reading(0, 3))
    with ThreadPoolExecutor(1) as writer:
        with plant.database.write(["M1"]):
            assert writer.submit(plant.send, reading(0, 3, "M2")).result(30).accepted == 1
            blocked = writer.submit(plant.send, reading(1, 3))
            wait_for(lambda: plant.sql("SELECT 1 FROM pg_locks WHERE NOT granted"), 30)
        assert blocked.result(30).accepted == 1


def test_an_unreachable_database_is_named_without_its_password(coilwatch):
    result = coilwatch("--db", f"postgresql://plant:hush@127.0.0.1:{free_port()}/coil", "status")
    assert (result.status, "/coil" in result.err, "hush" in result.err) == (1, True, False)


def set_default(postgres, location, setting):
    """For the sessions that begin from now on."""
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {location.rpartition('/')[2]} SET {setting}")


@pytest.mark.parametrize("setting", ["datestyle = 'German'", "extra_float_digits = 0"])
def test_the_way_that_the_server_writes_values_changes_nothing(setting, postgres, plant_at, plant):
    location, rows = postgres.new_database(), series(np.linspace(3, 30, 8) / 3, 30)
    set_default(postgres, location, setting)
    shared = plant_at(location)
    plant.send(rows)
    assert [shared.send(row).accepted for row in rows] == [1] * 8
    assert (shared.send(rows).duplicates, shared.history()) == (8, plant.history())


def test_writing_resumes_once_new_connections_reach_a_writable_server(postgres, plant_at):
    location = postgres.new_database()
    plant_at(location)
    set_default(postgres, location, "default_transaction_read_only = on")
    plant = plant_at(location)
    set_default(postgres, location, "default_transaction_read_only = off")
    with pytest.raises(DatabaseUnavailableError, match="read-only"):
        plant.send(reading(0, 3))
    assert plant.send(reading(0, 3)).accepted == 1


def test_the_server_gives_up_a_silent_writer_within_a_minute(postgres, plant_at):
    query = "SELECT name, setting::int FROM pg_settings WHERE starts_with(name, 'tcp_keepalives')"
    found = dict(plant_at(postgres.new_database()).sql(query))
    idle_s, interval_s, count = (
        found[f"tcp_keepalives_{n}"] for n in ("idle", "interval", "count")
    )
    assert idle_s + interval_s * count <= 60


def test_a_role_that_may_not_create_tables_is_told_what_to_grant(postgres):
    location = postgres.new_database()
    as_guest = location.replace("coilwatch@", "plant-guest@")
    with psycopg.connect(location, autocommit=True) as administrator:
        administrator.execute('CREATE ROLE "plant-guest" LOGIN')
        administrator.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")  # As from version 15.
        with pytest.raises(InputError, match="may not create tables") as refusal:
            Database(as_guest)
        administrator.execute(str(refusal.value).rpartition(": ")[2])
    with Database(as_guest) as database, database.read() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 0
