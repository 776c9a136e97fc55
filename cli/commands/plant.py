"""`coilwatch plant`."""

from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.output import print_json, print_note, print_text


def plant(
    context: typer.Context,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Look ahead from this time, not before the latest readings, and leave the "
            "alerts alone. Default: now.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the chance of meeting demand in each season, and which assets to overhaul."""
    from coilwatch.cli.plant_views import HOW_TO_DESCRIBE, show_outlook
    from coilwatch.domain.time import now_micros
    from coilwatch.stream.assessing.assessors import Assessors
    from coilwatch.stream.operations.forecasts import outlook_at
    from coilwatch.stream.plant.alert import judge_outlook

    options = options_of(context)
    settings = options.settings
    with options.forecasting() as database:
        outlook = outlook_at(database, Assessors(settings), at)
        # Without groups, a forgotten --config would clear the alerts of the real plant.
        if at is None and outlook.groups:
            for alert in judge_outlook(database, outlook, settings.zone, now_micros()):
                print_note(f"Alert {alert.id} for {alert.asset} was {alert.status}.")
    if as_json:
        print_json(outlook)
    elif outlook.groups:
        show_outlook(outlook, settings.zone)
    else:
        print_text(HOW_TO_DESCRIBE)


def register(app: typer.Typer) -> None:
    app.command()(plant)
