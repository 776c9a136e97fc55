"""The cheapest schedule of overhauls, by branch and bound."""

import math
from collections.abc import Sequence

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.plant.costs import GroupCosts, Schedule, expected_cost
from coilwatch.estimators.plant.model import Slot
from coilwatch.estimators.plant.schedules import choices

_MOST_WORK = 1e8
_TIE = 1e-9


def cheapest_schedule(
    groups: Sequence[GroupCosts], slots: Sequence[Slot], crews: int, rival: Schedule | None = None
) -> tuple[Schedule, bool]:
    """The schedule, and whether the search ran to its end, which proves it the cheapest among
    `choices`. Either way it costs no more than running to failure, or than the rival."""
    search = _Search(groups, slots, crews)
    for schedule in ({}, rival or {}):
        search.offer(schedule, expected_cost(groups, schedule).total)
    search.branch({}, np.zeros(len(slots), dtype=np.int64))
    return {name: own for name, own in search.best.items() if own}, search.complete


class _Candidate:
    """One asset's choices, as rows."""

    def __init__(self, group: GroupCosts, name: str, slots: Sequence[Slot]) -> None:
        self.choices = choices(group.assets[name], slots)
        options = [group.option(name, own) for own in self.choices]
        self.cost = np.array([option.preventive + option.corrective for option in options])
        self.down = np.array([option.down for option in options])
        self.least_down, self.most_down = self.down.min(axis=0), self.down.max(axis=0)
        self.books = np.array([[s in own for s in slots] for own in self.choices], dtype=np.int64)


class _Search:
    """The bound puts each undecided asset at the least unavailability of any of its choices, and
    prices each choice's excess over that as if it were the only one. Outages of different trains
    never cost less together than apart, so no schedule is cheaper than the bound."""

    def __init__(self, groups: Sequence[GroupCosts], slots: Sequence[Slot], crews: int) -> None:
        self._groups, self._crews = groups, crews
        self._assets = {name: _Candidate(g, name, slots) for g in groups for name in g.assets}
        work = max(sum(group.work for group in groups), 1)
        self._nodes_left = len(self._assets) + int(_MOST_WORK / work)
        self.best: Schedule = {}
        self._best_cost, self.complete = math.inf, True

    def offer(self, schedule: Schedule, cost: float) -> None:
        if self._improves(cost):
            self.best, self._best_cost = schedule, cost

    def branch(self, chosen: dict[str, int], booked: Ints) -> None:
        self._nodes_left -= 1
        settled, extras = self._bound(chosen, booked)
        if not extras:
            self.offer({n: self._assets[n].choices[row] for n, row in chosen.items()}, settled)
            return
        # The asset with most to gain picks first, so the first schedule found is a good one.
        name = max(extras, key=lambda each: extras[each][0] - extras[each].min())
        rest = settled + sum(extra.min() for each, extra in extras.items() if each != name)
        for row in np.argsort(extras[name], kind="stable").tolist():
            if not self._improves(rest + extras[name][row]):
                return
            if self._nodes_left < 0:
                self.complete = False
                return
            self.branch(chosen | {name: row}, booked + self._assets[name].books[row])

    def _improves(self, cost: float) -> bool:
        return cost < self._best_cost * (1 - _TIE)

    def _bound(self, chosen: dict[str, int], booked: Ints) -> tuple[float, dict[str, Floats]]:
        """The cost that is certain, and the least that each choice of the other assets adds."""
        assets, extras = self._assets, {}
        settled = float(sum(assets[name].cost[row] for name, row in chosen.items()))
        for group in self._groups:
            least = {name: assets[name].least_down for name in group.assets}
            most = {name: assets[name].most_down for name in group.assets}
            for name in chosen.keys() & group.assets.keys():
                least[name] = most[name] = assets[name].down[chosen[name]]
            lost, stakes = group.lost_production(least)
            settled += lost
            for name, train in group.train_of.items():
                if name in chosen:
                    continue
                # Within a train it is the other way round: an outage can hide behind another.
                mates = (n for n, own in group.train_of.items() if own == train and n != name)
                stake = math.prod((1 - most[mate] for mate in mates), start=stakes[train])
                asset = assets[name]
                extra = asset.cost + asset.down @ stake - least[name] @ stake
                free = (asset.books + booked <= self._crews).all(axis=1)
                extras[name] = np.where(free, extra, np.inf)
        return settled, extras
