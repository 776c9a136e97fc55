"""The bytes of a file or of standard input, unpacked, in a form that can be read again."""

import gzip
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from coilwatch.domain.errors import InputError

MB = 1_000_000
STANDARD_INPUT = Path("-")
LARGEST_EXPANSION = 200
"""Readings shrink 5 to 30 times. Far more than that is a mistake or a trap."""
_ALWAYS_ALLOWED_BYTES = 50 * MB
_OTHER_PACKERS = {b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc": "7z"}


@dataclass(frozen=True, slots=True)
class Content:
    name: str
    place: Path | IO[bytes]
    size: int
    gzipped: bool = False

    def read(self, offset: int = 0, count: int = -1) -> bytes:
        # A file is opened for each read, so that a load of thousands holds no descriptors.
        if isinstance(self.place, Path):
            with self.place.open("rb") as stream:
                stream.seek(offset)
                return stream.read(count)
        self.place.seek(offset)
        return self.place.read(count)

    def blocks(self, size: int = MB) -> Iterator[bytes]:
        return (self.read(offset, size) for offset in range(0, self.size, size))

    def line_blocks(self, size: int, offset: int = 0) -> Iterator[bytes]:
        """Blocks that end at the end of a line. The first is small, since it is often enough."""
        count = min(size, MB)
        while block := self.read(offset, count):
            while (more := offset + len(block) < self.size) and not (end := _last_line_end(block)):
                block += self.read(offset + len(block), len(block))
            block = block[:end] if more else block
            offset, count = offset + len(block), size
            yield block


def _last_line_end(block: bytes) -> int:
    # A carriage return in the last place may be half of a Windows line end.
    return block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1


def spool(name: str, blocks: Iterable[bytes], stack: ExitStack, gzipped: bool = False) -> Content:
    """Keep blocks in a file that has no name, so that nothing is left behind by a kill."""
    kept = stack.enter_context(tempfile.SpooledTemporaryFile(MB))  # noqa: SIM115
    for block in blocks:
        kept.write(block)
    return Content(name, kept, kept.tell(), gzipped)


def open_content(path: Path, max_expanded_mb: int, stack: ExitStack) -> Content:
    name = "standard input" if path == STANDARD_INPUT else str(path)
    try:
        if path == STANDARD_INPUT:
            content = spool(name, iter(partial(sys.stdin.buffer.read, MB), b""), stack)
        elif path.is_file():
            content = Content(name, path, path.stat().st_size)
        else:  # A pipe can be read only once.
            with path.open("rb") as pipe:
                content = spool(name, iter(partial(pipe.read, MB), b""), stack)
        start = content.read(0, 8)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    for magic, packer in _OTHER_PACKERS.items():
        if start.startswith(magic):
            raise InputError(f"{name} is packed with {packer}: unpack it, or pack it with gzip")
    if start.startswith(b"\x1f\x8b"):
        return spool(name, _gunzip(content, max_expanded_mb), stack, gzipped=True)
    return content


def check_expansion(packed: Content, expanded_bytes: int, max_expanded_mb: int) -> None:
    if expanded_bytes > max_expanded_mb * MB:
        limit = f"{max_expanded_mb:,} MB (files.max_expanded_mb)"
    elif expanded_bytes > max(LARGEST_EXPANSION * packed.size, _ALWAYS_ALLOWED_BYTES):
        limit = f"{LARGEST_EXPANSION} times its size"
    else:
        return
    raise InputError(
        f"{packed.name} expands past the limit of {limit}. If it is sound, load it as plain CSV"
    )


def _gunzip(packed: Content, max_expanded_mb: int) -> Iterator[bytes]:
    if not isinstance(packed.place, Path):
        packed.place.seek(0)
    try:
        with gzip.open(packed.place, "rb") as stream:
            while block := stream.read(MB):
                check_expansion(packed, stream.tell(), max_expanded_mb)
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{packed.name} is a damaged or incomplete gzip file: {error}") from None


def refuse_long_lines(content: Content, limit_mb: int) -> None:
    """Only a line that crosses blocks can be longer than one."""
    length = 0
    for index, block in enumerate(content.blocks(MB)):
        firsts = [place for end in b"\n\r" if (place := block.find(end)) >= 0]
        length += min(firsts, default=len(block))
        if length > limit_mb * MB:
            ends = zip(range(index), content.blocks(MB), strict=False)
            line = 1 + sum(each.count(b"\n") or each.count(b"\r") for _, each in ends)
            raise InputError(f"{content.name}, line {line}: longer than the limit of {limit_mb} MB")
        if firsts:
            length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
