"""Fleet-model versions."""

import msgspec
from sqlalchemy import Connection

from coilwatch.db import dialect
from coilwatch.db.tables import model_versions
from coilwatch.estimators.models.registry import FleetModel


def store_model(connection: Connection, fleet: FleetModel, now_us: int) -> None:
    connection.execute(
        dialect.insert_new(connection, model_versions),
        {
            "version": fleet.version,
            "kind": fleet.kind,
            "fitted": fleet.fitted,
            "definition": msgspec.to_builtins(fleet),
            "created_at": now_us,
        },
    )
