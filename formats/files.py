"""Reads files of readings, CSV or JSON Lines, a batch at a time."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from coilwatch.domain.errors import InputError
from coilwatch.domain.readings import Batch, Source
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros
from coilwatch.formats.messages import Message, decode_messages
from coilwatch.formats.options import FileOptions
from coilwatch.formats.rows import FIELDS, MEASUREMENTS, Rows
from coilwatch.formats.text import open_text
from coilwatch.formats.validation import validate

ROWS_PER_BATCH = 200_000


def read_batches(
    paths: Sequence[Path],
    settings: Settings,
    options: FileOptions | None = None,
    now_us: int | None = None,
) -> Iterator[tuple[Batch, float]]:
    """Checked batches from all the files, each with the share of the work done so far.

    A file that is unusable or ambiguous raises InputError before the first batch.
    """
    if options not in (None, FileOptions()):
        raise InputError("this reader takes no options yet")
    for path in paths:
        next(read_rows(path, batch_size=1), None)
    for done, path in enumerate(paths):
        for rows, share in read_rows(path):
            yield validate(rows, settings, now_us or now_micros()), (done + share) / len(paths)


def read_rows(path: Path, batch_size: int = ROWS_PER_BATCH) -> Iterator[tuple[Rows, float]]:
    """Batches of rows, each with the share of the file read so far. Its start tells its format."""
    with open_text(path) as stream:
        size = path.stat().st_size
        lines = ((number, line) for number, line in enumerate(stream, start=1) if line.strip())
        first = next(lines, None)
        if first is None:
            raise InputError(f"{path} is empty")
        is_json = first[1].lstrip()[0] in "{[" or path.suffix.lower() in (".jsonl", ".ndjson")
        header = None if is_json else _read_header(path, first[1])
        rest = chain([first], lines) if is_json else lines
        while batch := list(islice(rest, batch_size)):
            rows = _json_rows(path, batch) if header is None else _csv_rows(path, header, batch)
            yield rows, min(stream.buffer.tell() / size, 1) if size else 0


def _json_rows(path: Path, lines: list[tuple[int, str]]) -> Rows:
    messages = (Message(text.encode(errors="surrogateescape"), str(path), n) for n, text in lines)
    return decode_messages(messages)[0]


def _read_header(path: Path, line: str) -> list[str]:
    try:
        header = [name.strip().lower() for name in next(csv.reader([line]))]
    except csv.Error:
        header = []
    found = f"The first line has: {line.strip()[:200]!r}"
    for name in ("asset", "time"):
        if name not in header:
            raise InputError(f"{path} has no comma-separated column named {name}. {found}")
    if not set(header) & set(MEASUREMENTS):
        raise InputError(f"{path} has none of the columns {', '.join(MEASUREMENTS)}. {found}")
    for name in FIELDS:
        if header.count(name) > 1:
            raise InputError(f"{path} has more than one column named {name}")
    return header


def _csv_rows(path: Path, header: list[str], lines: list[tuple[int, str]]) -> Rows:
    """A row is one line, so that a stray quote cannot swallow the rows after it."""
    width, records, unreadable = len(header), [], {}
    for row, (_, text) in enumerate(lines):
        try:
            cells = next(csv.reader([text], strict=True)) if '"' in text else text.split(",")
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                raise csv.Error(f"it has {len(cells)} fields and the header has {width}")
        except csv.Error as error:
            cells, unreadable[row] = [], f"not a CSV row: {error}"
        records.append(cells if len(cells) == width else (cells + [""] * width)[:width])
    columns = dict(zip(header, zip(*records, strict=True), strict=True))
    return Rows(
        count=len(lines),
        columns={name: cells for name, cells in columns.items() if name in FIELDS},
        source=lambda row: Source(str(path), lines[row][0], lines[row][1].rstrip("\r\n")),
        unreadable=unreadable,
        ignored=frozenset(header) - {*FIELDS, ""},
    )
