"""What people and the passing of time do to a standing alert. Each step returns its audit entry."""

from coilwatch.domain.alert import Alert, AuditEntry
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.time import describe_hours, format_time, parse_time

LONGEST_NAME, LONGEST_NOTE = 200, 2000
_LATEST_US = parse_time("9999-01-01")


class AlertClearedError(InputError):
    """It is too late to act on the alert."""


def acknowledge(alert: Alert, by: str, note: str | None, now_us: int) -> AuditEntry | None:
    """It goes on standing, but is not escalated. Saying the same again changes nothing."""
    _check(alert, by, note)
    if (alert.status, alert.acknowledged_by, alert.note) == ("acknowledged", by, note):
        return None
    alert.status, alert.shelved_until_us = "acknowledged", None
    alert.acknowledged_at_us, alert.acknowledged_by, alert.note = now_us, by, note
    return AuditEntry("acknowledged", now_us, by, note)


def shelve(alert: Alert, until_us: int, by: str, note: str | None, now_us: int) -> AuditEntry:
    """Set it aside. If it still stands at `until_us`, it asks for attention again."""
    _check(alert, by, note)
    if not now_us < until_us < _LATEST_US:
        raise InputError("an alert can only be shelved until a time in the future, before 9999")
    alert.status, alert.shelved_until_us, alert.note = "shelved", until_us, note
    until = f"until {format_time(until_us)}"
    return AuditEntry("shelved", now_us, by, f"{until}: {note}" if note else until)


def let_time_pass(alert: Alert, rules: AlertRules, now_us: int) -> AuditEntry | None:
    """Take it off the shelf, or escalate it, if that is due."""
    if alert.shelved_until_us is not None and alert.shelved_until_us <= now_us:
        alert.status, alert.shelved_until_us, alert.waiting_since_us = "raised", None, now_us
        alert.acknowledged_at_us = alert.acknowledged_by = None
        return AuditEntry("unshelved", now_us)
    since_us = alert.waiting_since_us or now_us
    if alert.status != "raised" or (alert.escalated_at_us or 0) > since_us:
        return None
    critical = alert.severity == "critical"
    allowed = rules.escalate_critical_after if critical else rules.escalate_warning_after
    if now_us - since_us < allowed.micros:
        return None
    alert.escalated_at_us = now_us
    note = f"not acknowledged within {describe_hours(allowed.hours)}"
    return AuditEntry("escalated", now_us, None, note)


def _check(alert: Alert, by: str, note: str | None) -> None:
    if alert.status == "cleared":
        raise AlertClearedError(f"alert {alert.id} has cleared: {alert.cleared_because}")
    if not (by.strip() and by.isprintable() and len(by) <= LONGEST_NAME):
        raise InputError(f"the name must be 1 to {LONGEST_NAME} printable characters")
    if note and not (len(note) <= LONGEST_NOTE and "".join(note.split()).isprintable()):
        raise InputError(f"the note must be at most {LONGEST_NOTE} printable characters")
