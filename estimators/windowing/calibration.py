"""Carries a level across a sensor change, so that the step is read as neither wear nor healing."""

from statistics import median

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.domain.scale import Scale
from coilwatch.domain.time import HOUR_US
from coilwatch.estimators.windowing.pooling import SMALLEST_POOL
from coilwatch.estimators.windowing.steps import StepFinder
from coilwatch.estimators.windowing.track import Change, Track

_LONGEST_FAULT_US = 183 * 24 * HOUR_US
_LEAST_FAULT_BANDS = 0.5


class Calibrator:
    def __init__(self, scale: Scale) -> None:
        self._steps = StepFinder(scale)
        self._near_zero = 0.1 * float(scale.wear_thresholds[0])

    def correct(self, measured: Floats, gain: Floats | float, offset: Floats | float) -> Floats:
        """On a scale that starts from zero, a correction never takes a level below it."""
        wear = gain * measured + offset
        if self._near_zero > 0 and np.any(offset):
            return np.maximum(wear, np.minimum(measured, 0))
        return wear

    def begin(self, track: Track, time_us: int) -> None:
        """Take a sensor-changed event."""
        if track.change is None and track.values:
            track.change = self._change(track, time_us)
        track.blocks, track.values, track.counts = [], [], []
        track.gain, track.offset = 1.0, 0.0
        track.pulse.rescaled = True

    def finish(self, track: Track, values: Floats, now_us: int) -> None:
        """Set the correction from the new sensor's first blocks."""
        change, shown, track.change = track.change, float(np.median(values)), None
        assert change is not None
        if mended := self._mending(change, shown):
            (track.gain, track.offset), track.corrected_us = mended, now_us
        # A ratio of levels near zero is noise, and could blind the sensor for good.
        elif min(shown, change.anchor) > self._near_zero > 0:
            track.gain = change.anchor / shown
        else:
            track.offset = change.anchor - shown

    def _change(self, track: Track, time_us: int) -> Change:
        course = track.course
        if track.level:
            self._steps.note(course, track.level)
        steady = median(track.values[-max(SMALLEST_POOL, track.counts[-1]) :])
        anchor = float(self.correct(np.array(steady), track.gain, track.offset))
        before_faults = [
            step.before.wear
            for step in (course.latest, course.main)
            if step
            and step.windows > 1
            and time_us - step.time_us <= _LONGEST_FAULT_US
            and self._steps.bands(step.before.wear, anchor) >= _LEAST_FAULT_BANDS
        ]
        return Change(anchor, track.gain, track.offset, before_faults)

    def _mending(self, change: Change, shown: float) -> tuple[float, float] | None:
        """The gain and offset, if any, with which the new sensor shows a step to be a fault."""
        for before in change.before_faults:
            for gain, offset in ((1.0, 0.0), (change.gain, change.offset)):
                if self._steps.is_back(gain * shown + offset, before, change.anchor):
                    return gain, offset
        return None
