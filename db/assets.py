"""The register of assets, and how far each has been assessed."""

from collections.abc import Iterable, Sequence

import msgspec
from sqlalchemy import Connection, select

from coilwatch.db import dialect
from coilwatch.db.tables import assets


class AssetRecord(msgspec.Struct):
    """A row of the table, with the columns in order. The last three mark its latest assessment."""

    name: str
    asset_class: str = ""
    simulated: bool = False
    settings_digest: str = ""
    model_version: str = ""
    state_format: int = 0
    last_input_us: int | None = None
    life: int | None = None
    window_start_us: int | None = None
    as_of_us: int | None = None


def load_assets(
    connection: Connection, names: Sequence[str] | None = None
) -> dict[str, AssetRecord]:
    query = select(assets).order_by(assets.c.name)
    if names is not None:
        query = query.where(dialect.among(connection, assets.c.name, names))
    return {row.name: AssetRecord(*row) for row in connection.execute(query)}


def store_assets(connection: Connection, records: Iterable[AssetRecord]) -> None:
    keys = assets.columns.keys()
    rows = [dict(zip(keys, msgspec.structs.astuple(record), strict=True)) for record in records]
    dialect.upsert(connection, assets, rows)
