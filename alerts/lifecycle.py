"""Raises and clears one asset's alerts as its assessments go by."""

from collections.abc import Iterable

from coilwatch.alerts.doubling import DoublingPolicy
from coilwatch.alerts.policies import FAILED, PREVENTIVE, Policy, is_mended
from coilwatch.alerts.recovery import Recovery
from coilwatch.domain.alert import Alert
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.settings.profile import Maintenance
from coilwatch.domain.time import BEGINNING_US


class AlertBook:
    """Keeps at most one standing alert per policy. `changed` lists what must be stored.

    Alerts are facts that people may have acted on, so recomputed history never rewrites them.
    The stretch up to `judged_until_us` is judged again on paper, and only the outcome counts: an
    alert that it no longer supports is withdrawn, and one that it calls for is raised.
    """

    def __init__(
        self,
        standing: Iterable[Alert],
        maintenance: Maintenance,
        judged_until_us: int | None,
        doubling: DoublingPolicy,
        recovery: Recovery,
        *,
        afresh: bool = False,
        fixed_before_us: int = BEGINNING_US,
    ) -> None:
        """`afresh` says that even the latest assessment was judged by other rules.

        Alerts raised before `fixed_before_us` rest on history that cannot be judged again.
        """
        self.changed: list[Alert] = []
        self._standing = {alert.policy: alert for alert in standing}
        self._maintenance = maintenance
        self._judged_until_us = judged_until_us
        self._doubling, self._recovery = doubling, recovery
        self._policies: tuple[Policy, ...] = (FAILED, *PREVENTIVE, doubling)
        self._on_paper = self._raised_before(fixed_before_us) if afresh else None
        self._latest_us = judged_until_us

    def judge(self, assessment: Assessment, following: Assessment | None) -> None:
        """Take the next assessment, in time order, with the one that closed its window, if any."""
        self._doubling.observe(assessment, following)
        self._latest_us = assessment.as_of_us
        in_past = self._judged_until_us is not None and assessment.as_of_us < self._judged_until_us
        if in_past and self._on_paper is None:
            self._on_paper = self._raised_before(assessment.window_start_us)
        book = self._standing if self._on_paper is None else self._on_paper
        closed = following is not None
        for policy in self._policies:
            alert = book.get(policy.name)
            superseded = policy is not FAILED and FAILED.name in book
            reason = alert and self._reason_to_clear(alert, policy, assessment, superseded, closed)
            if alert and reason:
                del book[policy.name]
                if book is self._standing:
                    self._clear(alert, assessment.as_of_us, reason)
            is_open = not superseded and policy.name not in book
            if is_open and policy.breached(assessment, self._maintenance):
                book[policy.name] = self._new_alert(policy, assessment)
                if book is self._standing:
                    self.changed.append(book[policy.name])
        if closed:
            self._recovery.note_closed(assessment)
        if not in_past:
            self.settle()

    def settle(self) -> None:
        """Bring the standing alerts into line with the past as judged again. Call it last."""
        if self._on_paper is None:
            return
        wanted, self._on_paper = self._on_paper, None
        for policy in self._policies:
            standing, due = self._standing.get(policy.name), wanted.get(policy.name)
            if standing and not (due and due.life == standing.life):
                del self._standing[policy.name]
                when_us = self._latest_us or standing.raised_at_us
                self._clear(standing, when_us, "withdrawn: the history was recomputed")
            if due and policy.name not in self._standing:
                self._standing[policy.name] = due
                self.changed.append(due)

    def _raised_before(self, time_us: int) -> dict[str, Alert]:
        return {name: each for name, each in self._standing.items() if each.raised_at_us < time_us}

    def _reason_to_clear(
        self, alert: Alert, policy: Policy, assessment: Assessment, superseded: bool, closed: bool
    ) -> str | None:
        if assessment.life != alert.life:
            return "a new life began"
        if superseded:
            return "superseded by the failed alert"
        if policy.breached(assessment, self._maintenance):
            return None
        if policy is self._doubling:
            return self._doubling.reason_to_clear()
        is_over = is_mended(policy, alert, assessment, self._maintenance) and (
            self._recovery.is_certain(alert, policy, assessment, closed=closed)
        )
        return "the condition improved" if is_over else None

    def _new_alert(self, policy: Policy, assessment: Assessment) -> Alert:
        return Alert(
            asset=assessment.asset,
            life=assessment.life,
            policy=policy.name,
            severity=policy.severity,
            state=assessment.state,
            on_one_reading=policy is not self._doubling
            and self._recovery.rests_on_one_reading(assessment),
            raised_at_us=assessment.as_of_us,
            message=policy.message(assessment, self._maintenance),
        )

    def _clear(self, alert: Alert, time_us: int, reason: str) -> None:
        alert.clear(time_us, reason)
        if alert.id is not None:
            self.changed.append(alert)
