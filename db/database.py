"""Opens the database, migrates it, and hands out transactions."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec
from sqlalchemy import URL, Connection, create_engine, event, inspect, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError

from coilwatch.domain.errors import CoilwatchError, InputError

SCHEMA_REVISION = "0001"
MIGRATIONS = Path(__file__).with_name("migrations")
_LOCK_WAIT_S = 120


class DatabaseUnavailableError(CoilwatchError):
    """The transaction was rolled back, and may succeed if it is tried again."""


class Database:
    """A migrated SQLite database in WAL mode, given as a path or a URL."""

    def __init__(self, location: str | Path) -> None:
        url = _url(str(location))
        self.name = str(url.database)
        self._engine = create_engine(
            url,
            connect_args={"timeout": _LOCK_WAIT_S},
            json_serializer=lambda value: msgspec.json.encode(value).decode(),
            json_deserializer=msgspec.json.decode,
        )
        event.listen(self._engine, "connect", _configure_sqlite)
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def read(self) -> AbstractContextManager[Connection]:
        """A consistent snapshot, which does not hold up writers."""
        return self._transaction("BEGIN")

    def write(self) -> AbstractContextManager[Connection]:
        """All or nothing. It takes the write lock first, so what it reads stays true."""
        return self._transaction("BEGIN IMMEDIATE")

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except DBAPIError as error:
            message = f"database {self.name}: {error.orig}"
            code = getattr(error.orig, "sqlite_errorname", "")
            if code in ("SQLITE_NOTADB", "SQLITE_CANTOPEN"):
                raise InputError(message) from error
            if isinstance(error, OperationalError) and code != "SQLITE_ERROR":
                raise DatabaseUnavailableError(message) from error
            raise CoilwatchError(message) from error

    def _migrate(self) -> None:
        with self.read() as connection:
            if _revision(connection) == SCHEMA_REVISION:
                return
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        with self.write() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise InputError(
                    f"database {self.name} has schema {_revision(connection)}, which this "
                    "version does not know. It belongs to a newer Coilwatch or to another program"
                ) from None


def _url(location: str) -> URL:
    if "://" not in location:
        url = URL.create("sqlite", database=str(Path(location).expanduser()))
    else:
        try:
            url = make_url(location)
        except (ArgumentError, ValueError):
            raise InputError("the database URL is malformed") from None
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"the database must be a SQLite file, not {url.render_as_string()}")
    return url


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # Transactions are begun by hand, to choose their kind.
    # Switching to WAL ignores the busy timeout when two processes create one file together.
    deadline = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    # A reading is acknowledged after its commit, so a commit has to survive a power cut.
    connection.execute("PRAGMA synchronous = FULL")


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
