"""Reading stored readings back."""

import numpy as np
import pytest

from coilwatch.db import dialect
from coilwatch.db.database import Database, DatabaseUnavailableError
from coilwatch.db.readings import store_readings, time_after, time_before
from coilwatch.domain.readings import Readings

COUNT = 50_000
FETCHED = """
    SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'readings'"""


def store(database):
    values = np.tile([3, np.nan, np.nan, np.nan], (COUNT, 1))
    with database.write() as connection:
        rows = Readings.from_columns(["M1"] * COUNT, [""] * COUNT, np.arange(COUNT), values)
        store_readings(connection, rows)


def test_postgres_reads_no_more_rows_than_it_skips_before_it_has_statistics(postgres):
    with Database(postgres.new_database()) as database:
        store(database)
        with database.read() as connection:
            before = connection.exec_driver_sql(FETCHED).scalar()
            assert time_after(connection, "M1", 10, 1000) == 1010
            assert time_before(connection, "M1", COUNT, 1000) == COUNT - 1001
            assert connection.exec_driver_sql(FETCHED).scalar() - before < 2100


def test_a_fault_among_the_rows_is_reported_as_one_of_the_database(tmp_path):
    def read_with_a_fault(connection):
        spans = [("M1", 0, COUNT)]
        rows = dialect.query_spans(connection, "r.time_us", "readings r", "1", spans)
        next(rows)
        connection.connection.driver_connection.interrupt()
        list(rows)

    with Database(tmp_path / "plant.db") as database:
        store(database)
        with (
            pytest.raises(DatabaseUnavailableError, match="interrupted"),
            database.read() as connection,
        ):
            read_with_a_fault(connection)
