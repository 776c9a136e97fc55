"""Decides a text file's encoding from all of it, and turns it into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain

from coilwatch.domain.errors import InputError
from coilwatch.formats.tables.content import MB, Content, spool

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950, 850, 437)] + ["gbk"]
_SAMPLE_BYTES = 100_000
# What other code pages look like as Western text: runs of accents, or a symbol inside a word.
_SYMBOL = "[¡-©«-®±³¶-¹»-¿×÷ƒ„†‡ˆ‰‹›˜™¯ðþÐÞ\ufffd]"  # noqa: RUF001
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f\xa0]{{4}}|[À-ÿ]{{3}}|\ufffd|[^\W\d_]{_SYMBOL}+[^\W\d_]|\b[³£][a-zà-ÿ]{{2}}"
    r"|(?<![A-Za-z])[^\0-\x7f\xa0°]{2}(?![A-Za-z\x80-\uffff])"
)


def detect_encoding(content: Content, chosen: str | None, *, from_settings: bool) -> str:
    """A byte-order mark outranks a chosen encoding, and UTF-8 outranks the settings' code page."""
    start = content.read(0, 4096)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if chosen and not from_settings:
        try:
            "a".encode(chosen)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {chosen!r}: give a name like cp1251") from None
        return codecs.lookup(chosen).name
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4 and start.count(0) < len(start) * 0.6:
            return name
    good, bad, sample = _count_utf8(content)
    if good >= bad:  # Mostly UTF-8: a stray byte costs only the value that holds it.
        return "utf-8"
    if chosen:
        return codecs.lookup(chosen).name
    if _is_western(sample):
        return WESTERN
    raise InputError(_ask_for_code_page(content.name, sample, is_binary=b"\0" in start))


def as_utf8(content: Content, encoding: str, stack: ExitStack) -> Content:
    """What was UTF-8 is not copied, so readers still have to replace its stray bytes."""
    if encoding == "utf-8":
        return content
    try:
        texts = codecs.iterdecode(content.blocks(), encoding, errors="replace")
        blocks = (text.encode(errors="replace") for text in texts)
        return spool(content.name, blocks, stack, content.gzipped)
    except UnicodeError as error:
        raise InputError(f"{content.name} is not {encoding}: {error}") from None


def _count_utf8(content: Content) -> tuple[int, int, bytes]:
    """How many characters beyond ASCII are UTF-8, how many are not, and a sample of those."""
    decoder = codecs.getincrementaldecoder("utf-8")(errors="surrogateescape")
    good, bad, sample = 0, 0, b""
    for block in chain(content.blocks(MB), [b""]):
        if block.isascii() and not decoder.getstate()[0]:
            continue
        text = decoder.decode(block, final=not block)
        strays = text.encode(errors="replace").count(b"?") - text.count("?")
        good += len(text) - len(text.encode("ascii", errors="ignore")) - strays
        bad += strays
        if strays and len(sample) < _SAMPLE_BYTES:
            sample += b"\n".join(dict.fromkeys(_foreign_fields(block)))[:_SAMPLE_BYTES] + b"\n"
    # Two-byte code pages form valid UTF-8 by chance, so a mixed file needs a clear majority.
    return good if good >= 2 * bad else 0, bad, sample


def _is_western(sample: bytes) -> bool:
    return not _NOT_WESTERN.search(sample.decode(WESTERN, errors="replace"))


def _foreign_fields(block: bytes) -> Iterator[bytes]:
    return (field for field in re.split(rb"[,;\t\r\n]", block) if not field.isascii())


def _ask_for_code_page(name: str, sample: bytes, *, is_binary: bool) -> str:
    if is_binary:
        return f"{name} is not text, a workbook or Parquet"
    from charset_normalizer import from_bytes

    pages = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)][:2]
    fields = sample.split(b"\n")
    field = next((each for each in fields if not _is_western(each)), fields[0])[:40]
    readings = ", ".join(
        f"{page} gives {field.decode(page, errors='replace')!r}"
        for page in dict.fromkeys([*pages, "cp1250", "cp1251", WESTERN])
    )
    return (
        f"{name} is not UTF-8, and its code page is not certain: {readings}. "
        "Name it with --encoding, or save the file as UTF-8"
    )
