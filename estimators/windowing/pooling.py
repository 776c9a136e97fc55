"""Decides what a sensor's recent blocks say about the level, and which states they support.

A *block* is the median of one sensor's readings in one 24th of a window. A *run* is a series of
blocks with no inspection gap in it. There are three kinds of block:

- An **inspection** starts a run. Nothing will confirm it soon, so it is believed as it stands.
- A **dense** block has at least three within one window's length. Its level is the median over
  that length, so the first reading of a new window is outvoted like any other.
- A **thin** block lies between the two, as with daily readings. The noisier the series, the more
  blocks must agree before the state follows, and a sudden jump waits for confirmation.

A dense level worsens the state once it is two standard errors past a threshold, and improves it
once it is back by that and `DEADBAND`. A thin level improves it once three readings are back by
`DEADBAND` or two SDs. A thin jump is one of over half a band and five usual steps.
"""

from dataclasses import dataclass

import numpy as np

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.scale import Scale
from coilwatch.estimators.kernels.calling import call, records
from coilwatch.estimators.windowing.segments import differences, row_median

BLOCKS_PER_WINDOW = 24
SMALLEST_POOL = 5
"""A median of five survives two spikes."""
DEADBAND = 0.3
"""The share of a band by which a level must clear a threshold before the state improves."""

_SETTLING_DEADBAND = 0.1
_LONG_VOTE, _THIN_MARGINS = 9, (3, 1.5, 0.75, 0.8)
"""In SDs, for the last one, two and three blocks and for the median of nine. A level is tested at
every reading, so smaller margins would sooner or later pass a threshold that it has not reached."""
_MEDIAN_SE = 1.253
_SECOND_DIFFERENCE_MAD = 0.6745 * 6**0.5
_BACK = np.arange(BLOCKS_PER_WINDOW)


@dataclass(frozen=True, slots=True)
class Pools:
    """For each new block, the blocks of its run that lead up to it."""

    value: Floats
    """The flat series of all blocks."""
    new: Ints
    """The block's place in it."""
    known: Ints
    """How many blocks its run has so far, up to 24."""
    count: Ints
    """How many lie within one window's length."""
    reach: Ints
    """As `count`, but remembering the cadence before an outage."""
    own: Ints
    """How many lie in the same window."""
    adjacent: Bools
    """The block follows directly on the one before."""
    settled: Bools
    """The run is longer than a window."""

    @property
    def inspection(self) -> Bools:
        return self.known < 2

    def recent(self, rows: Ints, count: Ints) -> Floats:
        """So many values for each of these blocks, newest first, and then NaN."""
        values = self.value.take(self.new[rows, None] - _BACK, mode="clip")
        return np.where(count[:, None] > _BACK, values, np.nan)

    @property
    def dense(self) -> Bools:
        return (self.reach >= 3) | self.adjacent


def gather_pools(block: Ints, value: Floats, counts: Ints, run_start: Ints, new: Ints) -> Pools:
    """Look back from the rows `new` of a flat series, filling in their `counts`."""
    depth = new - run_start[new] + 1
    # On this axis a window's length lies before each run, so no search leaves its run.
    steps = np.minimum(differences(block), BLOCKS_PER_WINDOW)
    steps[run_start] = BLOCKS_PER_WINDOW
    place, at_place = steps.cumsum()[new] - 1, np.arange(len(steps)).repeat(steps)

    def within(distance: Ints | int) -> Ints:
        return np.asarray(np.minimum(new + 1 - at_place[place - distance], BLOCKS_PER_WINDOW))

    counts[new] = count = within(BLOCKS_PER_WINDOW - 1)
    settled, newest = depth > count, block[new]
    return Pools(
        value=value + 0.0,
        new=new,
        known=np.minimum(depth, BLOCKS_PER_WINDOW),
        count=count,
        reach=np.maximum(count, counts[new - count] * settled),
        own=within(newest - newest // BLOCKS_PER_WINDOW * BLOCKS_PER_WINDOW),
        adjacent=steps[new] <= 1,
        settled=settled,
    )


def sliding_middles(series: Floats, rows: Ints, count: Ints) -> Floats:
    """The lower and the upper middle one of so many values, up to 24, from each row backwards."""
    spans = records(rows.shape, rows, count)
    return call("sliding_middles", len(rows), len(series), series, spans, fills=(len(rows), 2)).T


@dataclass(frozen=True, slots=True)
class Evidence:
    """Per block. The state is no better than that of `at_least`, no worse than of `at_most`."""

    wear: Floats
    wear_sd: Floats
    at_least: Floats
    at_most: Floats
    suspect: Bools
    size: Ints
    """Of how many recent values `wear` is the median."""


def weigh(pools: Pools, scale: Scale, *, confirm: bool, short_wait: Bools, sure: Bools) -> Evidence:
    """`confirm=False` believes thin blocks at once. A `sure` block is not held back for a spike,
    and a jump with a `short_wait` is confirmed by one more block instead of two."""
    dense = pools.dense
    smallest = np.where(confirm & (pools.reach >= 3), SMALLEST_POOL, 1)
    size = np.where(dense, np.maximum(pools.reach, smallest), pools.own)
    size = np.minimum(size, pools.known)
    lower, upper = sliding_middles(pools.value, pools.new, size)
    wear = robust_middle(lower, upper, size, scale)

    # Second differences measure the noise and are blind to a steady trend.
    steps, bends = pools.value[1:] - pools.value[:-1], np.zeros(len(pools.value))
    np.abs(steps[1:] - steps[:-1], out=bends[2:])
    lower, upper = sliding_middles(bends, pools.new, np.maximum(pools.known - 2, 0))
    noise = (lower + upper) / 2 / _SECOND_DIFFERENCE_MAD
    wear_sd = noise * np.minimum(1, _MEDIAN_SE / np.sqrt(size))
    margin = np.where(dense, 2 * np.fmax(wear_sd, 0), 0)
    deadband = np.where(pools.settled, DEADBAND, _SETTLING_DEADBAND) * scale.band_width(wear)
    at_least = wear - margin
    at_most = wear + np.where(dense, margin + deadband, 0)
    suspect = np.zeros(len(wear), dtype=bool)

    thin = (confirm & ~dense & ~pools.inspection).nonzero()[0]
    if len(thin):
        recent = pools.recent(thin, pools.known[thin])
        last, sigma = recent[:, :3], np.fmax(noise[thin], 0)
        lowest = np.minimum.accumulate(last, axis=1)
        vote = np.where(pools.known[thin] < _LONG_VOTE, np.nan, row_median(recent[:, :_LONG_VOTE]))
        supported = np.column_stack([lowest, vote])
        at_least[thin] = np.fmax.reduce(supported - sigma[:, None] * _THIN_MARGINS, axis=1)
        at_most[thin] = np.fmax.reduce(last, axis=1) + np.maximum(deadband[thin], 2 * sigma)
        suspect[thin] = _jumps(recent, short_wait[thin], scale) & ~sure[thin]
    return Evidence(wear, wear_sd, at_least, at_most, suspect, size)


def robust_middle(lower: Floats, upper: Floats, count: Ints, scale: Scale) -> Floats:
    """The median, except that of only two values a band apart the worse is taken for a spike."""
    middle = (lower + upper) / 2
    if len(pairs := (count == 2).nonzero()[0]):
        apart = pairs[upper[pairs] - lower[pairs] > scale.band_width(lower[pairs])]
        middle[apart] = lower[apart]
    return middle


def _jumps(recent: Floats, short_wait: Bools, scale: Scale) -> Bools:
    before = np.where(short_wait, recent[:, 1], np.fmin(recent[:, 1], recent[:, 2]))
    band = scale.band_width(before)
    steps = recent[:, 1:-1] - recent[:, 2:]
    # A rise that is gathering speed outgrows the median step without being a spike.
    usual_step = np.fmax(row_median(np.abs(steps)), np.minimum(steps[:, 0], steps[:, 1]))
    limit = np.where(np.isnan(usual_step), 1.5 * band, np.maximum(0.5 * band, 5 * usual_step))
    return np.asarray(recent[:, 0] - before > limit)
