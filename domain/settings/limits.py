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
    message_bytes: Annotated[
        int, Meta(ge=1000, description="The largest message or request body, 1000 bytes or more.")
    ] = 10_000_000
    readings_per_message: Annotated[
        int, Meta(ge=1, description="The most readings in one message, 1 or more.")
    ] = 100_000
    assets: Annotated[
        int,
        Meta(ge=1, description="The most assets, 1 or more. Input for further ones is refused."),
    ] = 100_000
    sensors_per_asset: Annotated[
        int,
        Meta(
            ge=1,
            description="The most named sensors of one asset, 1 or more. Input from further ones "
            "is refused.",
        ),
    ] = 100
    signals_per_asset: Annotated[
        int,
        Meta(
            ge=0,
            description="The most declared signals that one asset stores, 0 or more. Input for "
            "further ones is refused.",
        ),
    ] = 50
    waiting_bytes: Annotated[
        int,
        Meta(
            ge=1000,
            description="How much input `serve` holds before it answers 429, 1000 bytes or more.",
        ),
    ] = 32_000_000

    def faults(self) -> Iterator[str]:
        if not -200 <= self.temperature_c[0] < self.temperature_c[1] <= 1000:
            yield "temperature_c"
