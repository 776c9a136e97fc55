"""How to connect to PostgreSQL, and how writers there keep out of each other's way."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

from sqlalchemy import URL, Connection

from coilwatch.domain.errors import InputError
from coilwatch.domain.secrets import guard

SNAPSHOT = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
OVER_A_LIMIT, READ_ONLY = "54", "25006"
"""SQLSTATEs. A server is read-only for a while after a failover."""

_WHOLE_DATABASE = int.from_bytes(b"coilwtch")
# Without these, a server that vanishes would be waited for until TCP gives up, hours later.
_PATIENCE = {"connect_timeout": 5, "keepalives_idle": 30, "tcp_user_timeout": 60_000}


def describe(url: URL) -> str:
    port = f":{url.port}" if url.port else ""
    return f"postgresql://{url.host or ''}{port}/{url.database or ''}"


def engine_options(url: URL) -> dict[str, Any]:
    if find_spec("psycopg") is None:
        raise InputError("PostgreSQL needs the postgres extra: pip install '.[postgres]'")
    guard(url.password or str(url.query.get("password", "")))
    defaults = {**_PATIENCE, "application_name": "coilwatch", "client_encoding": "utf8"}
    return {
        "connect_args": {key: value for key, value in defaults.items() if key not in url.query},
        "isolation_level": "READ COMMITTED",
        "pool_pre_ping": True,
    }


def configure(connection: Any, _: object) -> None:
    connection.execute(
        # Tables grow faster than their statistics, and a plan that was made for an empty table
        # would go on reading all of it.
        "SET enable_seqscan = off; SET jit = off; SET timezone = 'UTC'; SET lock_timeout = '120s';"
        # The driver reads only ISO dates, and by a server's own setting floats may come rounded.
        "SET datestyle = 'ISO'; SET extra_float_digits = 3;"
        # Otherwise a writer whose host vanishes keeps its locks for over two hours.
        "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10;"
        "SET tcp_keepalives_count = 3; SET tcp_user_timeout = 60000;"
        # A reading is acknowledged after its commit, so a commit has to survive a power cut.
        "SELECT set_config('synchronous_commit', 'on', false) "
        "WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.commit()


def lock(connection: Connection, subjects: Iterable[str] | None) -> None:
    """Hold the subjects, or with None the whole database, until the transaction ends."""
    if subjects is None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WHOLE_DATABASE})")
        return
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock_shared({_WHOLE_DATABASE})")
    # Row locks, unlike advisory ones, are unlimited in number. One order rules out deadlock.
    connection.exec_driver_sql(
        "INSERT INTO locks SELECT unnest(%s::text[]) "
        "ON CONFLICT (subject) DO UPDATE SET subject = excluded.subject WHERE false",
        (sorted(set(subjects)),),
    )
