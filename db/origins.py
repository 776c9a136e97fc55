"""Which load gave each value of the readings.

A load column in `readings` could name only one load for a row, while several may give its values.
So each batch leaves one compressed *delivery* for each asset, with a mark for every value that it
gave. The values themselves are in `readings`, so regular readings cost well under a byte each.

Messages leave a delivery only where they repeat or contradict what a load may have given.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import msgspec
import numpy as np
from sqlalchemy import Connection, delete, func, insert, select, update

from coilwatch.db import dialect
from coilwatch.db.readings import Spans
from coilwatch.db.tables import reading_origins
from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.readings import QUANTITIES, Readings
from coilwatch.estimators.windowing.segments import differences

ADDED, REPEATED = np.inf, -np.inf
"""The marks of a value that was new, and of one that was already stored. NaN marks no value, and
any other number is the one that lost: the refused value, or the one that was replaced."""

_OVERLAP = "r.asset = spans.asset AND r.until_us > spans.since_us AND r.since_us < spans.until_us"
_ROWS_PER_DELETE = 500


@dataclass(frozen=True, slots=True)
class Delivery:
    """What one batch gave one asset."""

    load_id: int | None
    replaces: bool
    marks: Readings
    """In order, with marks in place of the values."""
    turn: int | None = None
    """Its place in the order of arrival, once it is stored."""


class StoredDelivery(NamedTuple):
    """A row of the table, with the columns in order."""

    id: int
    turn: int | None
    load_id: int | None
    replaces: bool
    asset: str
    since_us: int
    until_us: int
    marks: bytes


class _Packed(msgspec.Struct, array_like=True):
    sensors: Sequence[str]
    signals: list[str]
    rows: int
    step_us: int
    step_bytes: int
    columns: bytes
    """Compressed: each row's time after the last in steps, its sensor, the kinds of its marks, and
    then the values that lost."""


def marks_of(given: Floats, before: Floats, replaces: Bools | bool) -> Floats:
    """The marks of values that were `given` in places that held `before`."""
    marks = given + ADDED  # NaN stays.
    if (is_taken := ~np.isnan(given + before)).any():
        lost = np.where(given == before, REPEATED, np.where(replaces, before, given))
        marks[is_taken] = lost[is_taken]
    return marks


def as_rows(deliveries: Iterable[Delivery]) -> list[dict[str, Any]]:
    """Compressed, for `store_deliveries`."""
    return [_row(each) for each in deliveries if len(each.marks)]


def store_deliveries(connection: Connection, rows: list[dict[str, Any]]) -> None:
    if rows:
        connection.execute(insert(reading_origins), rows)


def store_repeats(connection: Connection, deliveries: Sequence[Delivery]) -> None:
    """For input of no load. A message that comes yet again is not stored again."""
    by_asset = {each.marks.asset_names[each.marks.asset[0]]: each for each in deliveries}
    spans = [(asset, *_span(each.marks)) for asset, each in by_asset.items()]
    columns = "r.asset, r.since_us, CASE WHEN r.load_id IS NULL THEN r.marks END"
    noted = set(dialect.query_spans(connection, columns, "reading_origins r", _OVERLAP, spans))
    rows = as_rows(by_asset[a] for a in sorted({a for a, _, marks in noted if marks is None}))
    is_new = [r["replaces"] or (r["asset"], r["since_us"], r["marks"]) not in noted for r in rows]
    store_deliveries(connection, list(compress(rows, is_new)))


def load_deliveries(
    connection: Connection, assets: Sequence[str], since_us: int, until_us: int
) -> list[StoredDelivery]:
    """Those that reach into the span, in order of arrival."""
    own = reading_origins.c
    query = select(reading_origins).order_by(func.coalesce(own.turn, own.id), own.id)
    query = query.where(own.asset.in_(assets), own.until_us > since_us, own.since_us < until_us)
    return [StoredDelivery(*row) for row in connection.execute(query)]


def within(stored: Iterable[StoredDelivery], since_us: int, until_us: int) -> list[Delivery]:
    """What each gave in the span."""
    found = []
    for each in stored:
        if each.since_us < until_us and each.until_us > since_us:
            marks = _unpack(each.asset, each.since_us, each.marks)
            own = marks.take(np.arange(*marks.time_us.searchsorted([since_us, until_us])))
            found.append(Delivery(each.load_id, each.replaces, own, each.turn or each.id))
    return found


def replace_deliveries(
    connection: Connection, ids: Sequence[int], rows: list[dict[str, Any]]
) -> None:
    """The new come first, or SQLite would use the old ids again, and later ones lose their turn."""
    store_deliveries(connection, rows)
    for first in range(0, len(ids), _ROWS_PER_DELETE):
        chosen = reading_origins.c.id.in_(ids[first : first + _ROWS_PER_DELETE])
        connection.execute(delete(reading_origins).where(chosen))


def drop_marks_before(connection: Connection, asset: str, cut_us: int) -> None:
    """For retention. A load's spans stay, so that undoing it can say what it has to leave."""
    own = reading_origins.c
    old = own.asset == asset, own.until_us <= cut_us
    connection.execute(delete(reading_origins).where(*old, own.load_id.is_(None)))
    connection.execute(update(reading_origins).where(*old, own.marks != b""), {"marks": b""})


def spans_of_load(connection: Connection, load_id: int) -> Spans:
    """From the first reading that it gave each asset to just after the last."""
    own = reading_origins.c
    query = select(own.asset, func.min(own.since_us), func.max(own.until_us))
    query = query.filter_by(load_id=load_id).group_by(own.asset).order_by(own.asset)
    return [(a, since_us, until_us) for a, since_us, until_us in connection.execute(query)]


def _span(marks: Readings) -> tuple[int, int]:
    return int(marks.time_us[0]), int(marks.time_us[-1]) + 1


def _row(delivery: Delivery) -> dict[str, object]:
    marks = delivery.marks
    since_us, until_us = _span(marks)
    return {
        "turn": delivery.turn,
        "load_id": delivery.load_id,
        "replaces": delivery.replaces,
        "asset": marks.asset_names[marks.asset[0]],
        "since_us": since_us,
        "until_us": until_us,
        "marks": _pack(marks),
    }


def _pack(marks: Readings) -> bytes:
    gaps_us = differences(marks.time_us)
    step_us = int(np.gcd.reduce(gaps_us)) or 1
    steps = gaps_us // step_us
    width = np.min_scalar_type(steps.max()).itemsize
    (used,) = np.bincount(marks.sensor).nonzero()
    sensors = [marks.sensor_names[code] for code in used.tolist()]
    codes = used.searchsorted(marks.sensor).astype(_code_type(sensors))
    table = marks.table().T
    has_lost = np.isfinite(table)
    kinds = (table == ADDED) + np.uint8(2) * (table == REPEATED) + np.uint8(3) * has_lost
    columns = steps.astype(f"<u{width}"), codes, kinds, table[has_lost].astype("<f8")
    packed = zlib.compress(b"".join(each.tobytes() for each in columns), 1)
    return msgspec.msgpack.encode(
        _Packed(sensors, list(marks.signals), len(marks), step_us, width, packed)
    )


def _unpack(asset: str, since_us: int, stored: bytes) -> Readings:
    packed = msgspec.msgpack.decode(stored, type=_Packed)
    data, rows = zlib.decompress(packed.columns), packed.rows
    steps = np.frombuffer(data, f"<u{packed.step_bytes}", rows)
    codes = np.frombuffer(data, _code_type(packed.sensors), rows, steps.nbytes)
    cells = rows * (len(QUANTITIES) + len(packed.signals))
    kinds = np.frombuffer(data, np.uint8, cells, start := steps.nbytes + codes.nbytes)
    table = np.array([np.nan, ADDED, REPEATED, 0])[kinds]
    table[kinds == 3] = np.frombuffer(data[start + cells :], "<f8")
    time_us = since_us + steps.cumsum(dtype=np.int64) * packed.step_us
    keys = np.zeros(rows, np.int64), codes.astype(np.int64), time_us
    named = Readings([asset], packed.sensors, *keys, table, dict.fromkeys(packed.signals, table))
    return named.with_table(table.reshape(-1, rows).T)


def _code_type(sensors: Sequence[str]) -> str:
    return f"<u{np.min_scalar_type(len(sensors)).itemsize}"
