"""Tells the two passes of the autumn hour apart, by the order of a file's rows."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coilwatch.domain.arrays import Ints
from coilwatch.domain.time import DAY_US
from coilwatch.formats.zones import both_passes

_ORDERED_SHARE = 0.8
"""A file is in time order if this share of the steps within its series go one way."""


class LocalRows(NamedTuple):
    row: Ints
    """Places in the file."""
    series: Ints
    wall_us: Ints


def find_passes(parts: Iterable[LocalRows], zone: tzinfo) -> dict[int, bool]:
    """For rows in a repeated hour, whether each is in the second pass. Doubtful rows are left out.

    A series that covers both passes steps back exactly once, and the step divides them.
    """
    hours: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    forward = backward = level = 0
    for part in parts:
        first_us, second_us = both_passes(part.wall_us, zone)
        is_repeated = first_us < second_us
        for row, series, wall_us in zip(
            *(each[is_repeated].tolist() for each in part), strict=True
        ):
            hours[series, wall_us // DAY_US].append((row, wall_us))
        order = np.argsort(part.series, kind="stable")
        counts = (np.diff(part.series[order]) == 0) & ~(
            is_repeated[order][1:] & is_repeated[order][:-1]
        )
        steps = np.diff(part.wall_us[order])[counts]
        forward, backward = forward + int((steps > 0).sum()), backward + int((steps < 0).sum())
        level += int((steps == 0).sum())
    if max(forward, backward) < _ORDERED_SHARE * (forward + backward):
        return {}
    passes: dict[int, bool] = {}
    for rows in hours.values():
        if backward > forward:
            rows.reverse()
        gaps = [after - before for (_, before), (_, after) in pairwise(rows)]
        is_hourly = gaps == [0] and not level  # Unless times repeat elsewhere too.
        turns = [place for place, gap in enumerate(gaps) if gap < 0 or is_hourly]
        if len(turns) == 1:
            passes |= {row: place > turns[0] for place, (row, _) in enumerate(rows)}
    return passes
