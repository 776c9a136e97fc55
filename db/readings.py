"""Stored readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection, select

from coilwatch.db import dialect, tables
from coilwatch.db.upsert import upsert_columns
from coilwatch.domain.readings import QUANTITIES, Readings

_IN_SPAN = "r.asset = spans.asset AND r.time_us >= spans.since_us AND r.time_us < spans.until_us"
_PACKED = np.dtype([("time_us", ">i8"), ("values", ">f8", len(QUANTITIES))])

Spans = Sequence[tuple[str, int, int]]


def load_readings(connection: Connection, spans: Spans) -> Readings:
    """The readings in each (asset, since_us, until_us), end excluded, in order."""
    found = (_by_row if dialect.is_sqlite(connection) else _by_sensor)(connection, spans)
    return found.take(found.order())


def _by_row(connection: Connection, spans: Spans) -> Readings:
    columns = f"r.asset, r.sensor, r.time_us, {', '.join(QUANTITIES)}"
    rows = dialect.query_spans(connection, columns, "readings r", _IN_SPAN, spans)
    if not rows:
        return Readings.empty()
    asset, sensor, time_us, *values = zip(*rows, strict=True)
    return Readings.from_columns(
        asset, sensor, np.array(time_us, np.int64), np.array(values, np.float64).T
    )


def _by_sensor(connection: Connection, spans: Spans) -> Readings:
    """PostgreSQL packs each sensor's numbers into bytes, which spares making objects of them."""
    values = " || ".join(f"float8send(coalesce({name}::float8, 'NaN'))" for name in QUANTITIES)
    columns = f"r.asset, r.sensor, string_agg(int8send(r.time_us) || {values}, '')"
    grouped = f"{_IN_SPAN} GROUP BY r.asset, r.sensor"
    rows = dialect.query_spans(connection, columns, "readings r", grouped, spans)
    if not rows:
        return Readings.empty()
    asset, sensor, parts = zip(*rows, strict=True)
    packed = np.frombuffer(b"".join(parts), _PACKED)
    counts = [len(part) // _PACKED.itemsize for part in parts]
    found = Readings.from_columns(
        asset, sensor, packed["time_us"].astype(np.int64), packed["values"].astype(np.float64)
    )
    return replace(found, asset=found.asset.repeat(counts), sensor=found.sensor.repeat(counts))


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
