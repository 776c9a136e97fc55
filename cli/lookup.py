"""Checks what a user names against what is stored."""

import difflib

from sqlalchemy import Connection

from coilwatch.cli.output import print_note
from coilwatch.db.assets import load_assets
from coilwatch.db.sensors import has_sensor, sensor_names
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings


def require_asset(connection: Connection, asset: str | None) -> None:
    if asset is None or (asset.isprintable() and load_assets(connection, [asset])):
        return
    names = list(load_assets(connection))
    if asset not in names:
        close = difflib.get_close_matches(asset, names, n=3, cutoff=0.5)
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"no asset is named {asset!r}.{hint}")


def note_unknown_sensor(connection: Connection, asset: str, sensor: str) -> None:
    if sensor and not has_sensor(connection, asset, sensor):
        names = ", ".join(sensor_names(connection, asset))[:400]
        known = f"Its sensors: {names}" if names else "It has no named sensor"
        print_note(
            f"{asset} has no stored reading from a sensor named {sensor!r}. {known}. "
            "If the name is a mistake, take the event back with --remove."
        )


def note_outdated(connection: Connection, settings: Settings, asset: str | None) -> None:
    records = load_assets(connection, None if asset is None else [asset]).values()
    outdated = sum(
        record.settings_digest != settings.profile(record.name).digest for record in records
    )
    if outdated:
        print_note(
            f"{outdated} of {len(records)} assets were assessed with other settings than these. "
            "`coilwatch replay` recomputes them."
        )
