"""What Coilwatch concludes about an asset at one moment."""

from typing import Any, Literal

from msgspec import Struct

from coilwatch.domain.time import format_time

FAILED_STATE = 0
BEST_STATE = 5
CONDITIONS = (
    "Unreliable",
    "Inspection recommended",
    "Still acceptable",
    "Average",
    "Good",
    "Excellent",
)

Action = Literal["none", "preventive", "corrective"]


class Rul(Struct, frozen=True, gc=False):
    """Remaining useful life in calendar hours. `capped` says that the horizon cuts off p95."""

    mean: float
    sd: float
    p05: float
    p50: float
    p95: float
    capped: bool = False


class Assessment(Struct, frozen=True, kw_only=True, gc=False):
    """One window of one life. State and forecast are None until the condition is first measured."""

    asset: str
    life: int
    window_start_us: int
    as_of_us: int
    readings: int
    level: float | None
    state: int | None
    measured: bool
    """The window brought evidence of the condition, rather than only the passing of time."""
    inspection: bool
    """That evidence is a state given directly, or the first reading for a long time."""
    temperature_c: float | None
    age_hours: float
    running_hours: float
    thermal_age_hours: float
    expected_duty: float
    expected_temperature_c: float
    rul: Rul | None
    policy_rul_hours: float | None
    """The mean or quantile that the RUL policy compares with the maintenance interval."""
    survival: float | None
    action: Action
    model: str
    model_version: str
    fitted: bool
    parameters: dict[str, Any]
    unit: str
    simulated: bool = False

    @property
    def condition(self) -> str:
        return "Unknown" if self.state is None else CONDITIONS[self.state]

    def as_document(self) -> dict[str, Any]:
        """The JSON form."""
        rul = self.rul
        return {
            "asset": self.asset,
            "as_of": format_time(self.as_of_us),
            "life": self.life,
            "readings": self.readings,
            "level": self.level,
            "unit": self.unit,
            "state": self.state,
            "condition": self.condition,
            "temperature_c": self.temperature_c,
            "age_hours": self.age_hours,
            "running_hours": self.running_hours,
            "thermal_age_hours": self.thermal_age_hours,
            "expected_duty": self.expected_duty,
            "expected_temperature_c": self.expected_temperature_c,
            "rul_hours": rul
            and {"mean": rul.mean, "sd": rul.sd, "p05": rul.p05, "p50": rul.p50, "p95": rul.p95},
            "rul_capped": rul is not None and rul.capped,
            "survival": self.survival,
            "action": self.action,
            "model": self.model,
            "model_version": self.model_version,
            "fitted": self.fitted,
            "simulated": self.simulated,
            "parameters": self.parameters,
        }
