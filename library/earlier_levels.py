"""Stored levels by sensor, for programs written for release 0.1.0. Coilwatch does not use them."""

from collections.abc import Sequence
from typing import Protocol

from sqlalchemy import Connection

from coilwatch.db.assessments import assessments_covering
from coilwatch.domain.assessment import Assessment


class EarlierLevels(Protocol):
    """The measured windows of one life that start between two times."""

    def by_sensor(
        self, asset: str, life: int, since_us: int, before_us: int
    ) -> Sequence[tuple[int, str | None, float]]:
        """Their starts, sensors and levels. No sensor stands for the worst of all."""

    def lowest(self, asset: str, life: int, since_us: int, before_us: int) -> float | None: ...


class MeasuredLevels:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def by_sensor(
        self, asset: str, life: int, since_us: int, before_us: int
    ) -> list[tuple[int, str | None, float]]:
        found: list[tuple[int, str | None, float]] = []
        for each in self._windows(asset, life, since_us, before_us):
            start_us = each.window_start_us
            if each.measured and not each.sensors and each.level is not None:
                found.append((start_us, None, each.level))
            own = (sensor for sensor in each.sensors if sensor.measured)
            found += [(start_us, s.name, s.first_reference_level or s.level) for s in own]
        return found

    def lowest(self, asset: str, life: int, since_us: int, before_us: int) -> float | None:
        levels = (each.level for each in self._windows(asset, life, since_us, before_us))
        return min((level for level in levels if level is not None), default=None)

    def _windows(self, asset: str, life: int, since_us: int, before_us: int) -> list[Assessment]:
        found = assessments_covering(self._connection, [(asset, since_us, before_us - 1)])
        return [each for each in found if each.life == life]
