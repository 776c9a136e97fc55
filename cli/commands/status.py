"""`coilwatch status`."""

import typer

from coilwatch.cli.context import AssetArgument, JsonFlag, options_of


def status(context: typer.Context, asset: AssetArgument = None, as_json: JsonFlag = False) -> None:
    """Show the latest assessment of each asset."""
    from coilwatch.cli.status_view import show_status

    show_status(options_of(context), asset, as_json)


def register(app: typer.Typer) -> None:
    app.command()(status)
