"""Writes health history as CSV."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

from coilwatch.domain.assessment import Assessment

_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@\t\r])')
_RUL = ("mean", "sd", "p05", "p50", "p95")
_COLUMNS = (
    *("asset", "as_of", "life", "readings", "level", "unit", "state", "condition"),
    *("temperature_c", "age_hours", "running_hours", "thermal_age_hours"),
    *("expected_duty", "expected_temperature_c"),
    *(f"rul_{name}_hours" for name in _RUL),
    *("rul_capped", "survival", "action", "model", "model_version", "fitted", "simulated"),
)


def write_history_csv(assessments: Iterable[Assessment], stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for assessment in assessments:
        row = assessment.as_document()
        row.update({f"rul_{name}_hours": (row["rul_hours"] or {}).get(name) for name in _RUL})
        writer.writerow(_cell(row[name]) for name in _COLUMNS)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return as_spreadsheet_text(value) if isinstance(value, str) else value


def as_spreadsheet_text(text: str) -> str:
    """Text that no spreadsheet runs as a formula, even one that splits lines at semicolons.

    >>> as_spreadsheet_text("=1+1;@A1")
    "'=1+1;'@A1"
    """
    return _FORMULA_START.sub("'", text)
