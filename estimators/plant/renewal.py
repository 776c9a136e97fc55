"""When one part is out of action, if it ages all the time and is repaired after each failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.plant.model import Monitored, Rated, Slot

STEP_HOURS = 24.0
_MOST_DOUBLINGS = 16
_Spectrum = NDArray[np.complex128]


class RatedCourse:
    """The two-state Markov chain, in closed form."""

    def __init__(self, part: Rated) -> None:
        self._rate = part.rate_per_hour
        self._settling = part.rate_per_hour + 1 / part.repair_hours

    def down(self, hours: ArrayLike) -> Floats:
        settled = -np.expm1(-self._settling * np.asarray(hours, dtype=np.float64))
        return np.asarray(self._rate / self._settling * settled)

    def lasts(self, start_hours: float, end_hours: float) -> float:
        return float(1 - self.down(start_hours)) * math.exp(-self._rate * (end_hours - start_hours))


@dataclass(frozen=True)
class Course:
    """What is expected of a monitored asset under one schedule of overhauls."""

    asset: Monitored
    nodes: Floats
    later_failures: Floats
    """The expected number by each node, apart from one that has happened already."""
    overhauls: dict[Slot, float]
    """The probability that each takes place."""

    def failures(self, hours: float) -> float:
        return _failed_already(self.asset) + float(self._failures_by(hours))

    def down(self, hours: ArrayLike) -> Floats:
        """It is under repair if it failed within the last repair time, which it can do once."""
        times = np.asarray(hours, dtype=np.float64)
        down = self._failures_by(times) - self._failures_by(times - self.asset.repair_hours)
        down = down + _failed_already(self.asset) * (times < _back_hours(self.asset))
        for slot, chance in self.overhauls.items():
            down = down + chance * ((times >= slot.start_hours) & (times < slot.end_hours))
        return np.asarray(np.clip(down, 0, 1))

    def lasts(self, start_hours: float, end_hours: float) -> float:
        """P(it works all that time), with no overhauls: a sum over when its life began."""
        assert not self.overhauls
        asset = self.asset
        chance = float(asset.present.sf(end_hours))
        if (back := _back_hours(asset)) <= start_hours:
            chance += _failed_already(asset) * float(asset.renewed.sf(end_hours - back))
        edges = np.minimum(self.nodes, start_hours - asset.repair_hours)
        begun = (edges[:-1] + edges[1:]) / 2 + asset.repair_hours
        chance += float(np.diff(self._failures_by(edges)) @ asset.renewed.sf(end_hours - begun))
        return min(max(chance, 0.0), 1.0)

    def _failures_by(self, hours: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(hours), self.nodes, self.later_failures))


class Renewal:
    """Solves the renewal equation in steps of a day, with each failure in the middle of its day.

    The failures of lives whose beginning is known are convolved with the response to one failure:
    itself, the failure of the life that follows its repair, and so on.

    `service` gives the hours in service by each of some times, if the asset also rests. That is
    approximate, since the lives that follow a failure see only the average share.
    """

    def __init__(
        self, asset: Monitored, end_hours: float, service: tuple[Floats, Floats] | None = None
    ) -> None:
        self._asset = asset
        nodes: Floats = np.arange(0, end_hours + STEP_HOURS, STEP_HOURS, dtype=np.float64)
        self._nodes = nodes
        self._size = 1 << (2 * len(nodes)).bit_length()
        self._service = nodes if service is None else np.interp(nodes, *service)
        since_repair = nodes - STEP_HOURS / 2 - asset.repair_hours
        share = max(self._service[-1] / nodes[-1], 1e-9)
        power = -np.diff(asset.renewed.sf(share * since_repair))
        self._successor = self._spectrum(power)
        # 1 / (1 - k) = (1 + k) (1 + k^2) (1 + k^4) ...
        response = np.eye(1, len(power))[0]
        for _ in range(_MOST_DOUBLINGS):
            if power.sum() < 1e-12:
                break
            kernel = self._spectrum(power)
            response = response + self._convolve(response, kernel)
            power = self._convolve(power, kernel)
        self._response = self._spectrum(response)
        # A search tries many schedules that begin alike.
        self._failed_by, self._course = cache(self._new_failed_by), cache(self._new_course)
        self._due_after = cache(self._new_due_after)

    def course(self, slots: Sequence[Slot] = ()) -> Course:
        """`slots` are in order, and begin at least a repair and an overhaul time apart."""
        return self._course(tuple(slots))[0]

    def _new_course(self, slots: tuple[Slot, ...]) -> tuple[Course, Floats]:
        """With the failures, by each node, of the lives whose beginning is known."""
        overhauls: dict[Slot, float] = {}
        if slots:
            before, direct = self._course(slots[:-1])
            share, failed = self._due_after(slots[:-1])
            too_late = float(np.interp(slots[-1].start_hours, self._nodes, failed))
            chance = max(share - too_late, 0.0)
            overhauls = {**before.overhauls, slots[-1]: chance}
            averted = np.maximum(failed - too_late, 0)
            direct = direct - averted + chance * self._failed_by(slots[-1].end_hours)
        else:
            direct = self._due_after(())[1] + self._after_repair()
        failures = _total(np.maximum(self._convolve(np.diff(direct), self._response), 0))
        return Course(self._asset, self._nodes, failures, overhauls), direct

    def _new_due_after(self, slots: tuple[Slot, ...]) -> tuple[float, Floats]:
        """The share of lives that one more slot would end, and their failures by each node.

        They are the lives that the last slot began, and those that it passed over.
        """
        already = _failed_already(self._asset)
        if not slots:
            return 1 - already, 1 - already - self._asset.present.sf(self._service)
        course = self.course(slots)
        starts = [0.0, *(slot.start_hours for slot in slots)][-2:]
        earlier, so_far = np.interp(starts, self._nodes, course.later_failures)
        repaired = np.diff(np.clip(course.later_failures, earlier, so_far))
        chance = course.overhauls[slots[-1]]
        share = chance + float(so_far - earlier)
        failed = chance * self._failed_by(slots[-1].end_hours)
        failed = failed + _total(self._convolve(repaired, self._successor))
        if len(slots) == 1:
            return share + already, failed + self._after_repair()
        return share, failed

    def _after_repair(self) -> Floats:
        """The failures of the life that follows, if the asset has failed already."""
        return _failed_already(self._asset) * self._failed_by(_back_hours(self._asset))

    def _new_failed_by(self, begun_hours: float) -> Floats:
        """At each node, for a life that begins at the given time."""
        begun = np.interp(begun_hours, self._nodes, self._service)
        return 1 - self._asset.renewed.sf(self._service - begun)

    def _spectrum(self, by_step: Floats) -> _Spectrum:
        return np.asarray(np.fft.rfft(by_step, self._size))

    def _convolve(self, by_step: Floats, kernel: _Spectrum) -> Floats:
        return np.asarray(np.fft.irfft(self._spectrum(by_step) * kernel)[: len(by_step)])


def _total(by_step: Floats) -> Floats:
    return np.append(0, np.cumsum(by_step))


def _failed_already(asset: Monitored) -> float:
    return 1 - float(asset.present.survival[0])


def _back_hours(asset: Monitored) -> float:
    return asset.repair_hours - asset.repaired_hours
