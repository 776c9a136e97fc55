"""The outlook of a group whose trains all run, so that its parts are independent."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.plant.model import Estimate, Group, Part, Period, Rated, Risk
from coilwatch.estimators.plant.renewal import RatedCourse, Renewal
from coilwatch.estimators.plant.shortfall import Moments, shortfall


@dataclass(frozen=True)
class ExactPeriod:
    """As `PeriodOutlook`. With a train to spare, the probability depends on how outages overlap,
    which has no closed form, and is None."""

    probability: Estimate | None
    availability: Estimate
    lost_train_hours: Estimate
    risks: dict[str, Risk]


def solve(group: Group, periods: Sequence[Period]) -> list[ExactPeriod]:
    """Takes every spare to be running, whatever the periods say."""
    moments = Moments.of(group, periods)
    courses = {
        part.name: RatedCourse(part)
        if isinstance(part, Rated)
        else Renewal(part, periods[-1].end_hours).course()
        for part in group.parts()
    }
    up = {name: 1 - course.down(moments.hours) for name, course in courses.items()}

    def all_work(parts: Iterable[Part], but: Part | None = None) -> Floats:
        chances = (up[part.name] for part in parts if part is not but)
        return math.prod(chances, start=np.ones(len(moments.hours)))

    working = np.array([all_work(train) for train in group.trains]).reshape(-1, len(moments.hours))
    met, short, critical = shortfall(working, moments.needed)
    common = all_work(group.common)
    available = moments.by_period(np.where(moments.needed > 0, common * met, 1.0))
    lost = moments.by_period(common * short + (1 - common) * moments.needed)
    stakes = [*(common * critical), moments.needed - short]
    saved = {
        part.name: moments.by_period((1 - up[part.name]) * all_work(parts, part) * stake)
        for parts, stake in zip((*group.trains, group.common), stakes, strict=True)
        for part in parts
    }

    found = []
    for index, period in enumerate(periods):
        lasts = {name: c.lasts(period.start_hours, period.end_hours) for name, c in courses.items()}
        probability = None
        if period.needed == 0 or period.needed > len(group.trains):
            probability = Estimate(float(period.needed == 0))
        elif period.needed == len(group.trains):
            probability = Estimate(math.prod(lasts.values()))
        risks = {
            name: Risk(Estimate(1 - lasts[name]), Estimate(max(float(saved[name][index]), 0.0)))
            for name in courses
        }
        availability = Estimate(min(float(available[index]) / period.hours, 1.0))
        found.append(
            ExactPeriod(probability, availability, Estimate(max(float(lost[index]), 0.0)), risks)
        )
    return found
