"""`coilwatch publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.file_options import FILES_HELP, with_file_options
from coilwatch.cli.output import print_json, print_note, print_text, progress_bar

if TYPE_CHECKING:
    from coilwatch.formats.options import FileOptions


@with_file_options
def publish(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help=FILES_HELP)],
    as_json: JsonFlag = False,
    *,
    file_options: "FileOptions",
) -> None:
    """Send files to Kafka, many readings to a message. Sending twice does no harm."""
    import asyncio

    from coilwatch.cli.receipts import note_reading
    from coilwatch.domain.readings import Receipt, receipt_for
    from coilwatch.domain.time import now_micros
    from coilwatch.formats.files import open_files
    from coilwatch.stream.kafka.client import open_producer, require_kafka
    from coilwatch.stream.kafka.sink import records_for

    settings, receipt = options_of(context).settings, Receipt()
    kafka = require_kafka(settings)

    async def send() -> None:
        with open_files(paths, settings, file_options) as files:
            async with open_producer(kafka, kafka.readings_topic) as producer:
                for file in files:
                    note_reading(file)
                    with progress_bar(Path(file.name).name) as show:
                        for batch, share in file.batches(now_micros()):
                            await producer.send(kafka.readings_topic, records_for(batch, settings))
                            receipt.add(receipt_for(batch))
                            show(share)

    asyncio.run(send())
    if receipt.rejected:
        print_note(f"Rejected in whole or in part, and not sent: {receipt.rejected}")
    for example in receipt.examples:
        print_note(f"  {example.source.origin}, line {example.source.line}: {example.reason}")
    if as_json:
        print_json({k: v for k, v in receipt.as_document().items() if k != "duplicates"})
    else:
        print_text(f"{receipt.accepted:,} sent, {receipt.rejected:,} rejected.")


def register(app: typer.Typer) -> None:
    app.command()(publish)
