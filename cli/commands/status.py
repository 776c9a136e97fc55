"""`coilwatch status`."""

import typer

from coilwatch.cli.context import AssetArgument, JsonFlag, options_of
from coilwatch.cli.output import NO_DATA, print_json_list, print_text


def status(context: typer.Context, asset: AssetArgument = None, as_json: JsonFlag = False) -> None:
    """Show the latest assessment of each asset."""
    from coilwatch.cli.lookup import note_misnamed_assets, note_outdated
    from coilwatch.db.alerts import load_alerts
    from coilwatch.stream.operations import queries

    options = options_of(context)
    with options.database() as database, database.read() as connection:
        assessments = queries.status(connection, asset)
        note_misnamed_assets(connection, options.settings)
        note_outdated(connection, options.settings, asset)
        standing = [] if as_json else load_alerts(connection, None if asset is None else [asset])
    if as_json:
        print_json_list(assessment.as_document() for assessment in assessments)
    elif assessments:
        from coilwatch.cli.alert_views import show_held
        from coilwatch.cli.views import show_assessments

        show_assessments(assessments, options.settings.zone)
        show_held(standing, {each.asset: each for each in assessments})
    else:
        print_text(NO_DATA)


def register(app: typer.Typer) -> None:
    app.command()(status)
