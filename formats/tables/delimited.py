"""CSV and its relatives. Polars splits regular blocks; the csv module splits the others."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise

import numpy as np
import polars as pl

from coilwatch.domain.arrays import Ints
from coilwatch.domain.errors import InputError
from coilwatch.formats.tables.content import MB, Content, refuse_long_lines
from coilwatch.formats.tables.heading import (
    ROWS_SEARCHED,
    Heading,
    check_titles,
    find_heading,
    too_many_titles,
)
from coilwatch.formats.tables.short_rows import Counted, ShortRows, fields_needed
from coilwatch.formats.tables.table import CELLS_PER_CHUNK, Chunk, HeaderScore, Table, text_columns

LONGEST_LINE_MB = 1
BLOCK_BYTES = 6 * MB
# In order of precedence: a file that has both semicolons and commas has decimal commas.
_SEPARATORS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MOST_LINES_IN_A_ROW = 20
_ANNOTATIONS = ("# ", "#group", "#datatype", "#default")
_NAMES = re.compile(rb"\D*[\t;|,]\D")
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def delimited_table(
    content: Content,
    encoding: str,
    separator: str | None,
    score: HeaderScore,
    line: int | None = None,
) -> Table:
    refuse_long_lines(content, LONGEST_LINE_MB)
    start = next(content.line_blocks(MB), b"")
    blocks = content.line_blocks(MB) if line else [start]
    found = (each[0] for block in blocks for each in _LINE.finditer(block))
    raw_lines = list(islice(found, line + 20 if line else ROWS_SEARCHED))
    lines = [each.decode(errors="replace").strip("\r\n\ufeff\x1a") for each in raw_lines]
    if not any(line.strip() for line in lines):
        raise InputError(f"{content.name} is empty")
    if start[:4096].count(0) > 40:
        raise InputError(f"{content.name} is not text, a workbook or Parquet")
    separator, heading = _find_separator(content.name, lines, separator, score, line)
    if not heading.score and line is None:
        _check_no_later_header(content.name, start, score)
    above = heading.first_row if heading.header_row is None else heading.header_row
    offset = sum(map(len, raw_lines[: heading.first_row]))
    ending = content.read(max(content.size - 2, 0), 2).rstrip(b"\x1a")
    rows = ShortRows(
        partial(_chunks, content, offset, heading, separator),
        fields_needed(heading.names),
        ends_its_last_line=ending.endswith((b"\n", b"\r")),
    )
    return Table(
        content.name,
        "CSV",
        heading.names,
        rows.chunks,
        header_line=None if heading.header_row is None else heading.header_row + 1,
        units=heading.units,
        preamble=[line for line in lines[:above] if line.strip(separator + " ")],
        encoding=encoding,
        separator=separator,
    )


def _find_separator(
    name: str, lines: Sequence[str], chosen: str | None, score: HeaderScore, header_line: int | None
) -> tuple[str, Heading]:
    if chosen:
        marks = _NAMED.get(chosen.lower(), chosen)
        if len(marks) != 1 or not marks.isascii() or marks in '"\r\n' or marks.isalnum():
            raise InputError(f"--separator {chosen!r} is not allowed: give one mark, tab or space")
    elif declared := re.fullmatch(r'"?sep=([\t;|,:~^])"?\W*', lines[0]):
        marks = declared[1]
    else:
        near = lines[header_line - 1 :] if header_line else lines
        marks = "".join(mark for mark in _SEPARATORS if any(mark in line for line in near))
        last = next(line for line in reversed(lines) if line.strip())
        marks += " " * (not any(mark in last for mark in marks))
    found = []
    for mark in marks:
        rows = [[cell.strip() for cell in _split_loosely(line, mark)] for line in lines]
        if heading := find_heading(rows, score, header_line):
            body = [len(row) > 1 for row in rows[heading.first_row :] if any(row)]
            splits = len(heading.names) > 1 and 2 * sum(body) >= len(body)
            named = heading.score if mark != " " else 0
            found.append(((named, splits), mark, heading, rows))
    if not found:
        where = f"has nothing on line {header_line} (--header-line)" if header_line else "is empty"
        raise InputError(f"{name} {where}")
    _, mark, heading, rows = max(found, key=lambda each: each[0])
    if header_line is None:
        check_titles(name, rows, heading)
    return mark, heading


def _check_no_later_header(name: str, start: bytes, score: HeaderScore) -> None:
    lines = enumerate(start.splitlines()[ROWS_SEARCHED:], start=ROWS_SEARCHED + 1)
    for number, line in islice(((n, each) for n, each in lines if _NAMES.match(each)), 20_000):
        text = line.decode(errors="replace")
        if any(score(_split_loosely(text, mark)) > 1 for mark in _SEPARATORS if mark in text):
            raise too_many_titles(name, number)


def _split_loosely(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _chunks(content: Content, offset: int, heading: Heading, separator: str) -> Iterator[Counted]:
    width, line = len(heading.names), heading.first_row + 1
    for block, read_bytes in _blocks(content, offset):
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
        edges = np.append(0, ends)
        cuts = [*range(0, len(ends), max(CELLS_PER_CHUNK // width, 1)), len(ends)]
        for first, end in pairwise(cuts):
            part, own = block[edges[first] : edges[end]], edges[first : end + 1] - edges[first]
            numbers, share = np.arange(line + first, line + end), read_bytes / content.size

            def raw(row: int, part: bytes = part, own: Ints = own) -> str:
                return part[own[row] : own[row + 1] - 1].decode(errors="backslashreplace")

            if columns := _split_regular(part, end - first, width, separator):
                chunk = Chunk(columns, numbers, raw, share)
                is_full = not columns[-1].has_nulls()
                fields = (
                    np.full(len(chunk), width) if is_full else _count_fields(part, own, separator)
                )
            else:
                chunk, fields = _split_irregular(part, line + first, width, separator, share)
            kept = chunk.without_filler(heading.names)
            yield (
                kept,
                fields if kept is chunk else fields[np.searchsorted(chunk.lines, kept.lines)],
            )
        line += len(ends)


def _with_line_feeds(block: bytes) -> bytes:
    codes = np.frombuffer(block, np.uint8)
    if (codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return block.replace(b"\r", b"")  # One byte is found several times faster than two.
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _blocks(content: Content, offset: int) -> Iterator[tuple[bytes, int]]:
    """Whole lines that end in a line feed. A quoted line break stays inside its block."""
    held = b""
    for block in content.line_blocks(BLOCK_BYTES, offset):
        is_first, offset = offset == 0, offset + len(block)
        block = held + (block.removeprefix(b"\xef\xbb\xbf") if is_first else block)
        if b"\r" in block:
            block = _with_line_feeds(block)
        held = b""
        if offset == content.size:
            block = block.rstrip(b"\x1a\n") + b"\n"
        elif b'"' in block and block.count(b'"') % 2:
            cut = block.rfind(b"\n", 0, block.rfind(b'"')) + 1
            if block.count(b"\n", cut) <= _MOST_LINES_IN_A_ROW:
                block, held = block[:cut], block[cut:]
        yield block, offset


def _split_regular(block: bytes, count: int, width: int, separator: str) -> list[pl.Series] | None:
    """None unless every line is plainly one row."""
    if separator == " " or any(
        mark in block and (block.startswith(mark) or b"\n" + mark in block) for mark in (b"#", b"`")
    ):
        return None
    quoted = b'"' in block
    if quoted:
        mark = f"\\x{ord(separator):02x}"
        field = f'(?:"(?:[^"\\n]|"")*"|[^"\\n{mark}]*)'
        text = pl.Series([block.decode(errors="replace")])
        if not text.str.contains(f"^(?:{field}[{mark}\\n])*$")[0]:
            return None
    try:
        # One column to spare takes a separator at the end of a line.
        frame = pl.read_csv(
            separator.join(map(str, range(width + 1))).encode() + b"\n" + block,
            separator=separator,
            quote_char='"' if quoted else None,
            infer_schema=False,
            encoding="utf8" if block.isascii() else "utf8-lossy",
        )
    except pl.exceptions.PolarsError:
        return None
    *columns, spare = frame.get_columns()
    return columns if frame.height == count and spare.null_count() == count else None


def _count_fields(block: bytes, edges: Ints, separator: str) -> Ints:
    """In each line of a regular block."""
    codes = np.frombuffer(block, np.uint8)
    marks = np.flatnonzero(codes == ord(separator))
    if b'"' in block:
        marks = marks[np.searchsorted(np.flatnonzero(codes == ord('"')), marks) % 2 == 0]
    return np.diff(np.searchsorted(marks, edges)) + 1


def _split_irregular(block: bytes, line: int, width: int, separator: str, share: float) -> Counted:
    texts = block.decode(errors="replace").split("\n")[:-1]
    records: list[list[str]] = []
    spans, fields, unreadable, end = [], [], {}, 0
    for first, text in enumerate(texts):
        if first < end or not text.strip() or _is_comment(text, width, separator):
            continue
        end = first + 1
        try:
            cells, end = _split_row(texts, first, width, separator)
            if any(cell.strip() for cell in cells[width:]):
                raise csv.Error(f"it has {len(cells)} fields and the header has {width}")
        except csv.Error as error:
            cells, unreadable[len(records)] = [], f"not a CSV row: {error}"
        records.append(cells if len(cells) == width else (cells + [""] * width)[:width])
        spans.append((first, end))
        fields.append(len(cells) or width + 1)  # An unreadable row is neither short nor full.
    written = block.split(b"\n")
    chunk = Chunk(
        text_columns(records, width),
        np.array([line + first for first, _ in spans], np.int64),
        lambda row: b"\n".join(written[slice(*spans[row])]).decode(errors="backslashreplace"),
        share,
        unreadable,
    )
    return chunk, np.array(fields, np.int64)


def _is_comment(text: str, width: int, separator: str) -> bool:
    """A full row that starts with # is data: assets have names like "#2 fan"."""
    if text.startswith("#"):
        return text.startswith(_ANNOTATIONS) or text.rstrip(separator).count(separator) < min(
            width - 1, 2
        )
    return text.startswith("```")


def _split_row(texts: Sequence[str], first: int, width: int, mark: str) -> tuple[list[str], int]:
    """A row's cells, and the line after it."""
    text = texts[first].strip(" ")
    if '"' not in text:
        return text.split() if mark == " " else text.split(mark), first + 1
    split = partial(csv.reader, delimiter=mark, skipinitialspace=True, strict=True)
    try:
        return next(split([text])), first + 1
    except csv.Error:
        if text.count('"') % 2 == 0:  # Spaces after a closing quote are harmless.
            return next(split([re.sub(f'" +(?={re.escape(mark)})', '"', text)])), first + 1
        # A quoted cell may go on over lines, but a stray quote must not swallow whole rows.
        for last in range(first + 1, min(first + _MOST_LINES_IN_A_ROW, len(texts))):
            inside, quote, _ = texts[last].replace('""', "").partition('"')
            if inside.count(mark) >= width - 1 or (quote and inside.endswith(mark)):
                break
            if quote:
                return next(split(["\n".join(texts[first : last + 1])])), last + 1
        raise
