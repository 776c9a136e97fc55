"""`coilwatch worker`."""

from typing import Annotated

import typer

from coilwatch.cli.context import options_of
from coilwatch.cli.logs import Level, LevelOption, logging_at


def worker(
    context: typer.Context,
    metrics_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="Serve Prometheus metrics on this port."),
    ] = None,
    metrics_host: Annotated[
        str, typer.Option(metavar="H", help="Its address. The metrics name no asset.")
    ] = "127.0.0.1",
    log_level: LevelOption = Level.INFO,
) -> None:
    """Run the agent on Kafka. Several workers share the partitions."""
    import asyncio

    from prometheus_client import start_http_server

    from coilwatch.stream.kafka.client import require_kafka
    from coilwatch.stream.kafka.worker import run_worker
    from coilwatch.stream.metrics import REGISTRY

    options = options_of(context)
    kafka = require_kafka(options.settings)
    with options.pipeline() as pipeline, logging_at(log_level):
        if metrics_port:
            start_http_server(metrics_port, metrics_host, REGISTRY)
        asyncio.run(run_worker(pipeline, kafka))


def register(app: typer.Typer) -> None:
    app.command()(worker)
