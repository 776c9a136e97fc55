"""The lifetimes and stresses that `analyze life` is asked to study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.estimators.life.samples import checked_lives
from coilwatch.estimators.life.stress import StressTerm
from coilwatch.formats.studies.table import read_table

Stresses = Mapping[str, float]


@dataclass(frozen=True)
class LifeData:
    time_column: str
    starts: Floats | None
    times: Floats
    failed: Bools
    stresses: dict[str, Floats]
    terms: dict[str, StressTerm]

    def covariates(self) -> dict[str, Floats]:
        return {name: t.covariate(self.stresses[t.stress]) for name, t in self.terms.items()}

    def covariates_at(self, at: Stresses) -> dict[str, float]:
        return {name: float(t.covariate(at[t.stress])) for name, t in self.terms.items()}

    def mean_stresses(self) -> dict[str, float]:
        return {name: float(values.mean()) for name, values in self.stresses.items()}


def describe_stresses(at: Stresses) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in at.items())


def stress_terms(
    columns: Sequence[str], laws: Sequence[str], hazards: bool
) -> dict[str, StressTerm]:
    """Pair each column with its law, under the name of its coefficient."""
    if len(columns) == 1 and laws:
        columns = [columns[0]] * len(laws)
    if laws and len(laws) != len(columns):
        raise InputError("give one --law for each --covariate, in the same order")
    terms = {}
    for column, text in zip(columns, laws or ["linear"] * len(columns), strict=True):
        law, _, number = text.partition(":")
        try:
            threshold = float(number or 0)
        except ValueError:
            raise InputError(f"write a threshold like inverse-power:2.5, not {text!r}") from None
        term = StressTerm(column, law.lower(), threshold)
        # A coefficient of the hazard is neither an activation energy nor a life exponent.
        name = f"{term.law}_{column}" if hazards and term.law != "linear" else term.coefficient_name
        if name in terms:
            raise InputError(f"two terms would both estimate {name}: leave one out")
        terms[name] = term
    return terms


def read_life_data(
    path: Path, time: str, failed: str | None, start: str | None, terms: dict[str, StressTerm]
) -> LifeData:
    stresses = [term.stress for term in terms.values()]
    table = read_table(
        path, [name for name in (time, failed, start, *stresses) if name is not None]
    )
    flags = table.failures(failed) if failed else np.ones(len(table.lines))
    times, failures = checked_lives(table.numbers(time), flags)
    starts = table.numbers(start) if start else None
    return LifeData(time, starts, times, failures, {s: table.numbers(s) for s in stresses}, terms)
