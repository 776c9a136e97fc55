"""A backup is one SQLite file, whichever database it was taken from or is restored to."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, delete, insert, select

from coilwatch.db.choices import last_change
from coilwatch.db.database import Database
from coilwatch.db.drafts import draft_in
from coilwatch.db.tables import chosen_settings, heartbeats, locks, metadata
from coilwatch.domain.errors import CoilwatchError, InputError

_TABLES = [table for table in metadata.sorted_tables if table not in (locks, heartbeats)]
_ROWS_AT_ONCE = 10_000


def back_up(database: Database, path: Path) -> None:
    """Write a consistent snapshot while the service runs. The file appears whole or not at all."""
    if path.exists():
        raise InputError(f"{path} already exists")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}")
    try:
        with draft_in(path.parent) as draft:
            _write_snapshot(database, draft)
            draft.rename(path)
    except (sqlite3.Error, OSError, CoilwatchError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CoilwatchError(f"no backup was written to {path}: {cause}") from error


def restore(path: Path, database: Database) -> None:
    """Fill an empty database from a backup of this or an earlier version, in one transaction."""
    _check(path)
    # Opening the backup may migrate it, so it is a copy that is opened.
    with (
        closing(_temporary_copy(path)) as copy,
        Database(path.absolute(), copy=copy) as backup,
        backup.read() as source,
        database.write() as target,
    ):
        if not _is_empty(target):
            raise InputError(f"{database.name} is not empty. Restore into a new database")
        target.execute(delete(chosen_settings))
        _copy(source, target)
        for name in () if database.is_sqlite else (t.name for t in _TABLES if "id" in t.c):
            target.exec_driver_sql(
                f"SELECT setval(pg_get_serial_sequence('{name}', 'id'), max(id)) FROM {name}"
            )


def _write_snapshot(database: Database, draft: Path) -> None:
    if database.is_sqlite:
        with (
            closing(sqlite3.connect(database.name)) as live,
            closing(sqlite3.connect(draft)) as copy,
        ):
            live.backup(copy)
    else:
        with Database(draft) as fresh, database.read() as source, fresh.write() as target:
            _copy(source, target)
    with closing(sqlite3.connect(draft)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")
    with draft.open("r+b") as stream:
        os.fsync(stream.fileno())


def _temporary_copy(path: Path) -> sqlite3.Connection:
    """SQLite's database with no name is a file that the system frees however the process ends."""
    copy = sqlite3.connect("")
    try:
        with closing(_open_unchanged(path)) as backup:
            backup.backup(copy)
    except sqlite3.Error as error:
        copy.close()
        raise CoilwatchError(
            f"cannot make a temporary copy of {path}: {error}. Set TMPDIR to a folder with room"
        ) from error
    return copy


def _open_unchanged(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)


def _is_empty(connection: Connection) -> bool:
    """A service stores its file's settings as it starts, and they alone are nothing to lose."""
    with_data = (table for table in _TABLES if table is not chosen_settings)
    has_rows = any(connection.execute(select(table).limit(1)).first() for table in with_data)
    return not has_rows and last_change(connection) is None


def _check(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    if Path(f"{path}-wal").exists():
        raise InputError(f"{path} is a database in use. Take a backup of it with `backup`")
    try:
        with closing(_open_unchanged(path)) as backup:
            backup.execute("SELECT * FROM alembic_version, checkpoints LIMIT 1")
            [verdict] = backup.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        verdict = error
    if verdict != "ok":
        raise InputError(f"{path} is not a sound Coilwatch backup: {verdict}")


def _copy(source: Connection, target: Connection) -> None:
    for table in _TABLES:
        rows = source.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE))
        for part in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in part])
