"""Opens the database, migrates it, and hands out transactions."""

import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec
from sqlalchemy import Connection, StaticPool, create_engine, event, inspect
from sqlalchemy.exc import DataError, DBAPIError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from coilwatch.db import postgres
from coilwatch.db.location import read_location
from coilwatch.db.write_check import WriteCheck
from coilwatch.domain.errors import CoilwatchError, InputError
from coilwatch.domain.secrets import redact

MIGRATIONS = Path(__file__).with_name("migrations")
SCHEMA_REVISION = max(path.name[1:5] for path in MIGRATIONS.glob("versions/r*.py"))
"""Read from the names of the files, since importing Alembic would slow every start."""
USUAL_LOG_BYTES = 32_000_000
_LOCK_WAIT_S = 120
"""Waiting behind another writer counts as a failed write only after this long."""
_MIGRATING = threading.Lock()
"""Alembic keeps its connection in a module, so two threads would use each other's."""


class DatabaseUnavailableError(CoilwatchError):
    """The transaction was rolled back, and may succeed if it is tried again."""


class StatementTimeoutError(DatabaseUnavailableError):
    """The server answers, but cancelled a statement. Less work at a time may succeed."""


class UnstorableError(CoilwatchError):
    """The database cannot hold one of the values, so trying them again is of no use."""


class Database:
    """A database whose `read` and `write` give SQLAlchemy connections, each in a transaction.

    Args:
        location: The path or URL of a SQLite file, which is kept in WAL mode, or a PostgreSQL URL.
        migrate: Create the tables, or bring them up to this version's.
        copy: A connection to use in place of the file, by one thread. It is closed at the end.

    >>> with Database("plant.db") as database, database.read() as connection:
    ...     connection.exec_driver_sql("SELECT count(*) FROM assessments").scalar()
    0
    """

    def __init__(
        self, location: str | Path, *, migrate: bool = True, copy: sqlite3.Connection | None = None
    ) -> None:
        url = read_location(str(location))
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else postgres.describe(url)
        """Fit to be shown: it holds no password."""
        self._writing = threading.Lock()
        self.write_check = WriteCheck(self.write)
        options: dict[str, Any]
        if copy:
            options = {"creator": lambda: copy, "poolclass": StaticPool}
        elif self.is_sqlite:
            # Taking turns, every connection to SQLite would fill a cache of its own.
            options = {"pool_use_lifo": True, "max_overflow": -1}
            options["connect_args"] = {"timeout": _LOCK_WAIT_S}
        else:
            options = postgres.engine_options(url)
        self._engine = create_engine(
            url,
            json_serializer=lambda value: msgspec.json.encode(value).decode(),
            json_deserializer=msgspec.json.decode,
            **options,
        )
        configure = _configure_sqlite if self.is_sqlite else postgres.configure
        event.listen(self._engine, "connect", configure)
        try:
            if migrate:
                self._migrate()
            self.encoding = "utf-8" if self.is_sqlite else self._server_encoding()
            """Python's name for the encoding in which it keeps text."""
        except BaseException:
            self.close()
            raise

    def read(self) -> AbstractContextManager[Connection]:
        """A consistent snapshot, which does not hold up writers."""
        return self._transaction("BEGIN" if self.is_sqlite else postgres.SNAPSHOT)

    @contextmanager
    def write(self, subjects: Iterable[str] | None = None) -> Iterator[Connection]:
        """All or nothing. It takes its locks first, so what it reads stays true.

        It shuts out all other writers, unless `subjects` names the assets or other things that it
        is about. On PostgreSQL, writers of different subjects then work side by side.
        """
        named = None if subjects is None else list(subjects)
        try:
            if self.is_sqlite:
                with self._turn(), self._transaction("BEGIN IMMEDIATE") as connection:
                    yield connection
            else:
                with self._transaction(None) as connection:
                    postgres.lock(connection, named)
                    yield connection
        except DatabaseUnavailableError as error:
            if not isinstance(error, StatementTimeoutError):
                self.write_check.note_failure(named or [])
            raise
        self.write_check.note_success(named or [])

    def is_current(self) -> bool:
        """Whether its schema is this version's, as it is unless it was opened not to `migrate`."""
        with self.read() as connection:
            return _revision(connection) == SCHEMA_REVISION

    def log_bytes(self) -> int:
        """The size of SQLite's write-ahead log."""
        log = Path(f"{self.name}-wal")
        return log.stat().st_size if self.is_sqlite and log.exists() else 0

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite frees its own lock before the checkpoint that may follow a commit. Until 3.51.3,
        another thread's write during that checkpoint can corrupt the file (the WAL-reset bug).
        """
        if not self._writing.acquire(timeout=_LOCK_WAIT_S):
            raise DatabaseUnavailableError(f"database {self.name}: it is too busy")
        try:
            yield
        finally:
            self._writing.release()

    @contextmanager
    def _transaction(self, begin: str | None) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                if begin:
                    connection.exec_driver_sql(begin)
                yield connection
        except DBAPIError as error:
            if _is_read_only(error):
                # The pool would stay for good with a standby whose name has moved to the primary,
                # or with a file that was opened while it could only be read.
                self._engine.dispose()
            kind = _sqlite_fault(error) if self.is_sqlite else _postgres_fault(error)
            raise kind(redact(f"database {self.name}: {error.orig}")) from error
        except PoolTimeoutError as error:
            raise DatabaseUnavailableError(f"database {self.name}: it is too busy") from error

    def _server_encoding(self) -> str:
        with self.read() as connection:
            return postgres.encoding(connection)

    def _migrate(self) -> None:
        with self.read() as connection:
            if (revision := _revision(connection)) == SCHEMA_REVISION:
                return
            if revision is None and not self.is_sqlite:
                postgres.require_right_to_create(connection, self.name)
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        with self.write() as connection, _MIGRATING:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise InputError(
                    f"database {self.name} has schema {_revision(connection)}, which this "
                    "version does not know. It belongs to a newer Coilwatch or to another program"
                ) from None


def _is_read_only(error: DBAPIError) -> bool:
    in_sqlite = getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_READONLY")
    return in_sqlite or getattr(error.orig, "sqlstate", None) == postgres.READ_ONLY


def _sqlite_fault(error: DBAPIError) -> type[CoilwatchError]:
    code = getattr(error.orig, "sqlite_errorname", "")
    if code in ("SQLITE_NOTADB", "SQLITE_CANTOPEN"):
        return InputError
    if isinstance(error, OperationalError) and code != "SQLITE_ERROR":
        return DatabaseUnavailableError
    return UnstorableError if isinstance(error, DataError) else CoilwatchError


def _postgres_fault(error: DBAPIError) -> type[CoilwatchError]:
    code = getattr(error.orig, "sqlstate", None) or ""
    if isinstance(error, DataError) or code.startswith(postgres.OVER_A_LIMIT):
        return UnstorableError
    if code == postgres.CANCELLED:
        return StatementTimeoutError
    passing = isinstance(error, OperationalError) or error.connection_invalidated
    return DatabaseUnavailableError if passing or code == postgres.READ_ONLY else CoilwatchError


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # Transactions are begun by hand, to choose their kind.
    # Only a new file takes it. With 4 kB, a quarter of the assessments' pages would stay empty.
    connection.execute("PRAGMA page_size = 8192")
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
    connection.execute("PRAGMA fullfsync = ON")  # On macOS, fsync stops at the drive's cache.
    # With the default of 2 MB, a large batch writes the same pages to the log again and again.
    connection.execute("PRAGMA cache_size = -32000")
    # The log grows while a reader holds its snapshot, and by default would keep that size.
    connection.execute(f"PRAGMA journal_size_limit = {USUAL_LOG_BYTES}")


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def hold(connection: Connection, subjects: Iterable[str]) -> None:
    """Add to the subjects of a write. A deadlock is then possible, and counts as an outage."""
    if connection.dialect.name != "sqlite":
        postgres.lock(connection, subjects)
