"""Things that happen to an asset, as opposed to things measured on it."""

from enum import StrEnum
from typing import Self

from msgspec import Struct


class EventKind(StrEnum):
    """Events at one instant take effect in this order, and before that instant's readings."""

    FAILED = "failed"
    REWOUND = "rewound"
    COMMISSIONED = "commissioned"
    SENSOR_CHANGED = "sensor-changed"


_RANK = {kind: rank for rank, kind in enumerate(EventKind)}


class Event(Struct, frozen=True):
    asset: str
    time_us: int
    kind: EventKind
    sensor: str = ""
    """The sensor that was changed. Empty means all of them."""

    @classmethod
    def of(cls, asset: str, time_us: int, kind: EventKind, sensor: str) -> Self:
        """Drop a sensor that is named beside an event of the whole asset."""
        return cls(asset, time_us, kind, sensor if kind is EventKind.SENSOR_CHANGED else "")

    @property
    def order(self) -> tuple[int, int, str]:
        return self.time_us, _RANK[self.kind], self.sensor
