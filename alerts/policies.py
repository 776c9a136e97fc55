"""When an assessment calls for maintenance, and when that call is over."""

from typing import Protocol

from coilwatch.alerts.trends import with_sensor
from coilwatch.domain.alert import Severity
from coilwatch.domain.assessment import FAILED_STATE, Action, Assessment
from coilwatch.domain.episode import Episode
from coilwatch.domain.numbers import figure
from coilwatch.domain.settings.profile import Maintenance
from coilwatch.domain.time import describe_hours
from coilwatch.domain.wording import percent


class Policy(Protocol):
    """A rule that raises and clears an alert from an asset's assessments.

    Each method is given an `Assessment` and the asset's `[maintenance]` settings. `breached` says
    whether to raise the alert, `recovered` whether it may clear, and `message` gives its text.

    Attributes:
        name: The `policy` of its alerts.
        severity: `warning` or `critical`.

    The example goes on from that of `load_prognoses`.

    >>> class HighLevel:
    ...     name, severity = "high-level", "warning"
    ...     def breached(self, assessment, maintenance):
    ...         return (assessment.level or 0) > 15
    ...     def recovered(self, assessment, maintenance):
    ...         return (assessment.level or 0) < 12
    ...     def message(self, assessment, maintenance):
    ...         return f"{assessment.asset} is at {assessment.level:g} {assessment.unit}."
    >>> given = prognosis.assessment(), monitor.settings.profile("M1").maintenance
    >>> HighLevel().breached(*given), HighLevel().message(*given)
    (True, 'M1 is at 18 nC.')
    """

    name: str
    severity: Severity

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool: ...

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        """Back on the safe side by a margin, so that a figure at its limit does not flap."""

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str: ...


class FailedPolicy:
    name = "failed"
    severity: Severity = "critical"

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return assessment.state == FAILED_STATE and assessment.action != "inspection"

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return not self.breached(assessment, maintenance)

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        return (
            f"{assessment.asset} has reached the failed state ({_condition(assessment)}) and has "
            "no useful life left. Carry out corrective maintenance now."
        )


class LimitPolicy:
    """In place of `failed`, where the last threshold is a limit."""

    name = "limit"
    severity: Severity = "warning"

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return assessment.action == "inspection"

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return assessment.state != FAILED_STATE

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        return (
            f"{assessment.asset} has passed its last threshold ({_condition(assessment)}). That is "
            "a limit and not a failure: inspect the winding at the first opportunity."
        )


class RetestPolicy:
    """In place of either, and of new forecast alerts, until a second test agrees."""

    name = "retest"
    severity: Severity = "warning"

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return assessment.state != FAILED_STATE and any(s.retest for s in assessment.sensors)

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return not self.breached(assessment, maintenance)

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        sensor = next(each for each in assessment.sensors if each.retest)
        level = with_sensor(f"{figure(sensor.level)} {assessment.unit}".rstrip(), sensor.name)
        return (
            f"{assessment.asset} has one test past its last threshold ({level}), after normal "
            "ones. Retest it now: a second test at this level confirms it."
        )


class RulPolicy:
    name = "rul"
    severity: Severity = "warning"
    margin = 1.25

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return _below(assessment.policy_rul_hours, maintenance.interval.hours)

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return not _below(assessment.policy_rul_hours, self.margin * maintenance.interval.hours)

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        quantile = maintenance.rul_quantile
        kind = "mean RUL" if quantile is None else f"{100 * quantile:g}% quantile of RUL"
        return (
            f"{assessment.asset} has a {kind} of "
            f"{describe_hours(assessment.policy_rul_hours or 0)}, less than the maintenance "
            f"interval of {describe_hours(maintenance.interval.hours)}. {_advice(assessment)}"
        )


class SurvivalPolicy:
    name = "survival"
    severity: Severity = "warning"

    def breached(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        return _below(assessment.survival, maintenance.min_survival)

    def recovered(self, assessment: Assessment, maintenance: Maintenance) -> bool:
        """The risk of failure is down to half of what is allowed."""
        return not _below(assessment.survival, (1 + maintenance.min_survival) / 2)

    def message(self, assessment: Assessment, maintenance: Maintenance) -> str:
        return (
            f"The chance that {assessment.asset} lasts the next "
            f"{describe_hours(maintenance.interval.hours)} is "
            f"{percent(assessment.survival or 0)}, below the required "
            f"{100 * maintenance.min_survival:g}%. {_advice(assessment)}"
        )


FAILED, LIMIT, RETEST = FailedPolicy(), LimitPolicy(), RetestPolicy()
PREVENTIVE: tuple[Policy, ...] = (RulPolicy(), SurvivalPolicy())


def action_for(assessment: Assessment, maintenance: Maintenance) -> Action:
    if FAILED.breached(assessment, maintenance):
        return "corrective"
    for policy in (*PREVENTIVE, RETEST):
        if policy.breached(assessment, maintenance):
            return "preventive"
    return "none"


def is_mended(
    policy: Policy, episode: Episode, assessment: Assessment, maintenance: Maintenance
) -> bool:
    """The state has hysteresis of its own. A forecast needs a margin and a new measurement, since
    standing still or falling silent mends nothing."""
    improved = episode.state is not None and (assessment.state or 0) > episode.state
    recovered = assessment.measured and policy.recovered(assessment, maintenance)
    return (improved or recovered) and not policy.breached(assessment, maintenance)


def _below(value: float | None, limit: float) -> bool:
    return value is not None and value < limit


def _condition(assessment: Assessment) -> str:
    state = f"state {assessment.state}, {assessment.condition}"
    if assessment.level is None:
        return state
    level = f"level {figure(assessment.level)} {assessment.unit}".rstrip()
    return f"{state}, {with_sensor(level, assessment.governing_sensor or '')}"


def _advice(assessment: Assessment) -> str:
    assert assessment.rul is not None
    low, high = describe_hours(assessment.rul.p05), describe_hours(assessment.rul.p95)
    caveat = "" if assessment.fitted else " The forecast is illustrative: it is not fitted."
    return (
        f"It is in {_condition(assessment)}, with RUL between {low} and {high} (90%). "
        f"Plan preventive maintenance at the first opportunity.{caveat}"
    )
