"""The sensors that an asset has.

Each asset's list is kept as one document in `source_state`, so that admitting a reading costs the
same however long the history is.
"""

from collections.abc import Mapping, Sequence

import msgspec
from sqlalchemy import Connection, func, select

from coilwatch.db import dialect
from coilwatch.db.source_state import store_source_state
from coilwatch.db.tables import readings, signals, source_state

_SOURCE = "$sensors"


class SensorList(msgspec.Struct, omit_defaults=True):
    named: dict[str, dict[str, str]] = {}
    """By quantity, each sensor's name as it first came, and the name that it is stored under."""
    unnamed: list[str] = []
    """The quantities that an earlier release stored with no sensor's name, and with no other."""


def load_sensor_lists(connection: Connection, assets: Sequence[str]) -> dict[str, SensorList]:
    """An asset from an earlier release has none until one is stored."""
    query = select(source_state.c.subject, source_state.c.state).where(
        source_state.c.source == _SOURCE, dialect.among(connection, source_state.c.subject, assets)
    )
    return {row[0]: msgspec.convert(row[1], SensorList) for row in connection.execute(query)}


def store_sensor_lists(connection: Connection, lists: Mapping[str, SensorList]) -> None:
    store_source_state(connection, _SOURCE, msgspec.to_builtins(lists))


def sensors_in_readings(connection: Connection, asset: str) -> SensorList:
    """It goes through all the asset's readings. The sensor that was heard last comes first."""
    own = readings.c
    query = select(own.sensor, *map(func.count, (own.level, own.temperature_c)))
    query = query.where(own.asset == asset).group_by(own.sensor)
    found = SensorList()
    for sensor, *counts in connection.execute(
        query.order_by(func.max(own.time_us).desc(), own.sensor)
    ):
        given = [name for name, n in zip(("level", "temperature_c"), counts, strict=True) if n]
        for quantity in given or ["running"]:
            found.named.setdefault(quantity, {})[sensor] = sensor
    query = select(signals.c.name, signals.c.sensor).where(signals.c.asset == asset).distinct()
    for quantity, sensor in sorted(connection.execute(query)):
        found.named.setdefault(quantity, {})[sensor] = sensor
    found.unnamed = [quantity for quantity, names in found.named.items() if list(names) == [""]]
    for names in found.named.values():
        names.pop("", None)
    return found


def has_sensor(connection: Connection, asset: str, sensor: str) -> bool:
    own = select(readings.c.time_us).where(readings.c.asset == asset, readings.c.sensor == sensor)
    return connection.scalar(own.order_by(readings.c.time_us.desc()).limit(1)) is not None


def sensor_names(connection: Connection, asset: str) -> list[str]:
    """It goes through all the asset's readings."""
    query = select(readings.c.sensor).where(readings.c.asset == asset).distinct()
    return sorted(filter(None, connection.scalars(query)))
