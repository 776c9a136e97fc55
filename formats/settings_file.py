"""Reads `coilwatch.toml`."""

import tomllib
from pathlib import Path

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.formats.text import open_text


def read_settings(path: Path) -> Settings:
    with open_text(path) as stream:
        text = stream.read()
    try:
        text.encode()
        return Settings(tomllib.loads(text))
    except UnicodeEncodeError as error:
        line = text.count("\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
