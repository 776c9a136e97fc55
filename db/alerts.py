"""Stored alerts."""

from collections.abc import Iterable, Sequence

import msgspec
from sqlalchemy import Connection, insert, select, update

from coilwatch.db import dialect
from coilwatch.db.tables import alerts
from coilwatch.domain.alert import Alert


def load_alerts(
    connection: Connection, assets: Sequence[str] | None = None, *, include_cleared: bool = False
) -> list[Alert]:
    """Oldest first."""
    query = select(alerts).order_by(alerts.c.raised_at, alerts.c.asset, alerts.c.id)
    if assets is not None:
        query = query.where(dialect.among(connection, alerts.c.asset, assets))
    if not include_cleared:
        query = query.where(alerts.c.cleared_at.is_(None))
    found = []
    for row in connection.execute(query):
        fields = row._asdict()
        raised, cleared = fields.pop("raised_at"), fields.pop("cleared_at")
        found.append(Alert(raised_at_us=raised, cleared_at_us=cleared, **fields))
    return found


def store_alerts(connection: Connection, changed: Iterable[Alert]) -> None:
    """Update the alerts that have an id, and give the others one."""
    for alert in changed:
        row = msgspec.structs.asdict(alert)
        row["raised_at"], row["cleared_at"] = row.pop("raised_at_us"), row.pop("cleared_at_us")
        if row.pop("id") is None:
            alert.id = connection.execute(insert(alerts).returning(alerts.c.id), row).scalar_one()
        else:
            connection.execute(update(alerts).where(alerts.c.id == alert.id), row)
