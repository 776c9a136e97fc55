"""`coilwatch fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.file_options import with_file_options
from coilwatch.cli.output import print_json, print_text, progress_bar
from coilwatch.domain.errors import InputError

if TYPE_CHECKING:
    from coilwatch.formats.options import FileOptions

HistoryFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE...]", help="Readings, which are not stored. Default: stored ones."
    ),
]
ClassOption = Annotated[
    str | None, typer.Option("--class", metavar="NAME", help="One class of assets. Default: all.")
]


@with_file_options
def fit(
    context: typer.Context,
    paths: HistoryFiles = None,
    asset_class: ClassOption = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Go back to the unfitted model of the settings.")
    ] = False,
    as_json: JsonFlag = False,
    *,
    file_options: "FileOptions",
) -> None:
    """Learn a fleet model from histories, make it current, and assess every asset with it."""
    from coilwatch.cli.fleet_input import gather_histories
    from coilwatch.cli.fleet_views import show_fit
    from coilwatch.stream.operations import learning

    options = options_of(context)
    if reset:
        if paths:
            raise InputError("--reset takes no files")
        learning.require_class(options.settings, asset_class)
        with options.pipeline() as pipeline:
            names = learning.reset(pipeline, asset_class, progress_bar)
        if as_json:
            print_json({"reset": names})
        else:
            print_text(f"Back to the unfitted model: {', '.join(names)}.")
        return

    histories = gather_histories(options, paths or [], file_options, asset_class)
    with options.pipeline() as pipeline:
        documents = learning.fit(pipeline, histories, progress_bar)
    if as_json:
        print_json({"classes": documents})
    else:
        for document in documents:
            show_fit(document)


@with_file_options
def backtest(
    context: typer.Context,
    paths: HistoryFiles = None,
    asset_class: ClassOption = None,
    folds: Annotated[int, typer.Option(min=2, help="Groups of assets to leave out in turn.")] = 5,
    as_json: JsonFlag = False,
    *,
    file_options: "FileOptions",
) -> None:
    """Score each model and both baselines on assets left out of the fit. It changes nothing."""
    from coilwatch.cli.fleet_input import gather_histories
    from coilwatch.cli.fleet_views import show_backtest
    from coilwatch.stream.operations import learning

    options = options_of(context)
    histories = gather_histories(options, paths or [], file_options, asset_class)
    documents = learning.backtest(options.settings, histories, folds, progress_bar)
    if as_json:
        print_json({"classes": documents})
    else:
        for document in documents:
            show_backtest(document)


def register(app: typer.Typer) -> None:
    app.command()(fit)
    app.command()(backtest)
