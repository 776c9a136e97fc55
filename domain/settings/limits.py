"""What input is refused."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from coilwatch.domain.settings.section import Section
from coilwatch.domain.time import Duration


class Limits(Section, frozen=True):
    future: Annotated[
        Duration,
        Meta(description='How far ahead of the clock a time may be. A duration, like "12h".'),
    ] = Duration("1d")
    temperature_c: Annotated[
        tuple[float, float],
        Meta(description="The lowest and highest possible temperature, within -200 to 1000 C."),
    ] = (-80.0, 400.0)

    def faults(self) -> Iterator[str]:
        if not -200 <= self.temperature_c[0] < self.temperature_c[1] <= 1000:
            yield "temperature_c"
