"""`coilwatch history`."""

import io
import sys
from typing import Annotated

import typer

from coilwatch.cli.context import AssetArgument, JsonFlag, options_of
from coilwatch.cli.output import NO_DATA, print_json_list, print_text
from coilwatch.domain.errors import InputError


def history(
    context: typer.Context,
    asset: AssetArgument = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="The earliest time to include (ISO 8601).")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The latest; a date alone means 00:00.")
    ] = None,
    as_issued: Annotated[
        bool, typer.Option("--as-issued", help="As first given, whatever was fitted or read later.")
    ] = False,
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Show one assessment per window with data, by asset and time."""
    from coilwatch.cli.lookup import note_outdated
    from coilwatch.cli.views import show_assessments
    from coilwatch.db.issued import issued_history
    from coilwatch.formats.export import write_history_csv
    from coilwatch.stream.operations import queries

    if as_json and as_csv:
        raise InputError("choose either --json or --csv")
    options = options_of(context)
    zone = options.settings.zone
    between_us = queries.period(since, until, zone)
    with options.database() as database, database.read() as connection:
        if as_issued:
            queries.require_asset(connection, asset)
            assessments = issued_history(connection, asset, *between_us)
        else:
            assessments = queries.history(connection, asset, between_us)
        note_outdated(connection, options.settings, asset)
        if as_json:
            print_json_list(assessment.as_document() for assessment in assessments)
        elif as_csv:
            if isinstance(sys.stdout, io.TextIOWrapper):  # A code page would mangle names.
                sys.stdout.reconfigure(encoding="utf-8")
            write_history_csv(assessments, sys.stdout, options.settings.signals)
        elif found := list(assessments):
            show_assessments(found, zone)
        else:
            print_text("No assessments in that time." if since or until else NO_DATA)


def register(app: typer.Typer) -> None:
    app.command()(history)
