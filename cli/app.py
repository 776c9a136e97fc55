"""The Typer application: the shared options, and finding the commands."""

import importlib
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from coilwatch.cli import commands
from coilwatch.cli.options import CONFIG_VARIABLE, DB_VARIABLE, Options, split_shared


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"coilwatch {version('coilwatch')}")
        raise typer.Exit


def _shared_options(
    context: typer.Context,
    db: Annotated[
        str | None,
        typer.Option(
            envvar=DB_VARIABLE,
            metavar="PATH_OR_URL",
            help="The database.",
            show_default="./coilwatch.db",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            envvar=CONFIG_VARIABLE,
            metavar="FILE",
            help="The settings.",
            show_default="./coilwatch.toml, or else those in the database",
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Condition monitoring and remaining useful life (RUL) for motor insulation."""
    context.obj = Options(db, config)


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """With every command, unless `arguments` call one that has a module of its name."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_shared_options)
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    called = next(iter(split_shared(arguments)[1]), "").replace("-", "_")
    for name in [called] if called in modules else modules:
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    return app
