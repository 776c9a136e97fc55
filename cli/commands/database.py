"""`coilwatch migrate`, `backup`, `restore` and `prune`."""

from pathlib import Path
from typing import Annotated

import typer

from coilwatch.cli.context import options_of
from coilwatch.cli.options import DEFAULT_DB
from coilwatch.cli.output import print_text
from coilwatch.domain.errors import InputError

_File = Annotated[Path, typer.Argument(metavar="FILE")]


def migrate(context: typer.Context) -> None:
    """Create or upgrade the tables and, if a Kafka broker is set, create the topics."""
    import asyncio

    from coilwatch.db.database import SCHEMA_REVISION
    from coilwatch.stream.kafka.client import create_topics, kafka_settings

    options = options_of(context)
    kafka = kafka_settings(options.file_settings)
    with options.database() as database:
        print_text(f"{database.name} has schema {SCHEMA_REVISION}.")
    if kafka:
        print_text(f"Topics created: {', '.join(asyncio.run(create_topics(kafka))) or 'none'}.")


def backup(context: typer.Context, file: _File) -> None:
    """Write a snapshot of the whole database to a new file. The service can keep running."""
    from coilwatch.db.backup import back_up
    from coilwatch.db.location import is_path

    options = options_of(context)
    location = options.db or DEFAULT_DB
    if is_path(location) and not Path(location).expanduser().exists():
        raise InputError(f"there is no database {location} to back up")
    with options.database() as database:
        back_up(database, file)
    print_text(f"Wrote {file}.")


def restore(context: typer.Context, file: _File) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup."""
    from coilwatch.db import backup

    with options_of(context).database() as database:
        backup.restore(file, database)
        print_text(f"Restored {file} to {database.name}.")


def prune(context: typer.Context) -> None:
    """Delete the readings that are past retention. `serve` and `worker` do so every hour."""
    from coilwatch.domain.time import now_micros
    from coilwatch.stream.assessing.assessors import Assessors
    from coilwatch.stream.pipeline import retention

    options = options_of(context)
    if options.file_settings.document.retention.readings is None:
        raise InputError("retention.readings is not set, so readings are kept for ever")
    with options.forecasting() as database:
        deleted = sum(retention.prune(database, Assessors(options.settings), now_micros()))
    print_text(f"Readings deleted: {deleted:,}.")


def register(app: typer.Typer) -> None:
    for command in (migrate, backup, restore, prune):
        app.command()(command)
