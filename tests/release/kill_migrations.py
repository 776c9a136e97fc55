"""Migrates one database again and again, and kills each try a statement later than the last.

    python kill_migrations.py LOCATION

Prints a line of JSON for the start and for each try: where it was killed, and all that the
database then holds, as digests.
"""

import hashlib
import itertools
import json
import os
import signal
import sys

import alembic.command  # noqa: F401 (each try is a fork, and should not import it anew)
from sqlalchemy import Engine, NullPool, create_engine, event, inspect

from coilwatch.db.database import Database
from coilwatch.db.location import read_location

_MOST_TRIES = 300


def contents(location):
    """Each table's and view's columns, indexes and rows, read without Coilwatch."""
    with create_engine(read_location(location), poolclass=NullPool).connect() as connection:
        schema, found = inspect(connection), {}
        if connection.dialect.name == "sqlite":
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
        for name in schema.get_table_names() + schema.get_view_names():
            result = connection.exec_driver_sql(f"SELECT * FROM {name}")
            indexes = sorted(f"{i['name']}{i['column_names']}" for i in schema.get_indexes(name))
            text = repr([list(result.keys()), indexes, sorted(map(repr, result))])
            found[name] = hashlib.sha256(text.encode()).hexdigest()
        return found


def migrate_until(location, last_step, report):
    steps, has_begun = itertools.count(), False

    def step(statement):
        nonlocal has_begun
        has_begun |= statement.split()[0] in ("CREATE", "ALTER", "DROP")
        if has_begun and next(steps) == last_step:
            os.write(report, " ".join(statement.split())[:60].encode())
            os.kill(os.getpid(), signal.SIGKILL)

    @event.listens_for(Engine, "after_cursor_execute")
    def executed(connection, cursor, statement, *_):
        if statement == "BEGIN IMMEDIATE":  # So that unfinished work reaches the disk.
            cursor.connection.execute("PRAGMA cache_size = 1")
        step(statement)

    event.listen(Engine, "commit", lambda _: step("COMMIT"))
    Database(location).close()


def main(location):
    print(json.dumps({"killed_at": None, "contents": contents(location)}), flush=True)
    for last_step in range(_MOST_TRIES):
        heard, report = os.pipe()
        if (child := os.fork()) == 0:
            migrate_until(location, last_step, report)
            os._exit(0)
        os.close(report)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), status
        with os.fdopen(heard) as stream:
            print(
                json.dumps({"killed_at": stream.read(), "contents": contents(location)}), flush=True
            )
        if status == 0:
            return


if __name__ == "__main__":
    main(sys.argv[1])
