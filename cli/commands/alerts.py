"""`coilwatch alerts`."""

from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.output import print_json_list, print_text


def alerts(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Include cleared alerts.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show the standing alerts."""
    from coilwatch.cli.views import show_alerts
    from coilwatch.db.alerts import load_alerts

    options = options_of(context)
    with options.database() as database, database.read() as connection:
        found = load_alerts(connection, include_cleared=everything)
    if as_json:
        print_json_list(alert.as_document() for alert in found)
    elif found:
        show_alerts(found, options.settings.zone)
    else:
        print_text("No alerts." if everything else "No standing alerts.")


def register(app: typer.Typer) -> None:
    app.command()(alerts)
