"""The keys of a chain file, in its two forms: listed states, or a count of trains."""

from typing import Annotated, Literal

from msgspec import Meta, field

from coilwatch.domain.settings.section import Section
from coilwatch.domain.time import Duration

_Text = Annotated[str, Meta(description="Text in quotes.")]
_Duration = Annotated[Duration, Meta(description='A duration, like "4380h" or "15y".')]
_State = Annotated[str, Meta(description="The name of a state, in quotes.")]
_States = Annotated[tuple[str, ...], Meta(description="A list of state names, in quotes.")]
_Rate = Annotated[float, Meta(ge=0, description="A rate per hour, which cannot be negative.")]
_Count = Annotated[int, Meta(ge=1, description="A number of trains, at least 1.")]
_Moves = tuple[tuple[str, str, float], ...]


class SojournTable(Section, frozen=True, kw_only=True):
    origin: _State = field(name="from")
    to: _State
    distribution: Annotated[str, Meta(description="weibull, gamma, lognormal or fixed.")]
    shape: Annotated[float | None, Meta(description="A positive number.")] = None


class PhaseTable(Section, frozen=True, kw_only=True):
    name: _Text = ""
    duration: _Duration
    up: _States
    rates_per_hour: Annotated[_Moves, Meta(description='A list of ["from", "to", rate].')]
    at_end: Annotated[_Moves, Meta(description='A list of ["from", "to", probability].')] = ()
    sojourns: Annotated[
        tuple[SojournTable, ...], Meta(description="A list of {from, to, distribution, shape}.")
    ] = ()


class StatesFile(Section, frozen=True, kw_only=True):
    title: _Text = ""
    note: _Text = ""
    states: _States
    start: Annotated[
        str | dict[str, float] | tuple[float, ...],
        Meta(description="A state's name, or probabilities like { good = 0.9, worn = 0.1 }."),
    ]
    horizon: _Duration
    hazardous: _States = ()
    phase: Annotated[tuple[PhaseTable, ...], Meta(description="One or more [[phase]] tables.")]


class TrainsTable(Section, frozen=True, kw_only=True):
    count: _Count
    failure_rate_per_hour: _Rate
    degradation_rate_per_hour: Annotated[
        float | None, Meta(description="A rate per hour, which cannot be negative.")
    ] = None


class RepairTable(Section, frozen=True, kw_only=True):
    rate_per_hour: _Rate
    restores: Annotated[Literal["one", "all"], Meta(description='"one" or "all".')] = "one"
    crews: Annotated[int | Literal["per-train"], Meta(description='A number or "per-train".')] = 1
    when: Annotated[
        Literal["always", "up", "down"], Meta(description='"always", "up" or "down".')
    ] = "always"
    min_failed: _Count = 1
    max_failed: Annotated[int | None, Meta(description="A number of trains.")] = None


class SeasonTable(Section, frozen=True, kw_only=True):
    name: _Text
    duration: _Duration
    needed: Annotated[int | Literal["all"], Meta(description='A number of trains, or "all".')]
    repairs: Annotated[tuple[RepairTable, ...], Meta(description="A list of repair rules.")] = ()
    standby: Annotated[bool, Meta(description="true or false.")] = False
    prevention_rate_per_hour: _Rate = 0.0


class TrainsFile(Section, frozen=True, kw_only=True):
    title: _Text = ""
    note: _Text = ""
    horizon: _Duration
    trains: Annotated[TrainsTable, Meta(description="The number of trains and their rates.")]
    phase: Annotated[tuple[SeasonTable, ...], Meta(description="One or more [[phase]] tables.")]
