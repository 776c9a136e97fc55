"""What a sensor's name says of its place and polarity, whichever way it is spelled."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from coilwatch.formats.reading.conditions import is_word_for
from coilwatch.formats.reading.names import BRACKETS, HEAT, PD, split_notes, units_within, words_of
from coilwatch.formats.units import is_unit, known_unit

_POSITIVE = re.compile(r"\+|(?<![a-z])(?:pos|positive|plus)(?![a-z])")
# Between two words, or with a space on each side, a hyphen only separates.
_NEGATIVE = re.compile(
    r"(?<![a-z])(?:neg|negative|minus)(?![a-z])|-\s*$|(?<=[^\s-])-(?=[\s_.])|(?<![^\s_])-(?=[a-z])"
)
_FILLER = {
    *("phase", "ph", "sensor", "coupler", "ch", "channel", "motor", "machine", "generator", "gen"),
    *("stator", "winding", "wdg", "level", "magnitude", "amplitude", "value", "pv", "in"),
    *("avg", "average", "mean", "pos", "positive", "plus", "neg", "negative", "minus"),
}
_UNIT_LETTERS = {"temperature_c": "cfk", "ambient_c": "cfk", "current_a": "a", "voltage_kv": "v"}
_PHASES = tuple("abcuvwrst")


class Identity(NamedTuple):
    """Within one quantity of one asset, this tells sensors apart."""

    place: tuple[str, ...]
    polarity: str


@lru_cache(maxsize=50_000)
def identity_of(name: str, quantity: str, asset: str) -> Identity:
    """`quantity` is `level`, `temperature_c` or a signal's name.

    >>> identity_of("K-102 Qm+ A [mV]", "level", "K-102")
    Identity(place=('a',), polarity='+')
    >>> [identity_of(n, "temperature_c", "M1").place for n in ("Winding temp 01 (°F)", "Temp C")]
    [('1',), ('c',)]
    """
    text = bare_name(name, quantity, asset)
    polarity = "+" * bool(_POSITIVE.search(text)) + "-" * bool(_NEGATIVE.search(text))
    words = [word.lstrip("0") or "0" for word in words_of(text)]
    place = _place(words, quantity)
    # A name that gives no place, like "winding" beside "stator", is told apart by its words.
    return Identity(tuple(place if place or polarity else words or [text or name]), polarity)


@lru_cache(maxsize=50_000)
def bare_name(name: str, quantity: str, asset: str) -> str:
    """Without its unit, brackets, letter case and asset.

    >>> [bare_name(name, "temperature_c", "M1") for name in ("M1.TempU_degF", "Temp (U) [C]")]
    ['temp u', 'temp u']
    """
    whole = _without_asset(unicodedata.normalize("NFKC", name).replace("\u2212", "-"), asset)
    text = BRACKETS.sub(lambda m: " " if _is_unit_note(m[1]) else m[0], whole)
    for unit in units_within(text):
        text = text.replace(unit, " ", 1)
    last = re.search(r"[ _.(\[]([^\W\d_]+|%)[)\]]?\s*$", text)
    if last and text == whole and _ends_in_unit(text[: last.start()], last[1], quantity):
        text = text[: last.start()]
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    return " ".join(re.sub(r"[_()\[\]]", " ", text).split()).strip(" .,/:")


def names_a_sensor(name: str, unit: str | None) -> bool:
    """Whether a known name has a phase, a number or a polarity besides its unit.

    >>> names_a_sensor("PD U", None), names_a_sensor("temp_c", "C"), names_a_sensor("RTD 2", None)
    (True, False, True)
    """
    bare, notes = split_notes(name)
    others = [note for note in notes if not _is_unit_note(note)]
    text = " ".join((bare, *others))
    marks = [word for word in words_of(text) if word.isdigit() or word in _PHASES]
    has_sign = _POSITIVE.search(text.casefold()) or _NEGATIVE.search(text.casefold())
    return bool(has_sign) or len(marks) > (others == notes and (unit or "").lower() in marks)


def _is_unit_note(note: str) -> bool:
    """A letter alone may be a phase."""
    return note == "%" or (len(note.strip()) > 1 and is_unit(note.strip()))


def _ends_in_unit(start: str, last: str, quantity: str) -> bool:
    """A last letter is a unit only after the quantity and a place: "Temp U C", not "Temp C"."""
    words = words_of(start)
    place = [word for word in _place(words, quantity) if word != "rtd"]
    if len(last) > 1 or last == "%":
        return quantity != "level" and is_unit(last) and not known_unit(last) and place != words
    return last.lower() in _UNIT_LETTERS.get(quantity, "") and 0 < len(place) < len(words)


def _place(words: list[str], quantity: str) -> list[str]:
    """A plant may number its RTDs apart from its other thermometers, so "RTD" stays."""
    text = " ".join(words)
    if quantity in ("level", "temperature_c"):
        text = (PD if quantity == "level" else HEAT).sub(lambda m: "rtd" * (m[0] == "rtd"), text)
    return [word for word in text.split() if not (word in _FILLER or is_word_for(quantity, word))]


def _without_asset(name: str, asset: str) -> str:
    """Also where the asset has since been given a prefix, like "north-K-102"."""
    parts = re.findall(r"[^\W\d_]+|\d+", asset)
    for first in range(len(parts) if len(parts) < 10 else 1):
        own = parts[first:]
        if len("".join(own)) < 2 or (first and len(own) < 2):
            break
        pattern = r"(?i)(?<![^\W_])" + r"[-_ .]?".join(own) + r"(?![^\W_])(?:[ ._/:]|-(?! *$))*"
        if found := re.search(pattern, name):
            return f"{name[: found.start()]} {name[found.end() :]}".strip()
    return name
