"""When the sensor and trend alerts are raised, and when any alert is escalated."""

from typing import Annotated, Literal

from msgspec import Meta

from coilwatch.domain.settings.section import Section
from coilwatch.domain.time import Duration

_DURATION = 'A duration, like "12h".'


class AlertRules(Section, frozen=True):
    off: Annotated[
        tuple[Literal["silent", "stuck", "temperature", "doubling"], ...],
        Meta(
            description='Alerts not to raise, among "silent", "stuck", "temperature", "doubling".'
        ),
    ] = ()
    silent_after: Annotated[
        Duration | None,
        Meta(
            description="How long a sensor may give nothing while its asset runs. Unset: three "
            f"of its usual pauses, and at least 6 h. {_DURATION}",
            examples=['"2h"'],
        ),
    ] = None
    stuck_after: Annotated[
        Duration,
        Meta(description=f"How long a lively sensor may repeat one value. {_DURATION}"),
    ] = Duration("1d")
    max_temperature_c: Annotated[
        float,
        Meta(
            ge=-80,
            le=1000,
            description="The highest acceptable temperature, -80 to 1000 C. The default is the "
            "limit of class F insulation: set the maker's alarm level.",
        ),
    ] = 155.0
    hot_for: Annotated[
        Duration, Meta(description=f"How long it must be exceeded for an alert. {_DURATION}")
    ] = Duration("15min")
    escalate_warning_after: Annotated[
        Duration, Meta(description=f"How long a warning may go unacknowledged. {_DURATION}")
    ] = Duration("3d")
    escalate_critical_after: Annotated[
        Duration, Meta(description=f"The same for a critical alert. {_DURATION}")
    ] = Duration("1h")
