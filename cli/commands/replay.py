"""`coilwatch replay`."""

import typer

from coilwatch.cli.context import AssetArgument, JsonFlag, options_of
from coilwatch.cli.output import print_json, print_text, progress_bar


def replay(context: typer.Context, asset: AssetArgument = None, as_json: JsonFlag = False) -> None:
    """Recompute assessments from the stored readings, with the current settings."""
    from coilwatch.stream.operations.queries import require_asset

    options = options_of(context)
    with options.database() as database, database.read() as connection:
        require_asset(connection, asset)
    with options.pipeline() as pipeline, progress_bar("Recomputing") as show:
        count = pipeline.replay(None if asset is None else [asset], show)
    if as_json:
        print_json({"assets": count})
    else:
        print_text(f"Assets recomputed: {count}.")


def register(app: typer.Typer) -> None:
    app.command()(replay)
