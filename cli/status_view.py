"""What `coilwatch status` prints."""

from coilwatch.cli.lookup import note_misnamed_assets, note_outdated
from coilwatch.cli.options import Options
from coilwatch.cli.output import NO_DATA, print_json_list, print_text
from coilwatch.db.offline_tests import tested_assets
from coilwatch.domain.time import now_micros
from coilwatch.stream.operations.latest import overview


def show_status(options: Options, asset: str | None, as_json: bool) -> None:
    with options.database() as database, database.read() as connection:
        assessments = overview(connection, options.settings, asset)
        note_misnamed_assets(connection, options.settings)
        note_outdated(connection, options.settings, asset)
        names, now_us = None if asset is None else [asset], now_micros()
        if assessments and not as_json:
            from coilwatch.db.alerts import load_alerts
            from coilwatch.stream.assessing.condition import conditions

            standing, is_tested = load_alerts(connection, names), tested_assets(connection)
            summaries = conditions(connection, options.settings, now_us, names) if is_tested else {}
    if as_json:
        print_json_list(assessment.as_document() for assessment in assessments)
    elif assessments:
        from coilwatch.cli.alert_views import show_held
        from coilwatch.cli.condition_views import show_conditions
        from coilwatch.cli.views import show_assessments

        show_assessments(assessments, options.settings.zone)
        show_held(standing, {each.asset: each for each in assessments})
        show_conditions(summaries.values(), options.settings.zone, now_us)
    else:
        print_text(NO_DATA)
