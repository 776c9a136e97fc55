"""Follows each sensor's level and state, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from statistics import median

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Indicator
from coilwatch.estimators.windowing import segments
from coilwatch.estimators.windowing.pooling import (
    BLOCKS_PER_WINDOW,
    SMALLEST_POOL,
    Pools,
    gather_pools,
    robust_middle,
    weigh,
)


class Level(Struct, frozen=True, array_like=True, gc=False):
    """What one sensor last showed."""

    time_us: int
    wear: float
    wear_sd: float
    state: int
    inspection: bool


class Track(Struct, array_like=True):
    """One sensor's memory: the last 24 blocks of its run, as measured, and its calibration."""

    blocks: list[int] = []
    values: list[float] = []
    counts: list[int] = []
    running_us: int = 0
    state: int = BEST_STATE
    gain: float = 1.0
    offset: float = 0.0
    anchor: float | None = None
    """After a sensor change, the wear that the new sensor's first blocks are taken to show."""
    level: Level | None = None

    def steady_wear(self) -> float | None:
        if self.anchor is not None or not self.values:
            return self.anchor
        return self.gain * median(self.values[-max(SMALLEST_POOL, self.counts[-1]) :]) + self.offset

    def change_sensor(self) -> None:
        self.anchor = self.steady_wear()
        self.blocks, self.values, self.counts = [], [], []
        self.gain, self.offset = 1.0, 0.0


@dataclass(frozen=True, slots=True)
class Samples:
    """Readings of one quantity from running assets, sorted by track and time.

    A track is one sensor of one asset, and a slot is one window of one asset.
    """

    track: Ints
    slot: Ints
    time_us: Ints
    running_us: Ints
    value: Floats


class LevelFollower:
    def __init__(self, indicator: Indicator, *, confirm: bool) -> None:
        self._scale = Scale(indicator.thresholds)
        self._window_us = indicator.window.micros
        self._gap_us = indicator.inspection_gap.micros
        self._confirm = confirm

    def follow(self, tracks: Sequence[Track], samples: Samples) -> list[tuple[int, int, Level]]:
        """Advance the tracks. Returns (slot, track, level) for each one's last level in a slot."""
        blocks, block, size = self._to_blocks(samples)
        first = segments.starts(blocks.track)
        gap_us = np.diff(blocks.running_us, prepend=0)
        gap_us[first] = blocks.running_us[first] - [track.running_us for track in tracks]
        series = _Series(tracks, blocks.track, block, blocks.value, gap_us >= self._gap_us)
        pools = gather_pools(series.block, series.value, series.counts, series.run, series.new)

        held = self._calibrate(tracks, series, pools)
        gain, offset = np.array([(t.gain, t.offset) for t in tracks])[blocks.track].T[:, :, None]
        evidence = weigh(
            replace(pools, recent=gain * pools.recent + offset),
            self._scale,
            confirm=self._confirm,
            short_wait=gap_us >= self._gap_us // 4,
            sure=size >= SMALLEST_POOL,
        )
        usable = ~(held | evidence.suspect)
        before, after = _follow_states(
            [track.state for track in tracks],
            first,
            worst=np.where(usable, self._scale.state_of_wear(evidence.at_most), 0),
            best=np.where(usable, self._scale.state_of_wear(evidence.at_least), BEST_STATE),
        )
        last = segments.ends(first)
        series.remember(tracks, blocks.running_us[last], after[last])

        # The newest block may still be filling. Leaving it out of a dense sensor's state means
        # that a later reading can never take back a change of state.
        state = np.where(pools.adjacent, before, after)
        rows = np.flatnonzero(usable)
        rows = rows[segments.ends(segments.starts(blocks.track[rows], blocks.slot[rows]))]
        columns = (blocks.time_us, evidence.wear, evidence.wear_sd, state, pools.inspection)
        levels = map(Level, *(column[rows].tolist() for column in columns))
        slots, owners = blocks.slot[rows].tolist(), blocks.track[rows].tolist()
        return list(zip(slots, owners, levels, strict=True))

    def _to_blocks(self, samples: Samples) -> tuple[Samples, Ints, Ints]:
        """One sample per block, with the blocks' numbers and sizes."""
        block = samples.time_us * BLOCKS_PER_WINDOW // self._window_us
        start = segments.starts(samples.track, block)
        first, last = np.flatnonzero(start), np.flatnonzero(segments.ends(start))
        size = last - first + 1
        wear = self._scale.sign * samples.value
        wear = wear[np.lexsort((wear, segments.numbering(start)))]
        middle = wear[first + (size - 1) // 2], wear[first + size // 2]
        blocks = Samples(
            track=samples.track[first],
            slot=samples.slot[first],
            time_us=samples.time_us[last],
            running_us=samples.running_us[first],
            value=robust_middle(*middle, size, self._scale),
        )
        return blocks, block[first], size

    def _calibrate(self, tracks: Sequence[Track], series: "_Series", pools: Pools) -> Bools:
        """Scale each changed sensor to its anchor. Returns the blocks that are used up doing so."""
        held = np.zeros(len(series.new), dtype=bool)
        for number, track in enumerate(tracks):
            if track.anchor is None:
                continue
            start, end = series.edges[number : number + 2]
            rows = np.arange(*np.searchsorted(series.new, [start, end]))
            earlier = series.new[rows] - start
            enough = np.where(
                pools.inspection[rows], 1, np.maximum(SMALLEST_POOL, pools.reach[rows])
            )
            ready = np.logical_or.accumulate(earlier >= enough)
            held[rows] = ~ready
            if ready.any():
                shown = float(np.median(series.value[start : start + earlier[ready][0]]))
                # A ratio of levels near zero is noise, and could blind the sensor for good.
                if min(shown, track.anchor) > 0.1 * self._scale.wear_thresholds[0] > 0:
                    track.gain = track.anchor / shown
                else:
                    track.offset = track.anchor - shown
                track.anchor = None
        return held


class _Series:
    """Each track's remembered blocks and then its new ones, all end to end."""

    def __init__(
        self, tracks: Sequence[Track], track: Ints, block: Ints, value: Floats, after_gap: Bools
    ) -> None:
        kept = np.array([len(each.blocks) for each in tracks])
        self.new: Ints = np.arange(len(track)) + np.cumsum(kept)[track]
        self.edges: Ints = np.cumsum([0, *(kept + np.bincount(track))])
        old = np.ones(self.edges[-1], dtype=bool)
        old[self.new] = False
        self.block, self.counts = np.zeros((2, len(old)), dtype=np.int64)
        self.value = np.zeros(len(old))
        self.block[old] = list(chain.from_iterable(each.blocks for each in tracks))
        self.value[old] = list(chain.from_iterable(each.values for each in tracks))
        self.counts[old] = list(chain.from_iterable(each.counts for each in tracks))
        self.block[self.new], self.value[self.new] = block, value
        starts_run = np.zeros(len(old), dtype=bool)
        starts_run[self.new] = after_gap
        starts_run[self.edges[:-1]] = True
        self.run = segments.first_row(starts_run)

    def remember(self, tracks: Sequence[Track], running_us: Ints, state: Ints) -> None:
        ends = self.edges[1:]
        starts = np.maximum(self.run[ends - 1], ends - BLOCKS_PER_WINDOW)
        columns = (column.tolist() for column in (starts, ends, running_us, state))
        for track, start, end, running, now in zip(tracks, *columns, strict=True):
            track.blocks = self.block[start:end].tolist()
            track.values = self.value[start:end].tolist()
            track.counts = self.counts[start:end].tolist()
            track.running_us, track.state = running, now


def _follow_states(initial: list[int], first: Bools, worst: Ints, best: Ints) -> tuple[Ints, Ints]:
    """The state before and after each block. It moves only when a block's bounds push it."""
    pushes = first | segments.starts(worst, best)
    upcoming, state, states = iter(initial), 0, []
    bounds = (column[pushes].tolist() for column in (first, worst, best))
    for is_first, low, high in zip(*bounds, strict=True):
        state = min(max(next(upcoming) if is_first else state, low), high)
        states.append(state)
    after = np.array(states)[segments.numbering(pushes)]
    before = np.roll(after, 1)
    before[first] = initial
    return before, after
