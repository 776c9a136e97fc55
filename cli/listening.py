"""Where `serve` and `demo` listen."""

from typing import Annotated

import typer

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8040

HostOption = Annotated[
    str, typer.Option(metavar="H", help="Any but loopback needs COILWATCH_TOKEN.")
]
PortOption = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")]
