"""Running time, thermal age, and the duty and heat to expect from the past year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Floats
from coilwatch.domain.time import YEAR_HOURS
from coilwatch.estimators.arrhenius import Arrhenius
from coilwatch.estimators.windowing import segments
from coilwatch.estimators.windowing.blocks import Samples
from coilwatch.estimators.windowing.pooling import BLOCKS_PER_WINDOW

LEAST_DUTY = 0.1
"""A spare that stood still all year is there to be run, so its life is not endless."""

_KNOT_HOURS = YEAR_HOURS / 12
FEWEST_WINDOWS = 26
"""Behind the expected heat and duty, so that no one test sets them."""


class TemperatureSums(Struct, frozen=True, array_like=True, gc=False):
    """One temperature sensor's time-weighted sums over one window."""

    window: int
    weight: float
    weighted_factor: float
    weighted_celsius: float


def sum_heat(
    earlier: Sequence[TemperatureSums | None],
    samples: Samples,
    weight: Floats,
    law: Arrhenius,
    window_us: int,
) -> list[tuple[int, int, TemperatureSums]]:
    """(slot, track, sums) for each window in which a track has weight, continuing `earlier`."""
    if not (counts := weight > 0).all():
        samples, weight = samples.take(counts), weight[counts]
    window = samples.time_us // window_us
    start = segments.starts(samples.track, window)
    terms = np.stack([weight, weight * law.factor(samples.value), weight * samples.value])
    # bincount adds strictly in order, so sums that are carried on equal sums made in one go.
    first = np.flatnonzero(segments.starts(samples.track))
    for row, track in zip(first.tolist(), samples.track[first].tolist(), strict=True):
        if (heat := earlier[track]) and heat.window == window[row]:
            terms[:, row] += heat.weight, heat.weighted_factor, heat.weighted_celsius
    group, last = segments.numbering(start), segments.ends(start)
    sums = (np.bincount(group, term).tolist() for term in terms)
    heats = map(TemperatureSums, window[last].tolist(), *sums)
    return list(zip(samples.slot[last].tolist(), samples.track[last].tolist(), heats, strict=True))


class Totals(NamedTuple):
    """Sums over a life so far. *Heated* time is that at a measured working temperature."""

    age_hours: float = 0.0
    running_hours: float = 0.0
    thermal_hours: float = 0.0
    heated_hours: float = 0.0
    heated_thermal_hours: float = 0.0
    windows: float = 0.0


_NEW = Totals()


class Exposure(Struct, array_like=True):
    """The totals at the end of the last closed window, and about monthly for a year before it."""

    heat_factor: float
    """The mean factor of the latest year that had any temperature."""
    closed: Totals = _NEW
    knots: list[Totals] = []

    def extend(
        self,
        age_hours: float,
        running_hours: float,
        factor: float | None,
        window_hours: float,
        working: tuple[float, float],
        fewest_windows: int = 0,
    ) -> tuple[Totals, float, float]:
        """The totals, duty and mean factor after a window whose own mean factor is `factor`.

        That factor covers at most one window of running time. Time in a gap ages at the year's
        mean, so one odd reading is never stretched over months. `working` is the range of factors
        of a winding at work. A year with under `fewest_windows` is made up from those before it.
        """
        closed, mean_factor = self.closed, self.heat_factor
        ran = running_hours - closed.running_hours
        covered = weight = 0.0
        if factor is None:
            pass
        elif factor < working[0]:
            # A cold winding says nothing of how hot it runs. One that has never been warm ages as
            # it is forecast to, or a fit would learn lives on a clock that forecasts do not use.
            covered = min(ran, window_hours) if closed.heated_hours else 0.0
        elif factor > working[1] and not ran and not closed.heated_hours:
            mean_factor = factor  # It may be a spike, so it stands only until the next reading.
        else:
            covered = min(ran, window_hours)
            # A life's first reading has no time behind it, yet says as much as any other.
            weight = max(covered, window_hours / BLOCKS_PER_WINDOW) if ran else window_hours
        heated = closed.heated_hours + weight
        heated_thermal = closed.heated_thermal_hours + weight * (factor or 0.0)
        now = Totals(age_hours, running_hours, 0.0, heated, heated_thermal, closed.windows + 1)
        past = Totals(*self._at(age_hours - YEAR_HOURS, now))

        recent = heated - past.heated_hours
        if recent > 1e-3 * window_hours:
            share = _earlier_share(
                fewest_windows - recent / window_hours, past.heated_hours / window_hours
            )
            measured = (heated_thermal - (1 - share) * past.heated_thermal_hours) / (
                heated - (1 - share) * past.heated_hours
            )
            mean_factor = measured if measured > 0 else mean_factor
        thermal = closed.thermal_hours + covered * (factor or 0.0) + (ran - covered) * mean_factor
        # The part of the year before the first reading counts as running.
        share = _earlier_share(fewest_windows - now.windows + past.windows, past.windows)
        stopped = age_hours - running_hours - (1 - share) * (past.age_hours - past.running_hours)
        duty = min(max(1 - stopped / (YEAR_HOURS + share * past.age_hours), LEAST_DUTY), 1.0)
        return Totals(age_hours, running_hours, thermal, *now[3:]), duty, mean_factor

    def close(self, totals: Totals, mean_factor: float) -> None:
        self.closed, self.heat_factor = totals, mean_factor
        knots = self.knots
        if not knots:
            knots.append(_NEW)
        if totals.age_hours - knots[-1].age_hours >= _KNOT_HOURS:
            knots.append(totals)
        while len(knots) > 1 and knots[1].age_hours <= totals.age_hours - YEAR_HOURS:
            del knots[0]

    def _at(self, age_hours: float, now: Sequence[float]) -> Sequence[float]:
        """The totals at an earlier age, on straight lines between the knots."""
        before: Sequence[float] = _NEW
        if age_hours <= 0:
            return before
        for after in (*self.knots, self.closed, now):
            if after[0] > age_hours:
                break
            before = after
        share = (age_hours - before[0]) / (after[0] - before[0])
        return [a + share * (b - a) for a, b in zip(before, after)]  # noqa: B905


def _earlier_share(lacking: float, earlier: float) -> float:
    """Of the windows before the past year, the share that it takes to make up the number."""
    return min(max(lacking, 0.0) / earlier, 1.0) if earlier > 0 else 0.0
