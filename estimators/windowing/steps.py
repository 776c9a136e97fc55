"""Remembers abrupt steps in a sensor's level, which a sensor change may later explain."""

import math
from operator import attrgetter

import numpy as np

from coilwatch.domain.scale import Scale
from coilwatch.estimators.windowing.track import Course, Level, Step

STEP_BANDS = 0.25
_STEP_SDS = 4 * 2**0.5
_AGREEING_BANDS = 0.5
_LEVELS_KEPT = 3
_ESTABLISHED_WINDOWS = 14


class StepFinder:
    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._least_step = STEP_BANDS * float(np.diff(scale.wear_thresholds).min())

    def bands(self, one: float, other: float) -> float:
        """How far apart two levels are."""
        return float(np.ptp(self._scale.position(np.array([one, other]))))

    def is_back(self, wear: float, before: float, after: float) -> bool:
        """Whether `wear` clearly sides with the level before a step rather than that after it."""
        return self.bands(wear, before) < min(_AGREEING_BANDS, self.bands(before, after) / 3)

    def note(self, course: Course, level: Level) -> None:
        """Take a sensor's last level of a window. It does no harm to give one twice."""
        if course.levels and level.time_us <= course.levels[-1].time_us:
            return
        if level.inspection or not course.levels:
            course.levels, course.windows = [], 0
        elif self._is_step(course.levels[-1], level):
            self._note_step(course, level)
            course.levels, course.windows = [], 0
        course.levels = [*course.levels[1 - _LEVELS_KEPT :], level]
        course.windows += 1

    def _is_step(self, last: Level, level: Level) -> bool:
        noise = 0 if math.isnan(last.wear_sd) else _STEP_SDS * last.wear_sd
        if abs(level.wear - last.wear) <= max(self._least_step, noise):
            return False
        return self.bands(level.wear, last.wear) > STEP_BANDS

    def _note_step(self, course: Course, level: Level) -> None:
        last = course.levels[-1]

        def undoes(step: Step | None) -> bool:
            return step is not None and self.is_back(level.wear, step.before.wear, last.wear)

        if undoes(course.main):
            course.main = course.latest = None
        elif undoes(course.latest):
            course.latest = None
        # A window may end halfway through a step, which then shows as two.
        elif course.latest is None or course.latest.time_us != last.time_us:
            course.latest = Step(level.time_us, usual_level(course), course.windows)
            if not course.main or course.windows >= min(course.main.windows, _ESTABLISHED_WINDOWS):
                course.main = course.latest


def usual_level(course: Course) -> Level:
    """The median of the last few levels since a step."""
    return sorted(course.levels, key=attrgetter("wear"))[(len(course.levels) - 1) // 2]
