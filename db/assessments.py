"""Health history."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection, Row, bindparam, delete, select

from coilwatch.db import dialect
from coilwatch.db.tables import assessments, assets
from coilwatch.domain.assessment import Assessment, Rul

_RUL_COLUMNS = [f"rul_{name}_hours" for name in ("mean", "sd", "p05", "p50", "p95")]
_RUL_COLUMNS.append("rul_capped")
_WITH_ASSET = select(assessments, assets.c.simulated).join(
    assets, assets.c.name == assessments.c.asset
)


def store_assessments(connection: Connection, new: Iterable[Assessment]) -> None:
    dialect.upsert(connection, assessments, [_to_row(assessment) for assessment in new])


def drop_assessments_since(connection: Connection, cuts: Sequence[tuple[str, int, int]]) -> None:
    """For each (asset, start of the window, time), drop what was assessed from that time on."""
    if cuts:
        connection.execute(
            delete(assessments).where(
                assessments.c.asset == bindparam("name"),
                assessments.c.window_start >= bindparam("start"),
                assessments.c.as_of >= bindparam("since"),
            ),
            [{"name": asset, "start": start, "since": since} for asset, start, since in cuts],
        )


def drop_all_assessments(connection: Connection, names: Sequence[str]) -> None:
    if names:
        chosen = dialect.among(connection, assessments.c.asset, names)
        connection.execute(delete(assessments).where(chosen))


def latest_assessments(connection: Connection, asset: str | None = None) -> list[Assessment]:
    query = _WITH_ASSET.where(
        assessments.c.window_start == assets.c.window_start, assessments.c.life == assets.c.life
    )
    if asset is not None:
        query = query.where(assets.c.name == asset)
    return [_from_row(row) for row in connection.execute(query.order_by(assets.c.name))]


def assessment_history(
    connection: Connection,
    asset: str | None = None,
    since_us: int | None = None,
    until_us: int | None = None,
) -> Iterator[Assessment]:
    """By asset and time. Both bounds apply to `as_of` and are included."""
    query = _WITH_ASSET.order_by(*assessments.primary_key)
    if asset is not None:
        query = query.where(assessments.c.asset == asset)
    if since_us is not None:
        query = query.where(assessments.c.as_of >= since_us)
    if until_us is not None:
        query = query.where(assessments.c.as_of <= until_us)
    return map(_from_row, connection.execute(query.execution_options(yield_per=2000)))


def _to_row(assessment: Assessment) -> dict[str, Any]:
    row = msgspec.structs.asdict(assessment)
    row["window_start"], row["as_of"] = row.pop("window_start_us"), row.pop("as_of_us")
    rul = row.pop("rul")
    del row["simulated"]
    row.update(zip(_RUL_COLUMNS, msgspec.structs.astuple(rul) if rul else [None] * 6, strict=True))
    return row


def _from_row(row: Row[Any]) -> Assessment:
    fields = row._asdict()
    rul = [fields.pop(name) for name in _RUL_COLUMNS]
    return Assessment(
        window_start_us=fields.pop("window_start"),
        as_of_us=fields.pop("as_of"),
        rul=None if rul[0] is None else Rul(*rul),
        **fields,
    )
