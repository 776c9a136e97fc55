"""Each period's outlook: exact where it can be, and simulated for the rest."""

from collections.abc import Sequence
from itertools import takewhile

from coilwatch.estimators.plant.exact import solve
from coilwatch.estimators.plant.model import Group, Period, PeriodOutlook
from coilwatch.estimators.plant.simulation import simulate


def period_outlooks(
    group: Group, periods: Sequence[Period], runs: int, seed: int = 0
) -> list[PeriodOutlook]:
    """From the first period that rests a spare, parts depend on each other and nothing is exact."""
    independent = list(takewhile(lambda period: not period.rests_spares(group), periods))
    exact = solve(group, independent) if independent else []
    settled = [
        PeriodOutlook(each.probability, each.availability, each.lost_train_hours, each.risks)
        for each in exact
        if each.probability is not None
    ]
    if len(settled) == len(periods):
        return settled
    found = simulate(group, periods, runs, seed)
    for index, each in enumerate(exact):
        probability = each.probability or found[index].probability
        found[index] = PeriodOutlook(
            probability, each.availability, each.lost_train_hours, each.risks
        )
    return found
