"""`coilwatch history`."""

import io
import sys
from typing import Annotated

import typer

from coilwatch.cli.context import AssetArgument, JsonFlag, options_of
from coilwatch.cli.output import print_json_list, print_text
from coilwatch.domain.errors import InputError
from coilwatch.domain.time import parse_time


def history(
    context: typer.Context,
    asset: AssetArgument = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="The earliest time to include (ISO 8601).")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The latest; a date alone means 00:00.")
    ] = None,
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Show one assessment per window with data, by asset and time."""
    from coilwatch.cli.lookup import note_outdated, require_asset
    from coilwatch.cli.views import NO_DATA, show_assessments
    from coilwatch.db.assessments import assessment_history
    from coilwatch.formats.export import write_history_csv

    if as_json and as_csv:
        raise InputError("choose either --json or --csv")
    options = options_of(context)
    zone = options.settings.zone
    since_us, until_us = (None if t is None else parse_time(t, zone) for t in (since, until))
    if since_us is not None and until_us is not None and since_us > until_us:
        raise InputError(f"--since {since} is later than --until {until}")
    with options.database() as database, database.read() as connection:
        require_asset(connection, asset)
        note_outdated(connection, options.settings, asset)
        assessments = assessment_history(connection, asset, since_us, until_us)
        if as_json:
            print_json_list(assessment.as_document() for assessment in assessments)
        elif as_csv:
            if isinstance(sys.stdout, io.TextIOWrapper):  # A code page would mangle names.
                sys.stdout.reconfigure(encoding="utf-8")
            write_history_csv(assessments, sys.stdout)
        elif found := list(assessments):
            show_assessments(found, zone)
        else:
            print_text("No assessments in that time." if since or until else NO_DATA)


def register(app: typer.Typer) -> None:
    app.command()(history)
