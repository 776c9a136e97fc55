"""The expected cost of a group under any schedule of overhauls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.plant.model import Group, Monitored, Part, Period, Rated, Slot
from coilwatch.estimators.plant.renewal import RatedCourse, Renewal
from coilwatch.estimators.plant.shortfall import Moments, shortfall

Schedule = Mapping[str, tuple[Slot, ...]]
"""The overhauls of each asset, in order. An asset that is left out runs to failure."""


@dataclass(frozen=True)
class Prices:
    preventive: float
    corrective: float


@dataclass(frozen=True)
class Option:
    """One asset under one list of overhauls."""

    overhauls: dict[Slot, float]
    """The probability that each takes place."""
    preventive: float
    corrective: float
    down: Floats


@dataclass(frozen=True)
class Cost:
    preventive: float
    corrective: float
    lost_production: float

    @property
    def total(self) -> float:
        return self.preventive + self.corrective + self.lost_production


class GroupCosts:
    """Undiscounted, to the end of the last period. Parts with a constant rate add only the
    production that they lose, since no overhaul changes what their repairs cost.

    It is exact if all spares run. Where they rest, the trains are still taken to be independent,
    each in service for the share of the time that it would be if all of them worked.
    """

    def __init__(
        self,
        group: Group,
        periods: Sequence[Period],
        slots: Sequence[Slot],
        prices: Mapping[str, Prices],
        lost_train_hour_cost: float,
    ) -> None:
        self._end_hours, self._prices = periods[-1].end_hours, prices
        trains = group.trains
        shares = np.array([p.needed / len(trains) if p.rests_spares(group) else 1 for p in periods])
        self.exact = bool((shares == 1).all())
        spans = np.array([0, *(period.hours for period in periods)], dtype=np.float64)
        service = None if self.exact else (spans.cumsum(), (spans * [0, *shares]).cumsum())
        edges = (hours for slot in slots for hours in (slot.start_hours, slot.end_hours))
        self._moments = moments = Moments.of(group, periods, edges)
        self._weights = lost_train_hour_cost * moments.weights
        self._common = self._rated_work(group.common)
        self._rated = np.array([self._rated_work(train) for train in trains])
        self._rated = self._rated.reshape(len(trains), len(moments.hours))
        self._rated = 1 - (1 - self._rated) * shares[moments.period]
        self.assets = {p.name: p for train in trains for p in train if isinstance(p, Monitored)}
        self.train_of = {
            part.name: index
            for index, train in enumerate(trains)
            for part in train
            if part.name in self.assets
        }
        self.work = (len(trains) + 4) ** 2 * len(moments.hours)
        """In proportion to the time that `lost_production` takes."""
        self._renewals = {
            name: Renewal(a, self._end_hours, service) for name, a in self.assets.items()
        }

    def option(self, asset: str, slots: Sequence[Slot]) -> Option:
        course, prices = self._renewals[asset].course(slots), self._prices[asset]
        return Option(
            course.overhauls,
            prices.preventive * sum(course.overhauls.values()),
            prices.corrective * course.failures(self._end_hours),
            course.down(self._moments.hours),
        )

    def lost_production(self, down: Mapping[str, Floats]) -> tuple[float, Floats]:
        """Its cost, and by train and moment what it adds if the train's assets are down."""
        working = self._rated.copy()
        for name, index in self.train_of.items():
            working[index] *= 1 - down[name]
        needed = self._moments.needed
        _, short, critical = shortfall(working, needed)
        cost = float(self._weights @ (self._common * short + (1 - self._common) * needed))
        return cost, critical * self._rated * (self._common * self._weights)

    def _rated_work(self, parts: Sequence[Part]) -> Floats:
        hours = self._moments.hours
        chances = (1 - RatedCourse(p).down(hours) for p in parts if isinstance(p, Rated))
        return math.prod(chances, start=np.ones(len(hours)))


def expected_cost(groups: Sequence[GroupCosts], schedule: Schedule) -> Cost:
    preventive = corrective = lost = 0.0
    for group in groups:
        options = {name: group.option(name, schedule.get(name, ())) for name in group.assets}
        preventive += sum(option.preventive for option in options.values())
        corrective += sum(option.corrective for option in options.values())
        lost += group.lost_production({name: each.down for name, each in options.items()})[0]
    return Cost(preventive, corrective, lost)
