"""The names and units under which operating conditions are exported.

A name is read only if every word of it is known, so "Wind speed" and "Current limit" are not.
"""

import re
from collections.abc import Sequence
from statistics import median

from coilwatch.domain.signals import OPERATING_CONDITIONS
from coilwatch.formats.reading.names import OWN, USUAL, Meaning, split_notes, words_of
from coilwatch.formats.units import condition_unit

CONDITION_OF = {
    "load": "load_pct",
    "current": "current_a",
    "power": "power_kw",
    "speed": "speed_rpm",
    "voltage": "voltage_kv",
    "ambient": "ambient_c",
    "humidity": "humidity_pct",
}
NEED_A_UNIT = ("power_kw", "voltage_kv", "speed_rpm")
"""W, kW and MW are all usual, as are V and kV, and a drive's speed may be in % or Hz."""

_OUTSIDE = r"ambient|ambiente|ambiante|amb|outdoor|outside|exterieure"
# A word of which a name needs one, and the words that may go with it.
_WORDS = {
    "load_pct": (r"load|loading|auslastung", ""),
    "current_a": (
        r"current|amps?|amperes?|amperage|(?:motor)?strom|courant|corriente",
        "stator|line|load|rms",
    ),
    "power_kw": (
        r"power|kw|mw|(?:wirk)?leistung|puissance|potencia|load",
        "active|real|electrical|electric|input|output|total",
    ),
    "speed_rpm": (r"speed|rpm|drehzahl|vitesse", "shaft|rotational|rotation|running"),
    "voltage_kv": (r"voltage|volts?|kv|spannung|tension", "stator|line|terminal|supply|rms|ll"),
    "ambient_c": (
        rf"{_OUTSIDE}|(?:umgebungs|aussen)temperatur|tamb",
        "temp|temperature|temperatura|air|t",
    ),
    "humidity_pct": (
        r"humidity|rh|hum|(?:luft)?feuchte|(?:luft)?feuchtigkeit|humidite|humedad",
        f"relative|relativa|rel|air|{_OUTSIDE}",
    ),
}
_ANY = r"motor|generator|gen|machine|actual|act|measured|value|pv|avg|average|mean|in"
_PHASES = r"phase|ph|[abcuvwrstl]|ab|bc|ca|[123]|12|23|31"
_PATTERNS = {
    field: (
        re.compile(needed),
        re.compile(
            f"{needed}|{beside}|{_ANY}"
            + (f"|{_PHASES}" if field in ("current_a", "voltage_kv") else "")
        ),
    )
    for field, (needed, beside) in _WORDS.items()
}
_FIRST_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


def condition_of(name: str, unit_below: str = "") -> Meaning | None:
    """
    >>> condition_of("Outdoor temp (°F)")
    Meaning(role='ambient_c', rank=1, unit='F')
    >>> [condition_of(name) for name in ("Wind speed", "Speed (m/s)", "Load setpoint")]
    [None, None, None]
    """
    bare, notes = split_notes(name, unit_below)
    words = words_of(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", bare).replace("%", " pct "))
    for field, (needed, allowed) in _PATTERNS.items():
        rest, units = list(words), []
        for note in notes:
            if unit := condition_unit(field, note):
                units.append(unit)
            elif note == "mW":
                return None
            else:
                rest += words_of(note) or [note]
        if not any(map(needed.fullmatch, rest)):
            continue
        rest, last = _without_unit(field, rest, bare)
        # Beside a unit in brackets, the V of "Voltage V (kV)" is a phase.
        unit = units[0] if units else last
        if field == "power_kw" and "load" in rest and not unit:
            continue
        if len(set(units)) <= 1 and all(map(allowed.fullmatch, rest)):
            return Meaning(field, OWN if "_".join(words) == field else USUAL, unit)
    return None


def is_word_for(signal: str, word: str) -> bool:
    """Whether it names the signal itself, and so says nothing of where that is measured."""
    if signal not in _WORDS:
        return signal not in ("level", "temperature_c") and word in words_of(signal)
    return bool(_PATTERNS[signal][0].fullmatch(word))


def holds_condition(meaning: Meaning, sample: Sequence[str], *, may_state_unit: bool) -> bool:
    """Whether the first cells of a column bear out its name."""
    if not (meaning.unit or may_state_unit) and meaning.role in NEED_A_UNIT:
        return False
    if meaning.unit:
        return True
    found = [_FIRST_NUMBER.match(re.sub(r"^([-+]) +", r"\1", cell)) for cell in sample]
    numbers = [float(each[0].replace(",", ".")) for each in found if each]
    if may_state_unit or not numbers:
        return bool(numbers or not sample)
    _, unit, lowest, highest = OPERATING_CONDITIONS[meaning.role]
    may_be_a_fraction = unit == "%" and 0 < max(numbers) <= 1.5
    return lowest <= median(numbers) <= highest and not may_be_a_fraction


def _without_unit(field: str, words: list[str], name: str) -> tuple[list[str], str | None]:
    for place in (slice(-2, None), slice(-1, None), slice(0, 1)):
        text = " ".join(words[place])
        if text and (
            unit := condition_unit(field, "mW" if text == "mw" and "mW" in name else text)
        ):
            rest = list(words)
            del rest[place]
            return rest, unit
    return (["mW"] if "mW" in name else words), None
