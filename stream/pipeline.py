"""The way of a reading: store, window, estimate, assess and alert, in one transaction."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from coilwatch.db.assets import AssetRecord, load_assets
from coilwatch.db.checkpoints import Checkpoint, latest_checkpoints
from coilwatch.db.database import Database
from coilwatch.db.events import delete_event, load_events, store_events
from coilwatch.db.readings import load_readings, store_readings
from coilwatch.db.rejected import store_rejections
from coilwatch.domain.alert import Alert
from coilwatch.domain.errors import InputError
from coilwatch.domain.events import Event
from coilwatch.domain.readings import Batch, Readings
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import BEGINNING_US, END_US, format_time, now_micros
from coilwatch.stream.assessors import Assessors
from coilwatch.stream.ledger import Ledger
from coilwatch.stream.merge import merge
from coilwatch.stream.revision import ASSETS_PER_PAGE, Revision


@dataclass(frozen=True, slots=True)
class Outcome:
    ledger: Ledger
    alerts: list[Alert]
    """Those that the batch raised or cleared."""


class Pipeline:
    """Every source goes through `process`. All state is in the database, so a pipeline may be
    stopped at any moment, and several may share one database.

    `clock` only stamps rejected rows and model versions; no assessment depends on it.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        *,
        clock: Callable[[], int] = now_micros,
        simulated: bool = False,
    ) -> None:
        self.database, self.settings, self.clock = database, settings, clock
        self.assessors = Assessors(settings)
        self._simulated = simulated

    def process(self, batch: Batch, *, replace: bool = False) -> Outcome:
        """Returns once the batch is committed. Processing it again changes nothing."""
        incoming = batch.readings.take(batch.readings.order())
        earliest_us = _earliest(incoming, batch.events)
        with self.database.write() as connection:
            self.assessors.refresh(connection)
            known = load_assets(connection, list(earliest_us))
            records = {asset: known.get(asset) or AssetRecord(asset) for asset in earliest_us}
            in_order = self._in_order(connection, records, earliest_us)
            stored = load_readings(connection, self._spans_to_compare(incoming, in_order))
            merged = merge(stored, batch.readings, overwrite=replace)
            new_readings = merged.readings.take(merged.changed)
            new_events = _new_events(connection, batch.events)
            ledger = Ledger(batch, merged, new_events)

            store_readings(connection, new_readings)
            store_events(connection, new_events)
            store_rejections(connection, [*ledger.rejections, *ledger.replaced], self.clock())

            changed_us = _earliest(new_readings, new_events)
            changed = {asset: records[asset] for asset in changed_us}
            self._note_input(changed, new_readings, new_events)
            revision = Revision(connection, self.assessors, changed)
            revision.extend({a: in_order[a] for a in changed if a in in_order}, merged.readings)
            revision.recompute(
                {
                    asset: time_us if self.assessors.is_current(records[asset]) else BEGINNING_US
                    for asset, time_us in changed_us.items()
                    if asset not in in_order
                }
            )
            return Outcome(ledger, revision.finish(self.clock()))

    def replay(
        self, assets: Sequence[str] | None = None, progress: Callable[[float], None] | None = None
    ) -> int:
        """Recompute assets from their stored input, with today's settings. Returns how many."""
        with self.database.read() as connection:
            names = list(load_assets(connection, assets))
        # Small transactions let other writers in between.
        size = min(max(len(names) // 10, 1), ASSETS_PER_PAGE)
        for first in range(0, len(names), size):
            with self.database.write() as connection:
                self._recompute_whole(connection, names[first : first + size])
            if progress:
                progress(min(first + size, len(names)) / len(names))
        return len(names)

    def remove_event(self, event: Event) -> None:
        with self.database.write() as connection:
            if not delete_event(connection, event):
                when = format_time(event.time_us)
                raise InputError(f"{event.asset} has no {event.kind} event at {when}")
            self._recompute_whole(connection, [event.asset])

    def _recompute_whole(self, connection: Connection, assets: Sequence[str]) -> None:
        self.assessors.refresh(connection)
        records = load_assets(connection, assets)
        revision = Revision(connection, self.assessors, records, afresh=True)
        revision.recompute(dict.fromkeys(records, BEGINNING_US))
        revision.finish(self.clock())

    def _in_order(
        self,
        connection: Connection,
        records: Mapping[str, AssetRecord],
        earliest_us: Mapping[str, int],
    ) -> dict[str, Checkpoint | None]:
        """The assets whose input starts in their newest block or later, with where to resume."""
        resume: dict[str, Checkpoint | None] = {}
        candidates = {}
        for asset, record in records.items():
            if record.last_input_us is None:
                resume[asset] = None
            elif self.assessors.is_current(record):
                newest_us = self.assessors[asset].block_start(record.last_input_us)
                if earliest_us[asset] >= newest_us:
                    candidates[asset] = newest_us
        for asset, found in latest_checkpoints(connection, candidates).items():
            if found.time_us == candidates[asset]:
                resume[asset] = found
        return resume

    def _spans_to_compare(
        self, incoming: Readings, in_order: Mapping[str, Checkpoint | None]
    ) -> list[tuple[str, int, int]]:
        """The newest block of each in-order asset, and the surroundings of all other input."""
        spans = [(asset, found.time_us, END_US) for asset, found in in_order.items() if found]
        for asset, (first, end) in incoming.spans().items():
            if asset not in in_order:
                time_us = incoming.time_us[first:end]
                window_us = self.assessors[asset].profile.indicator.window.micros
                cuts = np.flatnonzero(np.diff(time_us) > window_us)
                since, until = time_us[np.append(0, cuts + 1)], time_us[np.append(cuts, -1)] + 1
                spans += [(asset, a, b) for a, b in np.column_stack([since, until]).tolist()]
        return spans

    def _note_input(
        self, records: Mapping[str, AssetRecord], readings: Readings, events: Sequence[Event]
    ) -> None:
        ends = [(a, int(readings.time_us[end - 1])) for a, (_, end) in readings.spans().items()]
        for asset, time_us in [*ends, *((event.asset, event.time_us) for event in events)]:
            record = records[asset]
            if record.last_input_us is None or time_us > record.last_input_us:
                record.last_input_us = time_us
            record.simulated |= self._simulated


def _earliest(readings: Readings, events: Sequence[Event]) -> dict[str, int]:
    times = {asset: int(readings.time_us[first]) for asset, (first, _) in readings.spans().items()}
    for event in events:
        times[event.asset] = min(times.get(event.asset, END_US), event.time_us)
    return times


def _new_events(connection: Connection, events: Sequence[Event]) -> list[Event]:
    if not events:
        return []
    stored = load_events(connection, list({event.asset for event in events}))
    return [event for event in dict.fromkeys(events) if event not in stored[event.asset]]
