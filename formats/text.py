"""Opens users' text files."""

import codecs
import io
import re
from pathlib import Path

from coilwatch.domain.errors import InputError
from coilwatch.formats.cells import plain_text


def open_text(path: Path) -> "io.TextIOWrapper[io.BufferedReader]":
    """UTF-8, or UTF-16 behind a byte-order mark. Bytes that are not UTF-8 become lone surrogates,
    so that they cost one value and not the whole file."""
    try:
        binary = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if binary.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return io.TextIOWrapper(binary, "utf-16", errors="replace", newline="")
    return io.TextIOWrapper(binary, "utf-8-sig", errors="surrogateescape", newline="")


def as_meant(text: str) -> str:
    """Without what pasting adds, and with names spelled as they are in stored readings."""
    lines = re.sub(r"\r\n?", "\n", plain_text(text))
    return re.sub(r"\A(\s*)```\w*|```\s*\Z", r"\1", lines)
