"""The sources that the settings describe. Each protocol's library is imported only if needed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

from coilwatch.db.database import Database
from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.devices import Point
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.settings.section import as_toml, fields_of
from coilwatch.formats.reading.rules import Rules
from coilwatch.stream.sources.extras import require_extra
from coilwatch.stream.sources.interface import Sink, Source, SourceStatus
from coilwatch.stream.sources.modbus.gateway import Gateway
from coilwatch.stream.sources.saved_state import SavedState


class ConfiguredSource(Source, Protocol):
    async def sample(self, sink: Sink, status: SourceStatus, wait_s: float) -> None:
        """Read once and change nothing. One that must wait to be sent values waits `wait_s`."""


def configured_sources(settings: Settings, database: Database | None) -> list[ConfiguredSource]:
    document, sources = settings.document, list[ConfiguredSource]()
    if document.mqtt.host:
        require_extra("sparkplug" if document.mqtt.sparkplug.groups else "mqtt")
        from coilwatch.stream.sources.mqtt import MqttSource

        sources.append(MqttSource(settings, SavedState(database, "mqtt")))
    for name, server in document.opcua.items():
        require_extra("opcua")
        _check_meanings(f"opcua.{name}.nodes", server.nodes, None, settings)
        from coilwatch.stream.sources.opcua.source import OpcUaSource

        sources.append(OpcUaSource(name, server, settings, SavedState(database, f"opcua {name}")))
    gateways = defaultdict[tuple[str, int], Gateway](Gateway)
    for name, device in document.modbus.items():
        require_extra("modbus")
        _check_meanings(f"modbus.{name}.registers", device.registers, device.asset, settings)
        from coilwatch.stream.sources.modbus.source import ModbusSource

        gateway = gateways[device.host.lower(), device.port]
        sources.append(ModbusSource(name, device, settings, gateway))
    return sources


def _check_meanings(
    path: str, points: Sequence[Point], asset: str | None, settings: Settings
) -> None:
    """The decoder would only count such a point's values as missing."""
    rules = Rules((), settings.document.files.tags, settings.signals)
    for number, point in enumerate(points, start=1):
        where, target = f"{path}[{number}]", rules.find(point.tag) if point.tag else None
        if point.quantity is not None and not rules.is_measurement(point.quantity):
            raise InputError(
                f"{where}.quantity = {as_toml(point.quantity)} is not allowed. "
                f"{fields_of(Point)['quantity'].description}"
            )
        if point.quantity is None and target is None:
            raise InputError(f"{where}.tag = {as_toml(point.tag)} is not in [files.tags]")
        if not (point.asset or asset or (target and target.asset)):
            raise InputError(f"{where}.asset is missing")
