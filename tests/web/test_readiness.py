from contextlib import contextmanager

import psycopg
import pytest
from sqlalchemy import event

from coilwatch.db import write_check
from coilwatch.db.database import DatabaseUnavailableError
from coilwatch.stream import agent
from servers import wait_for
from support import reading, series

REFUSE = """
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF (SELECT count(*) FROM added) > 50 THEN
        RAISE 'could not extend file: No space left on device' USING ERRCODE = 'disk_full';
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER no_room AFTER INSERT ON readings REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION refuse();
CREATE TRIGGER no_room AFTER INSERT ON heartbeats REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION refuse();
"""


@contextmanager
def on_every_connection(database, statement):
    def apply(connection, *_):
        connection.execute(statement)
        connection.commit()

    engine = database._engine
    event.listen(engine, "checkout", apply)
    yield
    event.remove(engine, "checkout", apply)


def read_only(plant):
    """It outlasts the block on the connections that are open, as after a failover."""
    in_postgres = "SET default_transaction_read_only = on"
    statement = "PRAGMA query_only = ON" if plant.database.is_sqlite else in_postgres
    return on_every_connection(plant.database, statement)


@contextmanager
def nearly_full(plant, location):
    """A few rows still fit."""
    if plant.database.is_sqlite:
        [(pages,)] = plant.sql("PRAGMA page_count")
        with on_every_connection(plant.database, f"PRAGMA max_page_count = {pages + 4}"):
            yield
        plant.database.close()
    else:
        with psycopg.connect(location, autocommit=True) as connection:
            connection.execute(REFUSE)
            yield
            connection.execute("DROP FUNCTION refuse CASCADE")


def health(client):
    lines = client.get("/metrics").text.splitlines()
    [up] = [line.split()[1] for line in lines if line.startswith("coilwatch_database_up")]
    ready = client.get("/readyz")
    return ready.status_code, ready.json()["database"], float(up)


UP, DOWN = (200, True, 1), (503, False, 0)


@pytest.fixture(autouse=True)
def without_pauses(monkeypatch):
    monkeypatch.setattr(agent, "RETRY_WAITS_S", (0,))
    monkeypatch.setattr(write_check, "RESULT_COUNTS_S", 0)


def test_a_read_only_database_is_down_even_with_no_input(location, plant_at, serving):
    plant = plant_at(location)
    plant.send(reading(0, 3))
    client = serving(plant)
    assert health(client) == UP
    with read_only(plant):
        wait_for(lambda: health(client) == DOWN)
        assert 'coilwatch_state{asset="M1"} 4' in client.get("/metrics").text
        assert client.post("/api/v1/readings", json=reading(1, 3)).status_code == 503
        assert (health(client), client.get("/healthz").status_code) == (DOWN, 200)
    wait_for(lambda: client.post("/api/v1/readings", json=reading(1, 3)).status_code == 200)
    wait_for(lambda: health(client) == UP)


def test_a_full_database_is_down_until_it_has_room_though_nobody_sends_again(
    location, plant_at, serving, monkeypatch
):
    monkeypatch.setattr(write_check, "FAILURE_COUNTS_S", 0)
    plant, rows = plant_at(location), series([3] * 5000, 0.01)
    client = serving(plant)
    with nearly_full(plant, location):
        assert health(client) == UP
        assert client.post("/api/v1/readings", json=rows).status_code == 503
        assert [health(client) for _ in range(3)] == [DOWN] * 3
    wait_for(lambda: health(client) == UP)
    assert client.post("/api/v1/readings", json=rows).json()["accepted"] == 5000
    assert plant.sql("SELECT job FROM heartbeats") == [("service",)]


def test_a_failed_write_counts_until_one_on_the_same_asset_succeeds(
    location, plant_at, monkeypatch
):
    monkeypatch.setattr(write_check, "FAILURE_COUNTS_S", 3600)
    plant = plant_at(location)
    with nearly_full(plant, location), pytest.raises(DatabaseUnavailableError):
        plant.send(series([3] * 5000, 0.01))
    plant.send(reading(0, 3, "M2"))
    assert not plant.database.write_check.passes()
    plant.send(reading(0, 3))
    wait_for(plant.database.write_check.passes)


def test_a_long_transaction_of_another_writer_is_no_outage(location, plant_at, serving):
    client = serving(plant_at(location))
    with plant_at(location).database.write():
        assert health(client) == UP
