"""`coilwatch init`."""

from typing import Annotated

import typer

from coilwatch.cli.context import options_of
from coilwatch.cli.options import DEFAULT_CONFIG
from coilwatch.cli.output import print_text
from coilwatch.domain.errors import InputError


def init(
    context: typer.Context,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
) -> None:
    """Write a commented coilwatch.toml with the default settings."""
    from coilwatch.domain.settings.template import settings_template

    path = options_of(context).config or DEFAULT_CONFIG
    try:
        with path.open("w" if force else "x", encoding="utf-8") as stream:
            stream.write(settings_template())
    except FileExistsError:
        raise InputError(f"{path} already exists. Use --force to overwrite it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print_text(f"Wrote {path}.")


def register(app: typer.Typer) -> None:
    app.command()(init)
