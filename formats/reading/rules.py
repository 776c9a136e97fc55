"""What the user says that columns and tags hold, on the command line or in the tag map."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.files import Tag
from coilwatch.formats.reading.names import FIELD_OF, KEY_ROLES, WEAK, meaning_of
from coilwatch.formats.units import known_unit

_ROLES = (*KEY_ROLES, *FIELD_OF, "ignore")
_ROLE_OF_FIELD = {field: role for role, field in FIELD_OF.items()}
_WILDCARDS = {"{asset}": "(?P<asset>.+?)", "{sensor}": "(?P<sensor>.+?)", "*": ".*"}
_ASSET_FIRST = re.compile(r"([^\W\d_]{1,12}-?\d{1,6}[A-Za-z]?)[ ._/:-]+(.+)")


class Target(NamedTuple):
    """Where a column's or a tag's values go. None leaves it to the rest of the row."""

    role: str
    unit: str | None = None
    asset: str | None = None
    sensor: str | None = None


class _Rule(NamedTuple):
    name: str
    target: Target
    pattern: re.Pattern[str] | None


class Rules:
    """The command line outranks the settings, and within each a full name outranks a pattern."""

    def __init__(self, columns: Sequence[str], tags: Mapping[str, Tag]) -> None:
        given = [_from_option(text) for text in columns]
        mapped = [
            _rule(name, Target(tag.quantity, tag.unit, tag.asset, tag.sensor))
            for name, tag in tags.items()
        ]
        self._tiers = [
            ({_key(rule.name): rule for rule in rules}, [rule for rule in rules if rule.pattern])
            for rules in (given, mapped)
        ]
        self._given = [rule.name for rule in given]
        self._used: set[str] = set()

    def find(self, name: str, number: int | None = None) -> Target | None:
        """`number` is a column's place, from 1."""
        for tier, (by_name, patterns) in enumerate(self._tiers):
            rule = by_name.get(_key(name)) or (None if tier else by_name.get(str(number)))
            if rule:
                self._used.add(rule.name)
                return rule.target
            for rule in patterns:
                if name and rule.pattern and (match := rule.pattern.fullmatch(_plain(name))):
                    self._used.add(rule.name)
                    found = match.groupdict()
                    return rule.target._replace(
                        asset=_fill(rule.target.asset, "asset", found),
                        sensor=_fill(rule.target.sensor, "sensor", found),
                    )
        return None

    def unused(self) -> list[str]:
        """Names on the command line that nothing has matched."""
        return [name for name in self._given if name not in self._used]


def evident_target(name: str, asset: str | None, unit_below: str = "") -> Target | None:
    """For a name that is an asset's number and then a measurement. `asset` is the only one wanted.

    >>> evident_target("K-101.PD (pC)", None)
    Target(role='pd', unit='pC', asset='K-101', sensor=None)
    """
    match = _ASSET_FIRST.fullmatch(name[:300])
    meaning = meaning_of(match[2], unit_below) if match and asset in (None, match[1]) else None
    if (
        match
        and meaning
        and meaning.role in ("pd", "temperature", "running")
        and meaning.rank < WEAK
    ):
        return Target(meaning.role, meaning.unit, match[1])
    return None


def _from_option(text: str) -> _Rule:
    name, _, meaning = text.rpartition("=")
    role, _, unit = meaning.strip().partition(":")
    role = _ROLE_OF_FIELD.get(role.lower(), role.lower())
    if not name.strip() or role not in _ROLES:
        raise InputError(
            f"--column {text!r} is not allowed: write NAME=ROLE or NAME=ROLE:UNIT, "
            f"with a role among {', '.join(_ROLES)}"
        )
    return _rule(name, Target(role, unit.strip() or None))


def _rule(name: str, target: Target) -> _Rule:
    parts = re.split(r"(\{asset\}|\{sensor\}|\*)", _plain(name))
    if parts.count("{asset}") > 1 or parts.count("{sensor}") > 1 or len(parts) > 9:
        raise InputError(
            f"the tag {name!r} is not allowed: use {{asset}} and {{sensor}} once each at most, "
            "and four wildcards in all"
        )
    pattern = "".join(_WILDCARDS.get(part) or re.escape(part) for part in parts)
    return _Rule(
        name,
        target._replace(unit=target.unit and (known_unit(target.unit) or target.unit)),
        re.compile(pattern, re.IGNORECASE) if len(parts) > 1 else None,
    )


def _fill(template: str | None, key: str, found: Mapping[str, str]) -> str | None:
    if template is None:
        return found.get(key)
    return re.sub(r"\{(asset|sensor)\}", lambda part: found.get(part[1], part[0]), template)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name[:300]).split())


def _key(name: str) -> str:
    return _plain(name).casefold()
