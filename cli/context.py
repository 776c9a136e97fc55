"""The options that every command shares, and what they open."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coilwatch.domain.errors import CoilwatchError

if TYPE_CHECKING:
    from coilwatch.db.database import Database
    from coilwatch.domain.settings.root import Settings
    from coilwatch.stream.pipeline.transaction import Pipeline

DEFAULT_DB = "coilwatch.db"
DEFAULT_CONFIG = Path("coilwatch.toml")

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
AssetArgument = Annotated[
    str | None, typer.Argument(metavar="[ASSET]", help="One asset. Default: all.")
]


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


def options_of(context: typer.Context) -> Options:
    options: Options = context.obj
    return options
