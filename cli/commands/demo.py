"""`coilwatch demo`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.output import print_json_list, print_text, progress_bar
from coilwatch.domain.errors import InputError


def demo(
    context: typer.Context,
    no_serve: Annotated[
        bool, typer.Option("--no-serve", help="Run to the end, print the status and exit.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Stream a simulated plant through the agent. Without --db, nothing is kept."""
    import asyncio

    from coilwatch.cli.alert_views import show_alerts
    from coilwatch.cli.plant_views import show_outlook
    from coilwatch.cli.views import show_assessments
    from coilwatch.db.alerts import load_alerts
    from coilwatch.db.assessments import latest_assessments
    from coilwatch.db.assets import load_assets
    from coilwatch.db.database import Database
    from coilwatch.domain.readings import Receipt
    from coilwatch.stream.assessors import Assessors
    from coilwatch.stream.demo import stream_plant
    from coilwatch.stream.demo_plant import MOTORS, YEARS, demo_layout
    from coilwatch.stream.embedded import embedded_agent
    from coilwatch.stream.pipeline import Pipeline
    from coilwatch.stream.plant import plant_outlook
    from coilwatch.stream.plant_alert import judge_outlook

    async def run(pipeline: Pipeline, end_us: int) -> Receipt:
        async with embedded_agent(pipeline) as inlet:
            with progress_bar("Streaming the simulated plant") as show:
                return await stream_plant(inlet, end_us, show)

    options = options_of(context)
    settings = options.settings
    with (
        tempfile.TemporaryDirectory(prefix="coilwatch-demo-") as folder,
        Database(options.db or Path(folder, "demo.db")) as database,
    ):
        pipeline = Pipeline(database, settings, simulated=True)
        with database.read() as connection:
            earlier = load_assets(connection).values()
        if not all(record.simulated for record in earlier):
            raise InputError(f"{database.name} holds real assets. Give the demo its own database")
        # A second run repeats the first, rather than laying another history over it.
        end_us = max((each.last_input_us or 0 for each in earlier), default=pipeline.clock())
        receipt = asyncio.run(run(pipeline, end_us))
        now_us = pipeline.clock()
        outlook = plant_outlook(database, Assessors(settings), now_us, plant=demo_layout())
        judge_outlook(database, outlook, settings.zone, now_us)
        with database.read() as connection:
            assessments, alerts = latest_assessments(connection), load_alerts(connection)
    if as_json:
        print_json_list(assessment.as_document() for assessment in assessments)
        return
    print_text(
        f"Simulated plant: {len(MOTORS)} motors, {YEARS} years, "
        f"{receipt.rows:,} rows through the Faust agent.\n"
    )
    show_assessments(assessments, settings.zone)
    if alerts:
        print_text("")
        show_alerts(alerts, settings.zone)
    print_text("")
    show_outlook(outlook, settings.zone)


def register(app: typer.Typer) -> None:
    app.command()(demo)
