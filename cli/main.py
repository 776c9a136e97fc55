"""The entry point: shared options, command discovery and exit statuses."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from coilwatch.cli import commands
from coilwatch.cli.context import Options
from coilwatch.cli.output import print_note
from coilwatch.domain.errors import CoilwatchError, InputError
from coilwatch.domain.secrets import redact

_OLD_PROCESSOR = "Missing required CPU features"
_SHARED_OPTIONS = ("--db", "--config")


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
            envvar="COILWATCH_DB",
            metavar="PATH_OR_URL",
            help="The database.",
            show_default="./coilwatch.db",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            envvar="COILWATCH_CONFIG",
            metavar="FILE",
            help="The settings.",
            show_default="./coilwatch.toml if it exists",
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
    called = _command_in(arguments).replace("-", "_")
    for name in [called] if called in modules else modules:
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    return app


def _command_in(arguments: Sequence[str]) -> str:
    words = iter(arguments)
    for word in words:
        if word in _SHARED_OPTIONS:
            next(words, None)
        elif word.partition("=")[0] not in _SHARED_OPTIONS:
            return word
    return ""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 2 for unusable input or settings, 1 for the rest."""
    # Batches make millions of short-lived objects, and looking for cycles among them after every
    # 700 takes a fifth of the time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # A last search for cycles would add a tenth to a short command.
    # The matrices are small, so further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may not have users' letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Polars warns of this, and the process then dies of an illegal instruction.
    warnings.filterwarnings("error", _OLD_PROCESSOR, RuntimeWarning)
    try:
        build_app(sys.argv[1:] if arguments is None else arguments)(
            arguments, prog_name="coilwatch"
        )
    except RuntimeWarning as warning:
        if not str(warning).startswith(_OLD_PROCESSOR):
            raise
        print_note(
            "Error: this processor lacks AVX2 or another feature that Polars is built for. Run "
            "`pip install 'polars[rtcompat]'`, or give the virtual machine the host's CPU type"
        )
        sys.exit(1)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep Python from failing on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (CoilwatchError, OSError) as error:
        print_note(redact(f"Error: {error}"))
        sys.exit(2 if isinstance(error, InputError) else 1)
