"""Names that are not read, but that may be the PD or the winding temperature."""

import re
from collections.abc import Iterable, Mapping

from coilwatch.domain.errors import InputError
from coilwatch.formats.reading.names import HEAT, OWN, PD, WINDING, words_of
from coilwatch.formats.reading.rules import Rules

_SOMETHING_ELSE = re.compile(
    r"\b(?:limit|lim|alarm|alm|trip|warn\w*|threshold|setpoint|sp|min\w*|std\w*|rate|count|rise|"
    r"delta|diff\w*|status|state|quality|flags?|units?|uom|water|cool\w*|air|bearing|brg|oil|angle|"
    r"rated|class|id)\b"
)
_OF_A_WINDING = re.compile(rf"{WINDING.pattern}|\b(?:rtd|wicklungstemperatur|phase|[uvw])\b")
_RUN_TOGETHER = re.compile(r"(stator|winding|wdg|temp(?:erature?)?|tmp)")


def check_better_match(read: Mapping[str, str], unread: Iterable[str], rules: Rules) -> list[str]:
    """Notes on likely names. Raises if one is likelier to be the winding's than all that are read.

    `read` has the role of each column or tag that is read.
    """
    likely: dict[str, list[str]] = {"temperature": [], "pd": []}
    for name in unread:
        if not rules.find(name) and (role := _likely_role(name)):
            likely[role].append(name)
    heat = [name for name, role in read.items() if role == "temperature"]
    vague = [name for name in heat if _is_vague(name, rules)]
    if vague and vague == heat and (better := likely["temperature"]):
        raise InputError(
            f"{vague[0]} would be read as the winding's temperature, but {_some(better)} may be "
            f'that. Say which to read, as with --column "{better[0]}=temperature" or --column '
            f'"{vague[0]}=temperature"'
        )
    notes = [
        f"{_some(names)} may be {'PD' if role == 'pd' else 'winding temperature'}, but is not "
        f'read. To read it, name each column of that kind, as with --column "{names[0]}={role}"'
        for role, names in likely.items()
        if names and not any(rules.find(name) for name in read if read[name] == role)
    ]
    if vague and vague != heat:
        notes.append(
            f"{_some(vague)} is read as a winding sensor, beside others that name the winding. If "
            f'it measures something else, give --column "{vague[0]}=ignore"'
        )
    return notes


def _likely_role(name: str) -> str | None:
    """
    >>> [_likely_role(n) for n in ("WTG1StatorTmp", "PD_bus_3", "Winding temp limit", "Oil temp")]
    ['temperature', 'pd', None, None]
    """
    words = " ".join(words_of(name[:300]))
    text = " ".join(_RUN_TOGETHER.sub(r" \1 ", words).split()).replace("tmp", "temp")
    if _SOMETHING_ELSE.search(words):
        return None
    if PD.search(words):
        return None if re.search(r"\b(?:max\w*|peak)\b", words) else "pd"
    # With no quantity, as in "T_Winding_U" or "Stator 2", a winding's name is its temperature's.
    is_heat = HEAT.search(text) or re.fullmatch(r"(?:\s|\d|\b[^\Wip]\b)*", WINDING.sub("", text))
    return "temperature" if WINDING.search(text) and is_heat else None


def _is_vague(name: str, rules: Rules) -> bool:
    """Whether it says "temperature", and not of what."""
    meaning = rules.meaning(name)
    is_sure = rules.find(name) or (meaning and meaning.rank == OWN) or name.isdigit()
    words = " ".join(words_of(name[:300]))
    return not is_sure and bool(HEAT.search(words)) and not _OF_A_WINDING.search(words)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(name[:80] for name in names[:12]) + more
