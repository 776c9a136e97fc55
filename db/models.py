"""Fleet-model versions."""

import msgspec
from sqlalchemy import Connection, delete, select

from coilwatch.db import dialect
from coilwatch.db.tables import class_models, model_versions
from coilwatch.db.upsert import upsert
from coilwatch.estimators.models.fleet import FleetModel


def store_model(connection: Connection, fleet: FleetModel, now_us: int) -> None:
    connection.execute(
        dialect.insert_new(connection, model_versions),
        {
            "version": fleet.version,
            "kind": fleet.kind,
            "fitted": not fleet.is_illustrative,
            "definition": msgspec.to_builtins(fleet),
            "created_at": now_us,
        },
    )


def load_model(connection: Connection, version: str) -> FleetModel:
    query = select(model_versions.c.definition).where(model_versions.c.version == version)
    return msgspec.convert(connection.execute(query).scalar_one(), FleetModel)


def current_versions(connection: Connection) -> dict[str, str]:
    """The fitted version of each class that has one."""
    return {row.asset_class: row.version for row in connection.execute(select(class_models))}


def make_current(connection: Connection, asset_class: str, version: str) -> None:
    upsert(connection, class_models, [(asset_class, version)])


def retire_current(connection: Connection, asset_class: str) -> None:
    connection.execute(delete(class_models).where(class_models.c.asset_class == asset_class))
