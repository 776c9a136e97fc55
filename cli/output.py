"""What commands print: tables for people, JSON for scripts, notes and progress on stderr."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import msgspec

if TYPE_CHECKING:
    from rich.text import Text

NO_DATA = "No assessments yet. Load readings with `coilwatch ingest FILE`, or try `coilwatch demo`."
_PIPE_WIDTH = 200
_MOST_WRAPPED_ROWS = 200
"""Fitting a table to the terminal costs about a millisecond a row."""


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_json(document: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.encode(document) + b"\n")
    sys.stdout.buffer.flush()


def print_json_list(documents: Iterable[object]) -> None:
    """As `print_json` for a list, without holding it in memory."""
    sys.stdout.flush()
    out = sys.stdout.buffer
    out.write(b"[")
    for index, document in enumerate(documents):
        out.write((b",\n" if index else b"") + msgspec.json.encode(document))
    out.write(b"]\n")
    out.flush()


def print_text(text: str) -> None:
    print(printable(text))


def print_note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence["str | Text"]], *, right: Sequence[str] = ()
) -> None:
    """Print cells as plain text, never as markup. Columns named in `right` align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    if len(rows) > _MOST_WRAPPED_ROWS:
        _print_long_table(headings, rows, right)
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(
            Text(heading), justify="right" if heading in right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


def _print_long_table(
    headings: Sequence[str], rows: Sequence[Sequence["str | Text"]], right: Sequence[str]
) -> None:
    from rich.cells import cell_len

    columns = []
    for heading, cells in zip(headings, zip(*rows, strict=True), strict=True):
        texts = [heading, *(printable(str(cell)).replace("\n", " ") for cell in cells)]
        widths = [len(text) if text.isascii() else cell_len(text) for text in texts]
        widest = max(widths)
        padded = zip(texts, (" " * (widest - width) for width in widths), strict=True)
        columns.append([gap + text if heading in right else text + gap for text, gap in padded])
    head, *lines = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
    print(head, "-" * max(map(len, lines)), *lines, sep="\n")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as progress:
        task = progress.add_task(printable(label), total=1.0)
        yield lambda share: progress.update(task, completed=share)
