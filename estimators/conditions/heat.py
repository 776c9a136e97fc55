"""How much hotter each winding sensor is than its load and ambient explain.

What is normal is fixed by the first month of a life. The relation goes on being learned, but beside
a level that is free to drift, so a cooler that fouls slowly moves the level and not the normal.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from msgspec import Struct

from coilwatch.domain.signals import LOAD_MEASURES
from coilwatch.domain.time import DAY_US, HOUR_US, YEAR_HOURS
from coilwatch.estimators.conditions.relation import (
    NORMAL,
    Condition,
    Drift,
    Relation,
    RelationFilter,
    is_out_of_range,
)

_DAYS_KEPT, _FEWEST_DAYS = 5, 3
"""The excess is a median of days, which outvotes a cold start and the lag behind the load."""


class _HeatTerms:
    """Copper losses go with the square of the load. The other two terms of load bend that curve."""

    def prior(self, name: str) -> Sequence[tuple[float, float]]:
        if name in LOAD_MEASURES:
            return [(0.0, 40.0), (0.0, 30.0), (0.0, 10.0)]
        return {"ambient_c": [(1.0, 0.3), (0.0, 0.2)], "speed_rpm": [(0.0, 20.0)]}.get(name, [])

    def values(
        self, name: str, now: Condition, lagged: float, first: float, load: float
    ) -> list[float]:
        if name == "ambient_c":
            return [now.value - first, lagged - first]
        ratio = now.value / first
        if name == "speed_rpm":
            return [math.log(ratio)]
        return [ratio**2 + now.variance / first**2 - 1, ratio - 1, math.log(ratio)]


FILTER = RelationFilter(
    _HeatTerms(),
    Drift(
        slope=5.0,
        level_wander=4.0,
        slope_wander=8.0,
        with_load=0.0,
        jump=10.0,
        noise=2.5,
        least_noise=0.5,
        relearning_years=math.inf,
        steady_windows=30,
    ),
)


class Excess(Struct, frozen=True, array_like=True):
    """One sensor after one window."""

    time_us: int
    relation: Relation
    days: list[tuple[int, float]]
    """The last few days, each with its excess in K."""
    sd_k: float
    """Of the temperature that is expected."""
    offset_k: float = 0.0
    """The excess that its neighbours had when it was first read."""

    @property
    def kelvin(self) -> float | None:
        return median(each for _, each in self.days) if len(self.days) >= _FEWEST_DAYS else None


def follow_excess(
    before: Excess | None,
    time_us: int,
    celsius: float,
    conditions: Mapping[str, Condition],
    neighbours_k: float,
) -> Excess:
    """A new sensor starts from its neighbours' excess, lest it take a fault for normal."""
    years = time_us / (YEAR_HOURS * HOUR_US)
    if before is None or is_out_of_range(before.relation, conditions):
        offset_k = 0.0 if before else neighbours_k
        before = Excess(time_us, FILTER.start(years, celsius), [], 0.0, offset_k)
    now = FILTER.predict(before.relation, years, conditions)
    relation = FILTER.update(before.relation, now, years, celsius, trusted=False)
    weights = now.terms.copy()
    weights[NORMAL] = 1.0
    expected, variance = now.combined(weights)
    day = time_us // DAY_US
    days = [each for each in before.days if each[0] != day][1 - _DAYS_KEPT :]
    days.append((day, celsius - expected + before.offset_k))
    sd_k = math.sqrt(variance + now.unseen_variance)
    return Excess(time_us, relation, days, sd_k, before.offset_k)
