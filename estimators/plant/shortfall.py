"""How far independent trains fall short of demand, moment by moment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.plant.model import Group, Monitored, Period
from coilwatch.estimators.plant.renewal import STEP_HOURS


@dataclass(frozen=True)
class Moments:
    """Points for the midpoint rule, in cells that no change of demand or known outage crosses."""

    hours: Floats
    weights: Floats
    period: Ints
    needed: Ints

    @classmethod
    def of(cls, group: Group, periods: Sequence[Period], breaks: Iterable[float] = ()) -> Self:
        ends = [period.end_hours for period in periods]
        returns = [
            part.repair_hours - part.repaired_hours
            for part in group.parts()
            if isinstance(part, Monitored)
        ]
        # Parts with quick repairs settle within the first days.
        early = np.arange(0, 4 * STEP_HOURS, STEP_HOURS / 8)
        edges = np.concatenate(
            [np.arange(0, ends[-1], STEP_HOURS), early, ends, returns, [*breaks]]
        )
        edges = np.unique(np.clip(edges, 0, ends[-1]))
        hours = (edges[:-1] + edges[1:]) / 2
        period = np.searchsorted(ends, hours)
        return cls(hours, np.diff(edges), period, np.array([p.needed for p in periods])[period])

    def by_period(self, values: Floats) -> Floats:
        """The integral over each period."""
        return np.asarray(np.bincount(self.period, values * self.weights), dtype=np.float64)


def shortfall(working: Floats, needed: Ints) -> tuple[Floats, Floats, Floats]:
    """From P(a train works), as trains by moments: P(demand is met), the expected number of trains
    short, and for each train P(the others fall short), which is what its own outage then costs.

    >>> [each.tolist() for each in shortfall(np.array([[0.5], [1.0]]), np.array([2]))]
    [[0.5], [0.5], [[1.0], [1.0]]]
    """
    counts = [np.ones((1, len(needed)))]
    for chance in working:
        count = np.zeros((len(counts) + 1, len(needed)))
        count[1:] = counts[-1] * chance
        count[:-1] += counts[-1] - count[1:]
        counts.append(count)
    short = np.maximum(needed - np.arange(len(counts))[:, None], 0).astype(np.float64)
    met = (counts[-1] * (short == 0)).sum(axis=0)
    # Going back, short[k] is the expected shortfall if k of the trains before this one work.
    critical = np.empty_like(working)
    for train in reversed(range(len(working))):
        saved = short[:-1] - short[1:]
        critical[train] = (counts[train] * saved).sum(axis=0)
        short = short[:-1] - working[train] * saved
    return met, short[0], critical
