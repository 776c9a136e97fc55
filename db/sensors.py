"""The sensors that an asset's stored readings name."""

from sqlalchemy import Connection, select

from coilwatch.db.tables import readings


def has_sensor(connection: Connection, asset: str, sensor: str) -> bool:
    own = select(readings.c.time_us).where(readings.c.asset == asset, readings.c.sensor == sensor)
    return connection.scalar(own.order_by(readings.c.time_us.desc()).limit(1)) is not None


def sensor_names(connection: Connection, asset: str) -> list[str]:
    """It goes through all the asset's readings."""
    query = select(readings.c.sensor).where(readings.c.asset == asset).distinct()
    return sorted(filter(None, connection.scalars(query)))
