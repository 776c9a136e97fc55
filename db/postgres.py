"""How to connect to PostgreSQL, and how writers there keep out of each other's way."""

import codecs
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

from sqlalchemy import URL, Connection

from coilwatch.domain.errors import InputError
from coilwatch.domain.secrets import guard

SNAPSHOT = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
OVER_A_LIMIT, READ_ONLY, CANCELLED = "54", "25006", "57014"
"""SQLSTATEs. A server is read-only for a while after a failover."""

_WHOLE_DATABASE = int.from_bytes(b"coilwtch")
# Without these, a server that vanishes would be waited for until TCP gives up, hours later.
_PATIENCE = {"connect_timeout": 5, "keepalives_idle": 30, "tcp_user_timeout": 60_000}

FROZEN_AFTER_S = 20
"""A writer that holds up another is cut off once the server has waited for it so long."""
# For where no service is there to do that, or it runs as another role.
_GIVE_UP = "SET LOCAL idle_in_transaction_session_timeout = '50s'"


def describe(url: URL) -> str:
    port = f":{url.port}" if url.port else ""
    return f"postgresql://{url.host or ''}{port}/{url.database or ''}"


def require_driver() -> None:
    if find_spec("psycopg") is None:
        raise InputError("PostgreSQL needs the postgres extra: pip install '.[postgres]'")


def engine_options(url: URL) -> dict[str, Any]:
    require_driver()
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


def encoding(connection: Connection) -> str:
    """Python's name for the database's. SQL_ASCII converts nothing, and so keeps any text."""
    name = str(connection.exec_driver_sql("SHOW server_encoding").scalar())
    name = name.replace("SQL_ASCII", "UTF8").replace("WIN", "cp").replace("KOI8", "koi8_")
    try:
        return codecs.lookup(name).name
    except LookupError:
        return "ascii"


def require_right_to_create(connection: Connection, name: str) -> None:
    """From version 15, only the owner of a new database may create tables in it."""
    may_create, role, schema = connection.exec_driver_sql(
        "SELECT has_schema_privilege(current_schema(), 'CREATE'), quote_ident(current_user), "
        "quote_ident(coalesce(current_schema(), 'public'))"
    ).one()
    if not may_create:
        raise InputError(
            f"database {name}: the role {role} may not create tables. Make it the database's "
            "owner, or have an administrator run this in that database: "
            f"GRANT USAGE, CREATE ON SCHEMA {schema} TO {role}"
        )


def lock(connection: Connection, subjects: Iterable[str] | None) -> None:
    """Hold the subjects, or with None the whole database, until the transaction ends."""
    if subjects is None:
        connection.exec_driver_sql(f"{_GIVE_UP}; SELECT pg_advisory_xact_lock({_WHOLE_DATABASE})")
        return
    connection.exec_driver_sql(
        f"{_GIVE_UP}; SELECT pg_advisory_xact_lock_shared({_WHOLE_DATABASE})"
    )
    # Row locks, unlike advisory ones, are unlimited in number. One order rules out deadlock.
    connection.exec_driver_sql(
        "INSERT INTO locks SELECT unnest(%s::text[]) "
        "ON CONFLICT (subject) DO UPDATE SET subject = excluded.subject WHERE false",
        (sorted(set(subjects)),),
    )


def end_frozen_writers(connection: Connection) -> list[str]:
    """Roll back this role's transactions that block another while their own process stands still.

    What they had not committed was not acknowledged, so it comes again. Returns their addresses.
    """
    ended = connection.exec_driver_sql(
        f"""
        WITH own AS (
            SELECT * FROM pg_stat_activity
            WHERE datname = current_database() AND usename = current_user
              AND application_name = current_setting('application_name'))
        SELECT concat_ws(':', host(client_addr), client_port), pg_terminate_backend(pid) FROM own
        WHERE wait_event_type = 'Client'
          AND state_change < clock_timestamp() - interval '{FROZEN_AFTER_S} s'
          AND pid IN (
            SELECT unnest(pg_blocking_pids(pid)) FROM own WHERE wait_event_type = 'Lock')"""
    )
    return [address for address, _ in ended]
