"""A group of trains, and what is asked of it. Every time is in hours from now."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats
from coilwatch.domain.time import YEAR_HOURS

LONGEST_HOURS = 100 * YEAR_HOURS
GRID_HOURS: Floats = np.append(0, np.geomspace(0.1, LONGEST_HOURS, 4000))
"""Steps of 0.4%, between which a survival curve is taken to be straight."""


@dataclass(frozen=True, eq=False)
class Curve:
    """P(life > hours in service), tabulated. What is missing at hour 0 has failed already."""

    hours: Floats
    survival: Floats

    @classmethod
    def of(cls, survival: Callable[[Floats], Floats]) -> Self:
        return cls(GRID_HOURS, np.minimum.accumulate(np.clip(survival(GRID_HOURS), 0, 1)))

    def sf(self, hours: ArrayLike, /) -> Floats:
        return np.asarray(np.interp(np.asarray(hours), self.hours, self.survival, left=1.0))

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        levels = random.random(count)
        lives = np.interp(-levels, -self.survival, self.hours)
        return np.where(levels >= self.survival[0], 0.0, lives)


FAILED = Curve.of(np.zeros_like)


@dataclass(frozen=True)
class Monitored:
    """An asset on its own curve. A repair takes a fixed time, and leaves it on `renewed`."""

    name: str
    present: Curve
    renewed: Curve
    repair_hours: float
    repaired_hours: float = 0.0
    """If it has failed already: how much of the repair is done."""

    def first_lives(self, count: int, random: np.random.Generator) -> Floats:
        return self.present.sample(count, random)

    def later_lives(self, count: int, random: np.random.Generator) -> Floats:
        return self.renewed.sample(count, random)

    def repairs(self, count: int, random: np.random.Generator) -> Floats:
        return np.full(count, self.repair_hours)

    def sf(self, hours: Floats, /) -> Floats:
        return self.present.sf(hours)


@dataclass(frozen=True)
class Rated:
    """A part that works now, fails at a constant rate, and has exponential repair times."""

    name: str
    rate_per_hour: float
    repair_hours: float

    def first_lives(self, count: int, random: np.random.Generator) -> Floats:
        return random.exponential(1 / self.rate_per_hour, count)

    later_lives = first_lives

    def repairs(self, count: int, random: np.random.Generator) -> Floats:
        return random.exponential(self.repair_hours, count)

    def sf(self, hours: Floats, /) -> Floats:
        return np.asarray(np.exp(-self.rate_per_hour * hours))


Part = Monitored | Rated


@dataclass(frozen=True)
class Group:
    """A train works while all its parts do. A `common` cause stops every train at once."""

    trains: tuple[tuple[Part, ...], ...]
    common: tuple[Rated, ...] = ()

    def parts(self) -> Iterator[Part]:
        for train in (*self.trains, self.common):
            yield from train


@dataclass(frozen=True)
class Period:
    """A stretch of constant demand. A group's periods follow each other from hour 0."""

    start_hours: float
    end_hours: float
    needed: int
    cold: bool = False
    """Only `needed` trains run. The working ones take turns, and do not age while they rest."""

    @property
    def hours(self) -> float:
        return self.end_hours - self.start_hours

    def rests_spares(self, group: Group) -> bool:
        return self.cold and self.needed < len(group.trains)


@dataclass(frozen=True, order=True)
class Slot:
    """The time of one overhaul. It is dropped if the asset has failed, and so been renewed, since
    its previous slot began, or at all if this is its first."""

    start_hours: float
    end_hours: float


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float | None = None
    """The standard error of a simulated value. None says that it is exact."""


@dataclass(frozen=True)
class Risk:
    """What one part adds to the risk of one period."""

    outage_probability: Estimate
    """That it is out of action at some time in the period."""
    lost_train_hours: Estimate
    """What would be saved if it never were."""


@dataclass(frozen=True)
class PeriodOutlook:
    probability: Estimate
    """Of meeting demand at every moment."""
    availability: Estimate
    """The expected share of time in which demand is met."""
    lost_train_hours: Estimate
    risks: dict[str, Risk]
