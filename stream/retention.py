"""Cuts off old readings at a checkpoint, from which every later recomputation then starts."""

from collections.abc import Iterator

import msgspec
import numpy as np
from sqlalchemy import Connection

from coilwatch.db.assets import AssetRecord, load_assets, store_assets
from coilwatch.db.checkpoints import Checkpoint, drop_checkpoint, latest_checkpoints
from coilwatch.db.database import Database
from coilwatch.db.events import load_events
from coilwatch.db.readings import load_readings
from coilwatch.db.retention import (
    KeptWindows,
    cut_history,
    drop_rejections_before,
    load_kept_windows,
    next_cut,
)
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.domain.time import BEGINNING_US
from coilwatch.estimators.models.interface import follow
from coilwatch.estimators.windowing.memory import Memory
from coilwatch.estimators.windowing.walk import Walk, walk_all
from coilwatch.estimators.windowing.window import Window, Windows
from coilwatch.estimators.windowing.windower import Windower
from coilwatch.stream.assessor import Assessor, SavedState
from coilwatch.stream.assessors import Assessors


def prune(database: Database, assessors: Assessors, now_us: int) -> Iterator[int]:
    """Apply `retention.readings` in short transactions, yielding the readings that each deleted."""
    keep = assessors.settings.document.retention.readings
    if keep is None:
        return
    horizon_us = now_us - keep.micros
    with database.write([]) as connection:
        drop_rejections_before(connection, horizon_us)
    with database.read() as connection:
        records = load_assets(connection).values()
        names = [record.name for record in records if _cut_due(connection, record, horizon_us)]
    for asset in names:
        while (deleted := _cut_once(database, assessors, asset, horizon_us)) is not None:
            yield deleted


def rebase(connection: Connection, assessor: Assessor, cut: Checkpoint) -> Checkpoint:
    """The checkpoint at retention's cut, with its belief worked out again by today's model."""
    state, memory = _unpack(cut)
    indicator = assessor.profile.indicator
    scale, life = Scale(indicator.thresholds), memory.open.window.life if memory.open else None
    windows: list[Window] = []
    for kept in load_kept_windows(connection, cut.asset):
        if kept.window_us != indicator.window.micros or Scale(kept.thresholds).sign != scale.sign:
            raise InputError(
                "indicator.window and the direction of indicator.thresholds cannot change once "
                "retention has deleted readings: put them back for this asset"
            )
        own = [window for window in kept.windows if window.life == life]
        if tuple(kept.thresholds) != indicator.thresholds:
            own = [_reclassified(window, scale) for window in own]
        windows += own
    belief = assessor.model.start()
    if windows:
        belief = follow(assessor.model, belief[None], Windows.stack(windows), [len(windows)])[-1]
    rebased = msgspec.structs.replace(state, belief=belief.tolist())
    return cut._replace(state=msgspec.msgpack.encode(rebased))


def _cut_due(connection: Connection, record: AssetRecord, horizon_us: int) -> int | None:
    after_us = BEGINNING_US if record.pruned_before_us is None else record.pruned_before_us
    return next_cut(connection, record.name, after_us, horizon_us)


def _cut_once(database: Database, assessors: Assessors, asset: str, horizon_us: int) -> int | None:
    with database.write([asset]) as connection:
        assessors.refresh(connection)
        record = load_assets(connection, [asset])[asset]
        # Readings go only when today's settings have made all that they can of them.
        if not assessors.is_current(record) or record.stalled_since_us is not None:
            return None
        until_us = _cut_due(connection, record, horizon_us)
        if until_us is None:
            return None
        assessor, walk, since_us = assessors[asset], Walk(), BEGINNING_US
        if start := latest_checkpoints(connection, {asset: BEGINNING_US}).get(asset):
            walk.memory, since_us = _unpack(start)[1], start.time_us
        events = load_events(connection, [asset])[asset]
        walk.events = [event for event in events if since_us <= event.time_us < until_us]
        readings = load_readings(connection, [(asset, since_us, until_us)])
        if not len(readings) and not start:
            # A cut before the first reading would delete nothing, yet bar earlier input for good.
            drop_checkpoint(connection, asset, until_us)
            return 0
        walk_all(Windower(assessor.profile, assessor.fleet.law), readings, {asset: walk})
        indicator = assessor.profile.indicator
        # The last window is still open at the cut, and lives on in the checkpoint.
        kept = KeptWindows(
            until_us, indicator.window.micros, indicator.thresholds, walk.windows[:-1]
        )
        record.pruned_before_us = until_us
        store_assets(connection, [record])
        return cut_history(connection, asset, kept)


def _unpack(checkpoint: Checkpoint) -> tuple[SavedState, Memory]:
    state = msgspec.msgpack.decode(checkpoint.state, type=SavedState)
    return state, msgspec.msgpack.decode(state.memory, type=Memory)


def _reclassified(window: Window, scale: Scale) -> Window:
    if window.inspected or np.isnan(window.wear):
        return window
    return msgspec.structs.replace(window, state=int(scale.state_of_wear(np.array(window.wear))))
