"""Historians' quality flags. A value that is not flagged good is no measurement."""

import re
from collections.abc import Collection, Sequence

from coilwatch.domain.errors import InputError

_GOOD = re.compile(r"good.*|ok|valid|true|gut|bon")
_BAD = re.compile(
    r"(?:bad|uncertain|error|invalid|suspect|questionable|stale|no ?data|comm|not connected|"
    r"schlecht).*|false|n/?a"
)
_OPC_GOOD = range(192, 256)


def looks_like_quality(sample: Sequence[str], *, is_long: bool) -> bool:
    """Whether a column with a name like "Status" is about the values, not the machine."""
    flags = {_plain(cell) for cell in sample}
    return (
        any(_GOOD.fullmatch(flag) or _BAD.fullmatch(flag) for flag in flags - {"true", "false"})
        or "192" in flags
        or (
            is_long
            and all(flag.lstrip("-").isdigit() or flag in ("true", "false") for flag in flags)
        )
    )


def good_flags(column: str, flags: Collection[str], chosen: Sequence[str] | None) -> frozenset[str]:
    """Which of a column's flags mean good. An empty flag says nothing against its value.

    Numbers differ: 0 is bad in OPC DA and good in OPC UA, so it is never guessed.
    """
    plain = {flag: _plain(flag) for flag in flags}
    if chosen:
        wanted = {"", *map(_plain, chosen)}
        return frozenset(flag for flag in flags if plain[flag] in wanted)
    codes = {word: int(word) for word in plain.values() if re.fullmatch(r"-?[0-9]{1,12}", word)}
    good_codes = range(1, 2) if column.casefold() == "validity" else _OPC_GOOD
    knows_codes = good_codes is not _OPC_GOOD or any(
        code >= 192 for code in codes.values() if code < 1024
    )
    good = {""} | {word for word in plain.values() if _GOOD.fullmatch(word)}
    good |= {word for word, code in codes.items() if code in good_codes}
    for word in sorted(set(plain.values()) - good):
        if not (_BAD.fullmatch(word) or (word in codes and knows_codes)):
            raise InputError(
                f"the quality flag {word[:40]!r} in {column} could mean good or bad. Name each "
                f'good one with --good-quality FLAG, or add --column "{column}=ignore"'
            )
    return frozenset(flag for flag in flags if plain[flag] in good)


def _plain(flag: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+$", "", flag.strip().casefold())
