"""Stored events."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, delete, select

from coilwatch.db import dialect
from coilwatch.db.tables import events
from coilwatch.db.upsert import upsert
from coilwatch.domain.events import Event, EventKind


def load_events(connection: Connection, assets: Sequence[str]) -> dict[str, list[Event]]:
    """Each asset's events, in the order in which they take effect."""
    found: dict[str, list[Event]] = {asset: [] for asset in assets}
    query = select(events).where(dialect.among(connection, events.c.asset, assets))
    for asset, time_us, kind, sensor in connection.execute(query):
        found[asset].append(Event(asset, time_us, EventKind(kind), sensor))
    return {asset: sorted(own, key=lambda event: event.order) for asset, own in found.items()}


def store_events(connection: Connection, new: Iterable[Event]) -> None:
    upsert(connection, events, [tuple(_row(event).values()) for event in new])


def delete_event(connection: Connection, event: Event) -> bool:
    return connection.execute(delete(events).filter_by(**_row(event))).rowcount > 0


def _row(event: Event) -> dict[str, object]:
    kind = event.kind.value
    return {"asset": event.asset, "time": event.time_us, "kind": kind, "sensor": event.sensor}
