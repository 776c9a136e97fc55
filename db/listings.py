"""Alerts and rejected rows in the order in which people browse them, with their totals."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, case, func, or_, select

from coilwatch.db.tables import alerts, rejected

_RAW_CHARACTERS = 300


def holds_text(column: ColumnElement[str], text: str) -> ColumnElement[bool]:
    """In any case. The databases fold only ASCII, so other letters are tried in the usual forms."""
    forms = dict.fromkeys([text, text.lower(), text.upper(), text.title()])
    tried = [text] if text.isascii() else forms
    folded = column.icontains(text, autoescape=True)
    return or_(folded, *(column.contains(each, autoescape=True) for each in tried))


def count_unacknowledged(connection: Connection) -> dict[str, int]:
    """By severity."""
    query = select(alerts.c.severity, func.count()).group_by(alerts.c.severity)
    rows = connection.execute(
        query.where(alerts.c.cleared_at.is_(None), alerts.c.status == "raised")
    )
    return {severity: count for severity, count in rows}  # noqa: C416 (dict() would see `keys`)


def browse_alerts(
    connection: Connection, search: str, status: str, offset: int, limit: int, **equal: str
) -> tuple[list[int], int]:
    """A page of ids, with what waits for somebody first, and how many alerts match.

    `status` may also be `standing` or `all`.
    """
    filters = [alerts.c[column] == value for column, value in equal.items() if value]
    if search:
        filters.append(holds_text(alerts.c.asset, search))
    if status != "all":
        standing = alerts.c.cleared_at.is_(None)
        filters.append(standing if status == "standing" else alerts.c.status == status)
    order = (
        case({"raised": 0, "acknowledged": 1, "shelved": 2}, value=alerts.c.status, else_=3),
        case((alerts.c.cleared_at.is_(None) & (alerts.c.severity == "critical"), 0), else_=1),
        alerts.c.raised_at.desc(),
        alerts.c.id.desc(),
    )
    query = select(alerts.c.id).where(*filters).order_by(*order).offset(offset).limit(limit)
    total = connection.execute(select(func.count()).select_from(alerts).where(*filters))
    return list(connection.scalars(query)), total.scalar_one()


def browse_rejected(
    connection: Connection, offset: int, limit: int
) -> tuple[Sequence[Row[*tuple[Any, ...]]], int]:
    """A page of rows, newest first and with only the start of `raw`, and how many there are."""
    raw = func.substr(rejected.c.raw, 1, _RAW_CHARACTERS).label("raw")
    query = select(*rejected.c["id", "received_at", "origin", "line", "asset", "reason"], raw)
    rows = connection.execute(query.order_by(rejected.c.id.desc()).offset(offset).limit(limit))
    return rows.all(), connection.execute(select(func.count()).select_from(rejected)).scalar_one()
