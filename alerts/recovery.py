"""Decides when a recovery has lasted, so that a weekly cycle of load raises one alert, not many."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import takewhile

from coilwatch.alerts.policies import Policy, is_mended
from coilwatch.domain.alert import Alert
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import HOUR_US

HOLD_US = 8 * 24 * HOUR_US
_MOST_WINDOWS = 200
"""Shortens the hold for windows of under an hour, which keeps the work bounded."""
_LONGEST_STEP_US = 3 * 24 * HOUR_US
"""A weekend counts in full. Beyond that, time without a measurement shows nothing."""
_REFUTED_WITHIN = 4
"""A spike's own window, and the three thin readings that it takes for a state to improve."""

MeasuredBefore = Callable[[Assessment, int], Sequence[Assessment]]
"""Up to so many of the measured windows of a life that lead up to this one, oldest first."""


class Recovery:
    """Follows one asset. Only a window that is over counts, so the outcome does not depend on how
    the readings were batched. Stored windows are read only once an alert might clear."""

    def __init__(self, profile: Profile, measured_before: MeasuredBefore) -> None:
        self._profile, self._measured_before = profile, measured_before
        window_us = profile.indicator.window.micros
        self._hold_us = min(HOLD_US, _MOST_WINDOWS * window_us)
        self._step_us = max(_LONGEST_STEP_US, window_us)
        self._kept = max(self._hold_us // window_us + 2, _REFUTED_WITHIN + 1)
        self._life: int | None = None
        self._windows: deque[Assessment] = deque()

    def note_closed(self, assessment: Assessment) -> None:
        """Call it for each window that is over, after judging that window."""
        if assessment.measured and assessment.life == self._life:
            self._windows.append(assessment)

    def rests_on_one_reading(self, assessment: Assessment) -> bool:
        """Whether its state is that of an inspection, or of a first reading that looked like one.

        Dense readings move the level a block before the state, so a window may end between them.
        """
        if assessment.inspection or self._level_shows(assessment, assessment.state):
            return assessment.inspection
        earlier, gap = self._before(assessment), self._profile.indicator.inspection_gap
        return not earlier or assessment.running_hours - earlier[-1].running_hours >= gap.hours

    def is_certain(
        self, alert: Alert, policy: Policy, assessment: Assessment, *, closed: bool
    ) -> bool:
        """Whether to believe `assessment`, by which the alert's cause is mended."""
        is_test = any(each.measured and each.after_gap for each in assessment.sensors)
        if assessment.inspection or is_test or not self._profile.model.learn:
            return True
        if alert.on_one_reading and self._is_refuted(alert, assessment):
            return True
        return closed and assessment.measured and self._has_lasted(alert, policy, assessment)

    def _is_refuted(self, alert: Alert, assessment: Assessment) -> bool:
        since = self._since(alert, assessment)
        return len(since) <= _REFUTED_WITHIN and not any(
            self._level_shows(each, alert.state) for each in since if not each.inspection
        )

    def _has_lasted(self, alert: Alert, policy: Policy, assessment: Assessment) -> bool:
        lasted_us, later_us = 0, assessment.as_of_us
        for each in self._since(alert, assessment):
            if not is_mended(policy, alert, each, self._profile.maintenance):
                break
            lasted_us += min(later_us - each.as_of_us, self._step_us)
            later_us = each.as_of_us
        return lasted_us >= self._hold_us

    def _level_shows(self, assessment: Assessment, state: int | None) -> bool:
        if assessment.level is None or state is None:
            return True
        return int(Scale(self._profile.indicator.thresholds).classify(assessment.level)) <= state

    def _since(self, alert: Alert, assessment: Assessment) -> list[Assessment]:
        """The earlier windows in which the alert stood, newest first."""
        newest_first = reversed(self._before(assessment))
        return list(takewhile(lambda each: each.as_of_us >= alert.raised_at_us, newest_first))

    def _before(self, assessment: Assessment) -> deque[Assessment]:
        if self._life != assessment.life:
            self._life = assessment.life
            self._windows = deque(self._measured_before(assessment, self._kept), self._kept)
        return self._windows
