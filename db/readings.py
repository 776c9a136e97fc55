"""Stored readings."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select

from coilwatch.db import dialect, tables
from coilwatch.db.upsert import upsert_columns
from coilwatch.domain.readings import QUANTITIES, Readings


def load_readings(connection: Connection, spans: Sequence[tuple[str, int, int]]) -> Readings:
    """The readings in each (asset, since_us, until_us), end excluded, in order."""
    rows = dialect.query_spans(
        connection,
        f"r.asset, r.sensor, r.time_us, {', '.join(QUANTITIES)}",
        "readings r",
        "r.asset = spans.asset AND r.time_us >= spans.since_us AND r.time_us < spans.until_us",
        spans,
    )
    if not rows:
        return Readings.empty()
    asset, sensor, time_us, *values = zip(*rows, strict=True)
    found = Readings.from_columns(
        asset, sensor, np.array(time_us, np.int64), np.array(values, np.float64).T
    )
    return found.take(found.order())


def store_readings(connection: Connection, readings: Readings) -> None:
    upsert_columns(
        connection,
        tables.readings,
        [
            np.array(readings.asset_names, dtype=object)[readings.asset].tolist(),
            readings.time_us.tolist(),
            np.array(readings.sensor_names, dtype=object)[readings.sensor].tolist(),
            *(None if np.isnan(column).all() else column.tolist() for column in readings.values.T),
        ],
    )


def time_after(connection: Connection, asset: str, since_us: int, count: int) -> int | None:
    """The time of the reading that follows the first `count` from `since_us` on, if any."""
    table = tables.readings
    found: int | None = connection.scalar(
        select(table.c.time_us)
        .where(table.c.asset == asset, table.c.time_us >= since_us)
        .order_by(table.c.time_us)
        .offset(count)
        .limit(1)
    )
    return found
