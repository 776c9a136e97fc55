"""Feeds a windower with readings and events in time order, pausing where checkpoints are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np

from coilwatch.domain.events import Event
from coilwatch.domain.readings import Readings
from coilwatch.estimators.windowing.memory import Memory
from coilwatch.estimators.windowing.window import Window
from coilwatch.estimators.windowing.windower import Windower


@dataclass(slots=True)
class Walk:
    """One asset's way through its input."""

    memory: Memory = field(default_factory=Memory)
    events: Sequence[Event] = ()
    pauses_us: Sequence[int] = ()
    """Edges of ticks at which to take a snapshot, before any input of that instant."""
    windows: list[Window] = field(default_factory=list)
    """Filled by the walk. The last is still open."""
    snapshots: list[tuple[int, bytes]] = field(default_factory=list)
    """Filled by the walk: for each pause, the number of closed windows and the encoded memory."""


def walk_all(windower: Windower, readings: Readings, walks: dict[str, Walk]) -> None:
    """Carry out the walks of several assets side by side. `readings` must be in order."""
    spans = readings.spans()
    own = [walks.get(name) or Walk() for name in readings.asset_names]
    memories, closed = [walk.memory for walk in own], [walk.windows for walk in own]
    legs = [(walk, _legs(walk, readings, *spans.get(name, (0, 0)))) for name, walk in walks.items()]
    while legs:
        current = [(walk, remaining.pop()) for walk, remaining in legs]
        rows = np.sort(np.concatenate([np.arange(first, end) for _, (first, end, _) in current]))
        if len(rows):
            windower.add_readings(memories, readings.take(rows), closed)
        for walk, (_, _, stop) in current:
            if isinstance(stop, Event):
                windower.add_event(walk.memory, stop, walk.windows)
            elif stop is not None:
                walk.snapshots.append((len(walk.windows), msgspec.msgpack.encode(walk.memory)))
            elif walk.memory.open:
                walk.windows.append(walk.memory.open.window)
        legs = [(walk, remaining) for walk, remaining in legs if remaining]


def _legs(
    walk: Walk, readings: Readings, first: int, end: int
) -> list[tuple[int, int, Event | int | None]]:
    """Row ranges, each with the event or pause that follows it, last first."""
    stops: list[Event | int] = [*walk.pauses_us, *walk.events]
    stops.sort(key=lambda stop: stop.order if isinstance(stop, Event) else (stop, -1, ""))
    times = [stop.time_us if isinstance(stop, Event) else stop for stop in stops]
    cuts = (first + readings.time_us[first:end].searchsorted(times)).tolist() if times else []
    return list(zip([first, *cuts], [*cuts, end], [*stops, None], strict=True))[::-1]
