"""The options that every command shares, and what they open."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from coilwatch.domain.errors import CoilwatchError

if TYPE_CHECKING:
    from coilwatch.db.database import Database
    from coilwatch.domain.settings.root import Settings
    from coilwatch.stream.pipeline.transaction import Pipeline

DEFAULT_DB = "coilwatch.db"
DEFAULT_CONFIG = Path("coilwatch.toml")
DB_VARIABLE, CONFIG_VARIABLE = "COILWATCH_DB", "COILWATCH_CONFIG"


def split_shared(arguments: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The shared options' values, and the words from the command on."""
    shared, words = {}, list(arguments)
    while words and words[0].partition("=")[0] in ("--db", "--config"):
        name, joined, value = words.pop(0).partition("=")
        shared[name] = value if joined or not words else words.pop(0)
    return shared, words


@dataclass(frozen=True)
class Options:
    db: str | None
    config: Path | None

    @cached_property
    def settings(self) -> "Settings":
        """Those of the file, over what was chosen in the dashboard."""
        from coilwatch.db.choices import peek_settings

        return peek_settings(self.db or DEFAULT_DB, self.file_settings)

    @cached_property
    def file_settings(self) -> "Settings":
        from coilwatch.domain.settings.root import Settings

        if self.config is None and not DEFAULT_CONFIG.exists():
            return Settings()
        from coilwatch.formats.settings_file import read_settings

        return read_settings(self.config or DEFAULT_CONFIG)

    def database(self) -> "Database":
        from coilwatch.db.database import Database

        # Wrong settings stop a command before it creates anything.
        _ = self.file_settings
        return Database(self.db or DEFAULT_DB)

    @contextmanager
    def pipeline(self) -> Iterator["Pipeline"]:
        from coilwatch.db.choices import settings_in
        from coilwatch.stream.pipeline.transaction import Pipeline

        with self.database() as database:
            settings = settings_in(database, self.file_settings)
            if settings.document != self.settings.document:
                raise CoilwatchError("the dashboard's settings came only now: run this again")
            yield Pipeline(database, settings)
