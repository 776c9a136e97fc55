"""The settings that were chosen in the dashboard. Each change is a row, and the last one holds."""

from pathlib import Path
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, insert, inspect, select

from coilwatch.db.database import Database
from coilwatch.db.location import read_location
from coilwatch.db.tables import assessments, assets, chosen_settings
from coilwatch.domain.errors import CoilwatchError
from coilwatch.domain.settings.choices import Choices, ChosenSettings
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros

LOCK = "settings (chosen)"
_BY_THE_FILE = "the settings file"


class Change(NamedTuple):
    choices: Choices
    at_us: int
    by: str | None


def last_change(connection: Connection) -> Change | None:
    query = select(chosen_settings).order_by(chosen_settings.c.id.desc()).limit(1)
    if (row := connection.execute(query).first()) is None:
        return None
    return Change(msgspec.convert(row.choices, Choices), row.at, row.actor)


def load_choices(connection: Connection) -> Choices:
    change = last_change(connection)
    return change.choices if change else Choices()


def store_choices(connection: Connection, choices: Choices, now_us: int, by: str | None) -> None:
    if choices != load_choices(connection):
        row = {"choices": msgspec.to_builtins(choices), "at": now_us, "actor": by}
        connection.execute(insert(chosen_settings), row)


def settings_in(database: Database, file: Settings) -> Settings:
    """For a process that assesses. Where the file outranks a choice, the database follows it, so
    that a later start without the file does not go back to earlier thresholds.
    """
    with database.read() as connection:
        stored = load_choices(connection)
    if stored == Choices():
        return file
    if (settings := ChosenSettings(file, stored)).choices != stored:
        with database.write([LOCK]) as connection:
            settings = ChosenSettings(file, load_choices(connection))
            store_choices(connection, settings.choices, now_micros(), _BY_THE_FILE)
    return settings


def peek_settings(location: str, file: Settings) -> Settings:
    """Creates, migrates and writes nothing. Many commands need no database, so one that is not
    there, or does not answer, has no choices."""
    choices = _peek_choices(location)
    return file if choices == Choices() else ChosenSettings(file, choices)


def _peek_choices(location: str) -> Choices:
    try:
        url = read_location(location)
        if url.get_backend_name() == "sqlite" and not _has_content(Path(str(url.database))):
            return Choices()
        with Database(location, migrate=False) as database, database.read() as connection:
            is_new_enough = inspect(connection).has_table(chosen_settings.name)
            return load_choices(connection) if is_new_enough else Choices()
    except (CoilwatchError, OSError):
        return Choices()


def assets_with_levels(connection: Connection) -> set[str]:
    """Those whose unit is settled by what is stored. One that awaits its assessment counts."""
    levels = select(assessments.c.asset).where(
        assessments.c.asset == assets.c.name, assessments.c.level.is_not(None)
    )
    is_behind = assets.c.stalled_since.is_not(None)
    return set(connection.scalars(select(assets.c.name).where(is_behind | levels.exists())))


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
