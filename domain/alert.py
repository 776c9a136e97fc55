"""A call for maintenance."""

from typing import Any, Literal

from msgspec import Struct

from coilwatch.domain.time import format_time

Severity = Literal["warning", "critical"]
AlertStatus = Literal["raised", "cleared"]


class Alert(Struct, kw_only=True):
    """Raised and cleared times are those of the assessments behind them, not of their arrival."""

    id: int | None = None
    asset: str
    life: int
    policy: str
    severity: Severity
    status: AlertStatus = "raised"
    state: int | None
    raised_at_us: int
    message: str
    cleared_at_us: int | None = None
    cleared_because: str | None = None

    def as_document(self) -> dict[str, Any]:
        """The JSON form."""
        return {
            "id": self.id,
            "asset": self.asset,
            "life": self.life,
            "policy": self.policy,
            "severity": self.severity,
            "status": self.status,
            "raised_at": format_time(self.raised_at_us),
            "message": self.message,
            "cleared_at": None if self.cleared_at_us is None else format_time(self.cleared_at_us),
            "cleared_because": self.cleared_because,
        }
