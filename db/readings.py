"""Stored readings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Select, Table, delete, func, literal, select

from coilwatch.db import dialect, tables
from coilwatch.db.bulk import Cells, Labels, insert_columns
from coilwatch.db.deferred import deferring
from coilwatch.db.upsert import upsert_columns
from coilwatch.domain.arrays import Bools, Ints
from coilwatch.domain.readings import QUANTITIES, Readings, encode

_IN_SPAN = "r.asset = spans.asset AND r.time_us >= spans.since_us AND r.time_us < spans.until_us"
_KEY = [("asset", "O"), ("sensor", "O"), ("time_us", "i8")]
_READING_ROW = np.dtype([*_KEY, *((name, "f8") for name in QUANTITIES)])
_SIGNAL_ROW = np.dtype([*_KEY, ("name", "O"), ("value", "f8")])
_PACKED = np.dtype([("time_us", ">i8"), ("values", ">f8", len(QUANTITIES))])
_FEWEST_IN_BULK = 2000
"""Fewer are written in less time than a thread takes to get its turn."""

Spans = Sequence[tuple[str, int, int]]


def load_readings(connection: Connection, spans: Spans) -> Readings:
    """The readings in each (asset, since_us, until_us), end excluded, in order."""
    found = (_by_row if dialect.is_sqlite(connection) else _by_sensor)(connection, spans)
    return _with_signals(found.take(found.order()), connection, spans)


def _with_signals(readings: Readings, connection: Connection, spans: Spans) -> Readings:
    """Each stored signal has a row of `readings` with its asset, time and sensor."""
    columns = "r.asset, r.sensor, r.time_us, r.name, r.value"
    found = dialect.query_spans(connection, columns, "signals r", _IN_SPAN, spans)
    if not len(rows := np.fromiter(found, _SIGNAL_ROW)):
        return readings
    asset, sensor, name = (rows[each].tolist() for each in ("asset", "sensor", "name"))
    instants = np.unique(readings.time_us)

    def keys(asset: Ints, time_us: Ints, sensor: Ints) -> Ints:
        instant = asset * len(instants) + instants.searchsorted(time_us)
        return instant * len(readings.sensor_names) + sensor

    wanted = keys(
        encode(asset, readings.asset_names),
        rows["time_us"],
        encode(sensor, readings.sensor_names),
    )
    row = keys(readings.asset, readings.time_us, readings.sensor).searchsorted(wanted)
    names = sorted(set(name))
    table = np.full((len(names), len(readings)), np.nan)
    table[encode(name, names), row] = rows["value"]
    return replace(readings, signals=dict(zip(names, table, strict=True)))


def _by_row(connection: Connection, spans: Spans) -> Readings:
    columns = f"r.asset, r.sensor, r.time_us, {', '.join(QUANTITIES)}"
    found = dialect.query_spans(connection, columns, "readings r", _IN_SPAN, spans)
    rows = np.fromiter(found, _READING_ROW)
    values = np.column_stack([rows[name] for name in QUANTITIES])
    labels = rows["asset"].tolist(), rows["sensor"].tolist()
    return Readings.from_columns(*labels, rows["time_us"].copy(), values)


def _by_sensor(connection: Connection, spans: Spans) -> Readings:
    """PostgreSQL packs each sensor's numbers into bytes, which spares making objects of them."""
    values = " || ".join(f"float8send(coalesce({name}::float8, 'NaN'))" for name in QUANTITIES)
    columns = f"r.asset, r.sensor, string_agg(int8send(r.time_us) || {values}, '')"
    grouped = f"{_IN_SPAN} GROUP BY r.asset, r.sensor"
    rows = list(dialect.query_spans(connection, columns, "readings r", grouped, spans))
    if not rows:
        return Readings.empty()
    asset, sensor, parts = zip(*rows, strict=True)
    packed = np.frombuffer(b"".join(parts), _PACKED)
    counts = [len(part) // _PACKED.itemsize for part in parts]
    found = Readings.from_columns(
        asset, sensor, packed["time_us"].astype(np.int64), packed["values"].astype(np.float64)
    )
    return replace(found, asset=found.asset.repeat(counts), sensor=found.sensor.repeat(counts))


@contextmanager
def storing_readings(connection: Connection, readings: Readings, stored: Bools) -> Iterator[None]:
    """They count as stored within the block. `stored` says which rows replace earlier ones."""
    if len(readings) < _FEWEST_IN_BULK:
        store_readings(connection, readings)
        yield
        return

    def write() -> None:
        store_readings(connection, readings.take(stored))
        for table, columns in _as_tables(readings.take(~stored) if stored.any() else readings):
            insert_columns(connection, table, columns)

    with deferring(connection, [tables.readings, tables.signals], write):
        yield


def store_readings(connection: Connection, readings: Readings) -> None:
    for table, columns in _as_tables(readings):
        upsert_columns(
            connection, table, [each if each is None else each.tolist() for each in columns]
        )


def replace_readings(
    connection: Connection, span: tuple[str, int, int], sensors: Sequence[str], new: Readings
) -> None:
    """`new` takes the place of all that those sensors have in the span."""
    for table in (tables.readings, tables.signals):
        connection.execute(
            delete(table).where(
                *_within(table, span), dialect.among(connection, table.c.sensor, sensors)
            )
        )
    for table, columns in _as_tables(new) if len(new) else ():
        insert_columns(connection, table, columns)


def set_stop(connection: Connection, asset: str, time_us: int, is_stopped: bool) -> None:
    """Store or delete a reading that says nothing but that the asset has stopped."""
    table, row = tables.readings, {"asset": asset, "time_us": time_us, "sensor": "", "running": 0}
    if is_stopped:
        connection.execute(dialect.insert_new(connection, table), row)
    elif not load_readings(connection, [(asset, time_us, time_us + 1)]).signals:
        connection.execute(delete(table).filter_by(**dict.fromkeys(QUANTITIES) | row))


def count_readings(connection: Connection, span: tuple[str, int, int], sensor: str = "") -> int:
    """Of one sensor, or of all."""
    query = select(func.count()).where(*_within(tables.readings, span))
    query = query.where(tables.readings.c.sensor == sensor) if sensor else query
    return connection.execute(query).scalar_one()


def count_values(connection: Connection, span: tuple[str, int, int]) -> list[int]:
    """Of each quantity, and of the signals. Input that replaces nothing can only raise these."""
    query = select(*map(func.count, tables.readings.c[QUANTITIES]))
    counts = connection.execute(query.where(*_within(tables.readings, span))).one()
    signals = connection.execute(select(func.count()).where(*_within(tables.signals, span)))
    return [*counts, signals.scalar_one()]


def _within(table: Table, span: tuple[str, int, int]) -> list[ColumnElement[bool]]:
    return [table.c.asset == span[0], table.c.time_us >= span[1], table.c.time_us < span[2]]


def _as_tables(readings: Readings) -> Iterator[tuple[Table, list[Cells | None]]]:
    def key_columns(rows: Ints | slice) -> list[Cells]:
        return [
            Labels(readings.asset_names, readings.asset[rows]),
            readings.time_us[rows],
            Labels(readings.sensor_names, readings.sensor[rows]),
        ]

    values = (None if np.isnan(column).all() else column for column in readings.values.T)
    yield tables.readings, [*key_columns(slice(None)), *values]
    if readings.signals:
        table = np.column_stack(list(readings.signals.values()))
        rows, places = np.nonzero(~np.isnan(table))
        names = Labels(list(readings.signals), places)
        yield tables.signals, [*key_columns(rows), names, table[rows, places]]


def newest_levels(connection: Connection, asset: str, count: int) -> Sequence[tuple[str, float]]:
    """The sensor and the level of the last `count` readings with a level above zero."""
    own = tables.readings.c
    query = select(own.sensor, own.level).where(own.asset == asset, own.level > 0)
    rows = connection.execute(query.order_by(own.time_us.desc()).limit(count))
    return [(sensor, level) for sensor, level in rows]


def span_before(connection: Connection, asset: str, time_us: int) -> tuple[int, int] | None:
    """The times of the first and the last reading before `time_us`, if there is any."""
    own = tables.readings.c
    query = select(own.time_us).where(own.asset == asset, own.time_us < time_us).limit(1)
    first, last = (
        connection.scalar(query.order_by(by)) for by in (own.time_us, own.time_us.desc())
    )
    return None if first is None or last is None else (first, last)


def time_after(connection: Connection, asset: str, since_us: int, count: int) -> int | None:
    """The time of the reading that follows the first `count` from `since_us` on, if any."""
    time_us = tables.readings.c.time_us
    query = select(time_us).where(tables.readings.c.asset == asset, time_us >= since_us)
    return _first_after(connection, query.order_by(time_us), count)


def time_before(connection: Connection, asset: str, until_us: int, count: int) -> int | None:
    """The time of the reading that precedes the last `count` before `until_us`, if any."""
    time_us = tables.readings.c.time_us
    query = select(time_us).where(tables.readings.c.asset == asset, time_us < until_us)
    return _first_after(connection, query.order_by(time_us.desc()), count)


def _first_after(connection: Connection, query: Select[Any], count: int) -> int | None:
    """The subquery hides `count` from PostgreSQL. After a load it may expect fewer rows than that,
    and would then read and sort them all."""
    skipped = select(literal(count)).scalar_subquery()
    found: int | None = connection.scalar(query.offset(skipped).limit(1))
    return found


def first_instants(connection: Connection, asset: str, until_us: int, count: int) -> list[int]:
    """The first `count` times before `until_us` at which the asset has a reading."""
    time_us = tables.readings.c.time_us
    query = select(time_us).where(tables.readings.c.asset == asset, time_us < until_us)
    return list(connection.scalars(query.distinct().order_by(time_us).limit(count)))
