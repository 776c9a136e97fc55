"""Who is told about alerts."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from coilwatch.domain.alert import Severity
from coilwatch.domain.settings.section import SECRET, Section
from coilwatch.domain.time import Duration


class Receiver(Section, frozen=True):
    webhook: Annotated[
        str | None,
        Meta(description="An http or https URL. Give either this or apprise.", extra=SECRET),
    ] = None
    secret: Annotated[
        str | None,
        Meta(description="The key that signs a webhook's requests, as text.", extra=SECRET),
    ] = None
    apprise: Annotated[
        str | None,
        Meta(description="An Apprise URL, for e-mail, Teams, Slack and others.", extra=SECRET),
    ] = None
    severities: Annotated[
        tuple[Severity, ...],
        Meta(min_length=1, description='A list of one or both of "warning" and "critical".'),
    ] = ("warning", "critical")
    escalated_only: Annotated[
        bool, Meta(description="true tells it only of alerts that nobody acknowledged in time.")
    ] = False

    def faults(self) -> Iterator[str]:
        if (self.webhook is None) == (self.apprise is None):
            yield "webhook"


class Notify(Section, frozen=True):
    timeout: Annotated[
        Duration, Meta(description='How long a webhook may take. A duration, like "10s".')
    ] = Duration("10s")
    settle: Annotated[
        Duration,
        Meta(
            description="While history is being loaded, notifications wait until none has come "
            'for this long. A duration, like "10s".'
        ),
    ] = Duration("10s")
    receivers: Annotated[
        dict[str, Receiver],
        Meta(description="A table per receiver, like [notify.receivers.control-room]."),
    ] = {}  # noqa: RUF012 (msgspec copies an empty default)
