"""The options that every command shares, and what they open."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


@dataclass(frozen=True)
class Options:
    db: str | None
    config: Path | None
