"""`coilwatch serve`."""

from typing import Annotated

import typer

from coilwatch.cli.context import options_of
from coilwatch.cli.logs import Level, LevelOption, logging_at


def serve(
    context: typer.Context,
    host: Annotated[
        str, typer.Option(metavar="H", help="Any but loopback needs COILWATCH_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")
    ] = 8040,
    log_level: LevelOption = Level.INFO,
) -> None:
    """Serve the HTTP API and send notifications. With no Kafka broker set, run the agent too."""
    import asyncio

    from coilwatch.stream.kafka.client import kafka_settings
    from coilwatch.web import server
    from coilwatch.web.access import Access

    options, access = options_of(context), Access.from_environment()
    kafka = kafka_settings(options.settings)
    with (
        server.listen(host, port, access) as listener,
        options.pipeline() as pipeline,
        logging_at(log_level),
    ):
        asyncio.run(server.serve(pipeline, listener, access, kafka=kafka))


def register(app: typer.Typer) -> None:
    app.command()(serve)
