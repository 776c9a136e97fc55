"""What `coilwatch status` prints."""

from collections.abc import Sequence

from sqlalchemy import Connection

from coilwatch.cli.lookup import note_misnamed_assets, note_outdated
from coilwatch.cli.options import Options
from coilwatch.cli.output import NO_DATA, print_json_list, print_text
from coilwatch.db.offline_tests import tested_assets
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros
from coilwatch.stream.operations.latest import overview


def show_status(options: Options, asset: str | None, as_json: bool) -> None:
    with options.database() as database, database.read() as connection:
        assessments = overview(connection, options.settings, asset)
        note_misnamed_assets(connection, options.settings)
        note_outdated(connection, options.settings, asset)
        if as_json:
            print_json_list(assessment.as_document() for assessment in assessments)
        elif assessments:
            _show_tables(connection, options.settings, assessments, asset)
        else:
            print_text(NO_DATA)


def _show_tables(
    connection: Connection, settings: Settings, assessments: Sequence[Assessment], asset: str | None
) -> None:
    from coilwatch.cli.alert_views import show_held
    from coilwatch.cli.condition_views import show_conditions
    from coilwatch.cli.views import show_assessments
    from coilwatch.db.alerts import load_alerts
    from coilwatch.stream.assessing.condition import conditions

    names, now_us = None if asset is None else [asset], now_micros()
    show_assessments(assessments, settings.zone)
    show_held(load_alerts(connection, names), {each.asset: each for each in assessments})
    if tested_assets(connection):
        summaries = conditions(connection, settings, now_us, names)
        show_conditions(summaries.values(), settings.zone, now_us)
