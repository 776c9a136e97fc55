"""Which assets a busy worker may assess a few seconds later, together with their next readings.

A level is a median of hours, so one more second of it moves only a forecast's last digits. The
readings are stored and the sensor alerts see them at once. Since batch size changes no assessment,
what is stored in the end is the same.
"""

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np

from coilwatch.db.assets import AssetRecord
from coilwatch.db.checkpoints import Checkpoint
from coilwatch.domain.events import Event
from coilwatch.domain.readings import STATE
from coilwatch.stream.assessing.assessors import Assessors
from coilwatch.stream.pipeline.merge import Merge

TURN_US = 5_000_000
"""An asset is assessed at least once in so much of its readings' time."""
LONGEST_WAIT_US = TURN_US + 1_000_000
"""By the clock, after which a chore sees to an asset that has gone quiet."""
FEWEST_ASSETS = 50
"""A batch of fewer is assessed in less time than is worth saving."""


def routine_assets(
    assessors: Assessors,
    records: Mapping[str, AssetRecord],
    in_order: Mapping[str, Checkpoint | None],
    merged: Merge,
    events: Sequence[Event],
) -> list[str]:
    """Those whose new input only goes on from what they gave moments ago."""
    if len(records) < FEWEST_ASSETS:
        return []
    found, news = [], _with_news(merged) | {event.asset for event in events}
    for asset, record in records.items():
        checkpoint, then_us, now_us = in_order.get(asset), record.as_of_us, record.last_input_us
        if checkpoint is None or then_us is None or now_us is None or asset in news:
            continue
        # Each asset has its turn at another moment, or every fifth second would do all the work.
        offset_us = crc32(asset.encode()) % TURN_US
        if (
            (then_us + offset_us) // TURN_US == (now_us + offset_us) // TURN_US
            and assessors[asset].block_start(now_us) <= checkpoint.time_us
            and record.held_from_us is None
        ):
            found.append(asset)
    return found


def _with_news(merged: Merge) -> set[str]:
    """The assets that give a state, or a quantity that its sensor has not given in this block."""
    readings = merged.readings
    track = readings.asset * len(readings.sensor_names) + readings.sensor
    is_news = merged.changed & (merged.stored | ~np.isnan(readings.values[:, STATE]))
    for given in ~np.isnan(readings.values.T):
        is_news |= merged.changed & given & ~np.isin(track, track[given & ~merged.changed])
    return {readings.asset_names[code] for code in np.unique(readings.asset[is_news]).tolist()}
