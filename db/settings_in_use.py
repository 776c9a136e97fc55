"""Which settings a process computes with, and storing them before it assesses."""

from functools import cache

from msgspec.structs import asdict
from sqlalchemy import Connection, select

from coilwatch.db.choices import LOCK, Stored, changes, load_stored, store
from coilwatch.db.database import Database
from coilwatch.db.tables import assets
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.choices import Choices, ChosenSettings, Thresholds
from coilwatch.domain.settings.released import released_digests
from coilwatch.domain.settings.root import DEFAULT_CLASS, Settings
from coilwatch.domain.settings.stored import StoredSettings, stored_text
from coilwatch.domain.time import now_micros

_BY_THE_FILE = "the settings file"


class SettingsInUse:
    """Those of `file` or, with None, the stored ones; in both cases with the dashboard's choices.

    Each method reads the database again, and gives the same object while nothing has changed.
    """

    def __init__(self, database: Database, file: Settings | None) -> None:
        if isinstance(file, ChosenSettings | StoredSettings):  # Those of another database.
            file = Settings(file.table)
        self._database, self._file = database, file
        self._text = None if file is None else stored_text(file)
        self._last: tuple[Stored, Settings] | None = None

    def for_reading(self) -> Settings:
        """For showing what is stored."""
        with self._database.read() as connection:
            return self._settings(load_stored(connection))

    def for_forecasting(self, asset: str | None = None) -> Settings:
        """For computing on one asset or on all, where nothing is stored."""
        with self._database.read() as connection:
            return self._settings(self._checked(connection, asset))

    def for_assessing(self) -> Settings:
        """Stores them, for later processes that have no file."""
        with self._database.read() as connection:
            stored = self._checked(connection, None)
        if self._to_store(stored) != stored:
            with self._database.write([LOCK]) as connection:
                stored = self._to_store(self._checked(connection, None))
                store(connection, stored, now_micros(), _BY_THE_FILE)
        return self._settings(stored)

    def _settings(self, stored: Stored) -> Settings:
        stored = stored._replace(file=self._text or stored.file or "{}")
        if self._last is None or self._last[0] != stored:
            self._last = stored, stored.settings(self._file)
        return self._last[1]

    def _to_store(self, stored: Stored) -> Stored:
        """Where the file outranks a choice, the choice follows it, so that a later start without
        the file does not go back to earlier thresholds."""
        settings = self._settings(stored)
        choices = settings.choices if isinstance(settings, ChosenSettings) else stored.choices
        return Stored(choices, self._text or stored.file or "{}")

    def _checked(self, connection: Connection, asset: str | None) -> Stored:
        stored = load_stored(connection)
        if self._file is not None or stored.file is not None:
            return stored
        if names := _assessed_with_a_file(connection, asset):
            which = names[0] + (f" and {len(names) - 1} more" if names[1:] else "")
            raise InputError(
                f"no settings file is given, and {self._database.name} does not hold the settings "
                f"that an earlier release assessed {which} with. They were not the defaults. Run "
                "`coilwatch --config FILE replay` once with that file, or give it to Monitor as "
                "`settings`. To change to the defaults, give an empty file"
            )
        return stored


def _assessed_with_a_file(connection: Connection, asset: str | None) -> list[str]:
    """The assets whose class and digest follow from no release's defaults, with or without
    something that was once chosen in the dashboard."""
    history = [Choices(), *(change.choices for change in changes(connection))]
    digests = cache(_digests_without_a_file)
    query = select(assets.c.name, assets.c.asset_class, assets.c.settings_digest)
    query = query if asset is None else query.where(assets.c.name == asset)
    return [
        name
        for name, asset_class, digest in connection.execute(query.order_by(assets.c.name))
        if digest
        and (
            asset_class != DEFAULT_CLASS
            or not any(digest in digests(c.assets.get(name, c.plant)) for c in history)
        )
    ]


def _digests_without_a_file(chosen: Thresholds | None) -> set[str]:
    today = ChosenSettings(Settings(), Choices(plant=chosen)).classes[DEFAULT_CLASS]
    return {today.digest, *released_digests(asdict(chosen) if chosen else {})}
