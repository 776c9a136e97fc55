"""Secrets come from the settings or the environment, and are kept out of logs and replies."""

import os
import re

from coilwatch.domain.errors import InputError

_REFERENCE = re.compile(r"\$\{(\w+)\}")
_CREDENTIALS_IN_URL = re.compile(r"(?<=://)[^/\s]+@")
_SHORTEST = 4
_known: set[str] = set()


def reveal(text: str, setting: str) -> str:
    """A secret setting, with each `${NAME}` read from the environment."""

    def look_up(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise InputError(f"{setting} needs the environment variable {match[1]}, which is unset")
        return guard(os.environ[match[1]])

    return guard(_REFERENCE.sub(look_up, text))


def guard(secret: str) -> str:
    """Have `redact` hide this text from now on."""
    if len(secret) >= _SHORTEST:
        _known.add(secret)
    return secret


def redact(text: str) -> str:
    """
    >>> redact("cannot reach postgresql://plant:hunter2@db/coilwatch")
    'cannot reach postgresql://***@db/coilwatch'
    """
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, "***")
    return _CREDENTIALS_IN_URL.sub("***@", text)
