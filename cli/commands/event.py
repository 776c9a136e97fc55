"""`coilwatch event`."""

from functools import partial
from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.output import print_json, print_note, print_text
from coilwatch.domain.errors import InputError
from coilwatch.domain.events import EventKind
from coilwatch.domain.time import format_time


def event(
    context: typer.Context,
    asset: Annotated[str, typer.Argument(metavar="ASSET")],
    kind: Annotated[EventKind, typer.Argument(metavar="KIND", help=", ".join(EventKind))],
    at: Annotated[str, typer.Option(metavar="TIME", help="When it happened (ISO 8601).")],
    sensor: Annotated[
        str, typer.Option(metavar="NAME", help="The sensor that was changed. Default: all.")
    ] = "",
    remove: Annotated[
        bool, typer.Option("--remove", help="Take back an event recorded by mistake.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Record that an asset was commissioned, was rewound, failed or had a sensor changed."""
    from coilwatch.cli.lookup import note_unknown_sensor
    from coilwatch.db.assets import load_assets
    from coilwatch.stream.operations.inputs import checked_event, record_event

    if sensor and kind is not EventKind.SENSOR_CHANGED:
        raise InputError(f"--sensor goes only with {EventKind.SENSOR_CHANGED}")
    read = partial(checked_event, asset=asset, kind=kind, at=at, sensor=sensor)
    with options_of(context).pipeline(check=read) as pipeline:
        batch = read(pipeline)
        [checked] = batch.events
        if remove:
            pipeline.remove_event(checked)
            result = "removed"
        else:
            with pipeline.database.read() as connection:
                if not load_assets(connection, [checked.asset]):
                    print_note(f"{checked.asset} is a new asset.")
                note_unknown_sensor(connection, checked.asset, checked.sensor)
            result = "recorded" if record_event(pipeline, batch) else "already recorded"
    when = format_time(checked.time_us)
    if as_json:
        print_json({"asset": checked.asset, "event": kind.value, "time": when, "result": result})
    else:
        print_text(f"{result.capitalize()}: {checked.asset} {kind} at {when}.")


def register(app: typer.Typer) -> None:
    app.command()(event)
