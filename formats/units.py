"""Units of measurement, as files spell them."""

import re
import unicodedata

import numpy as np

from coilwatch.domain.arrays import Floats

TEMPERATURES = ("C", "F", "K")
CHARGES_NC = {"pC": 1e-3, "nC": 1.0, "uC": 1e3}
NOT_CHARGES = ("mV", "uV", "mW", "dB", "dBm", "dBmV", "dBuV", "pps")

_SPELLINGS = {unit.lower(): unit for unit in (*TEMPERATURES, *CHARGES_NC, *NOT_CHARGES)} | {
    "celsius": "C",
    "centigrade": "C",
    "fahrenheit": "F",
    "kelvin": "K",
    "picocoulomb": "pC",
    "nanocoulomb": "nC",
    "millivolt": "mV",
    "milliwatt": "mW",
}
_DEGREES = re.compile("^(?:degrees?|deg|grad|\xe2?[°o\ufffd?]+)[ ._]*")


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit of PD or temperature.

    >>> [known_unit(text) for text in ("deg F", "℃", "[PC]", "picocoulombs", "kW")]
    ['F', 'C', 'pC', 'pC', None]
    """
    word = unicodedata.normalize("NFKC", text).lower().strip(" ()[]").replace("μ", "u")
    word = _DEGREES.sub("", word).replace(" ", "")
    return _SPELLINGS.get(word) or (_SPELLINGS.get(word[:-1]) if word[4:].endswith("s") else None)


def other_charge(text: str) -> str | None:
    """The unit, if it is one of charge but not nC.

    >>> [other_charge(text) for text in ("pc", "nC", "mV")]
    ['pC', None, None]
    """
    unit = None if text == "nC" else known_unit(text)
    return unit if unit in CHARGES_NC and unit != "nC" else None


def convert(values: Floats, unit: str, target: str) -> Floats:
    """Between charges, or from any temperature to C.

    Rounding removes the noise of the arithmetic, so that 205.7 F is a duplicate of 96.5 C.
    """
    with np.errstate(over="ignore"):
        if unit == "F":
            values = (values - 32) / 1.8
        elif unit == "K":
            values = values - 273.15
        else:
            values = values * (CHARGES_NC[unit] / CHARGES_NC[target])
        return np.round(values, 10)
