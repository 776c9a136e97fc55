"""`coilwatch ingest`."""

from pathlib import Path
from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.output import print_json, print_note, print_text, progress_bar


def ingest(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or JSON Lines.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct stored values that differ.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Load readings, assess their assets and raise alerts. Loading twice does no harm."""
    from coilwatch.cli.receipts import note_rejections
    from coilwatch.domain.readings import Receipt
    from coilwatch.formats.files import read_rows
    from coilwatch.formats.validation import validate

    for path in files:  # An unusable file stops the command before anything is stored.
        next(read_rows(path, batch_size=1), None)
    receipt, raised = Receipt(), set()
    with options_of(context).pipeline() as pipeline:
        for path in files:
            ignored: set[str] = set()
            with progress_bar(path.name) as show:
                for rows, share in read_rows(path):
                    batch = validate(rows, pipeline.settings, pipeline.clock())
                    outcome = pipeline.process(batch, replace=replace)
                    receipt.add(outcome.ledger.receipt())
                    raised |= {alert.id for alert in outcome.alerts}
                    raised -= {alert.id for alert in outcome.alerts if alert.status == "cleared"}
                    ignored |= rows.ignored
                    show(share)
            if ignored:
                print_note(f"{path}: not read: {', '.join(sorted(ignored)[:20])}")
    note_rejections(receipt)
    if as_json:
        print_json(receipt.as_document())
        return
    print_text(
        f"{receipt.accepted:,} accepted, {receipt.duplicates:,} duplicates, "
        f"{receipt.rejected:,} rejected."
    )
    if raised:
        print_text(f"New standing alerts: {len(raised)}. See `coilwatch alerts`.")


def register(app: typer.Typer) -> None:
    app.command()(ingest)
