"""Large batches are written beside the assessing, and on PostgreSQL by COPY."""

import threading

import numpy as np
import pytest
from sqlalchemy import create_mock_engine

from coilwatch.db import tables
from coilwatch.db.bulk import Labels, insert_columns
from coilwatch.db.database import Database, DatabaseUnavailableError
from coilwatch.db.deferred import computing, deferring
from coilwatch.db.readings import load_readings
from coilwatch.domain.time import BEGINNING_US, END_US
from support import MINUTE, reading

NAMES = ["Łódź\t1", 'a"b\\', "M" * 100]


def varied(count):
    random, rows = np.random.default_rng(0), []
    for n in range(count):
        fields = {"temperature_c": 90.25, "state": 4, "running": True, "current_a": 1 / 3 + n}
        given = {name: value for name, value in fields.items() if random.random() < 0.5}
        name, sensor = NAMES[n % 3].replace("\t", " "), ["", "U", "Фаза"][n // 3 % 3]
        rows.append(reading(n * MINUTE, random.lognormal(1, 0.1), name, sensor=sensor, **given))
    return rows


def test_a_large_batch_stores_what_small_ones_do(location, plant_at, plant):
    rows, large = varied(2700), plant_at(location)
    begun = [{**row, "pd_nc": None} for row in rows[:300] if "state" in row]
    large.send(begun)
    assert large.send(rows).accepted == len(rows)
    for part in (begun, rows[:1500], rows[1500:]):
        plant.send(part)
    for table in ("readings", "signals"):
        stored = large.sql(f"SELECT * FROM {table}")
        assert len(stored) > 1000
        assert set(stored) == set(plant.sql(f"SELECT * FROM {table}"))
    assert large.history() == plant.history()


@pytest.mark.parametrize("names", [["M1", "M2"], ["M1", "M22"]])
def test_rows_of_one_width_or_of_several_arrive_whole_over_many_portions(location, names):
    times = np.arange(25_000)
    assets, sensors = Labels(names, times // 15_000), Labels([""], 0 * times)
    with Database(location) as database, database.write() as connection:
        columns = [assets, times, sensors, times / 4, None, None, None]
        insert_columns(connection, tables.readings, columns)
        stored = connection.exec_driver_sql("SELECT asset, time_us, sensor, level FROM readings")
        assert set(stored) == {(names[n // 15_000], n, "", n / 4) for n in range(25_000)}


def write_three(connection):
    names, sensors = Labels(NAMES, np.arange(3)), Labels([""], np.zeros(3, int))
    levels = np.array([1.5, np.nan, -0.25])
    columns = [names, np.array([-1, 0, 2**53 + 1]), sensors, levels, None, None, None]
    insert_columns(connection, tables.readings, columns)


def test_a_statement_on_the_table_sees_a_write_that_was_put_off(location):
    with Database(location) as database, database.write() as connection:
        done = []
        with deferring(connection, [tables.readings], lambda: done.append(write_three(connection))):
            connection.exec_driver_sql("SELECT a.readings FROM assessments a")
            assert not done
            found = load_readings(connection, [(name, BEGINNING_US, END_US) for name in NAMES[:2]])
        assert len(done) == 1
        assert sorted(found.time_us) == [-1, 0]
        stored = connection.exec_driver_sql("SELECT asset, time_us, level FROM readings")
        assert set(stored) == {
            (NAMES[0], -1, 1.5),
            (NAMES[1], 0, None),
            (NAMES[2], 2**53 + 1, -0.25),
        }


def test_the_write_runs_beside_the_computing_and_is_rolled_back_with_it(location):
    with Database(location) as database:
        written = threading.Event()

        def transaction():
            with (
                database.write() as connection,
                deferring(connection, [], lambda: (write_three(connection), written.set())),
                computing(connection),
            ):
                assert written.wait(60)
                raise ZeroDivisionError

        with pytest.raises(ZeroDivisionError):
            transaction()
        with database.write() as connection, computing(connection):
            assert connection.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 0


def test_a_connection_lost_before_a_copy_is_an_outage_that_passes(postgres):
    with Database(postgres.new_database()) as database:

        def transaction():
            with database.write() as connection, database.read() as other:
                own = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
                other.exec_driver_sql(f"SELECT pg_terminate_backend({own}, 60000)")
                with (
                    deferring(connection, [], lambda: write_three(connection)),
                    computing(connection),
                ):
                    pass

        with pytest.raises(DatabaseUnavailableError):
            transaction()
        with database.write() as connection:
            write_three(connection)
            assert connection.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 3


def test_the_tables_as_defined_have_their_partial_indexes_on_postgresql():
    statements = []
    engine = create_mock_engine("postgresql://", lambda sql, *_, **__: statements.append(sql))
    tables.metadata.create_all(engine, checkfirst=False)
    texts = [str(each.compile(dialect=engine.dialect)) for each in statements]
    [standing] = [text for text in texts if "one_standing_alert" in text]
    assert standing.endswith("WHERE cleared_at IS NULL")
