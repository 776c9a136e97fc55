"""What commands take from Typer: their common arguments, and the shared options."""

from typing import Annotated

import typer

from coilwatch.cli.options import Options

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
AssetArgument = Annotated[
    str | None, typer.Argument(metavar="[ASSET]", help="One asset. Default: all.")
]


def options_of(context: typer.Context) -> Options:
    options: Options = context.obj
    return options
