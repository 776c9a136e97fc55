"""The small trend in a row of the fleet page."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coilwatch.web.dashboard.wording import figure, span

WIDTH, HEIGHT = 96, 26
_LEAST_RANGE = 0.6
"""As a share of the level, so that mere noise does not fill the height and look like a trend."""
_STEADY, _POINTS = 0.1, 30


@dataclass(frozen=True, slots=True)
class Sparkline:
    points: str
    arrow: str
    change: str


def sparkline(levels: Sequence[tuple[int, float]]) -> Sparkline | None:
    """The change is between the medians of the first and the last sixth of the levels."""
    if len(levels) < 2 or levels[0][0] == levels[-1][0]:
        return None
    time_s, level = np.array(levels).T
    count = -(-len(level) // 6)
    before, after = float(np.median(level[:count])), float(np.median(level[-count:]))
    size = -(-len(level) // _POINTS)
    groups = np.array([time_s, level])[:, len(level) % size :].reshape(2, -1, size)
    at_s, shown = np.median(groups, axis=2)
    middle = (shown.max() + shown.min()) / 2
    height = max(np.ptp(shown), _LEAST_RANGE * abs(middle)) or 1.0
    x = 1 + (WIDTH - 2) * (at_s - time_s[0]) / np.ptp(time_s)
    y = HEIGHT / 2 - (HEIGHT - 3) * (shown - middle) / height
    points = " ".join(map("{:.1f},{:.1f}".format, x.tolist(), y.tolist()))
    period = span(np.ptp(time_s) / 3600)
    if abs(after - before) <= _STEADY * abs(before):
        return Sparkline(points, "→", f"steady for {period}")
    is_share = before > 0 and after < 11 * before
    change = f"{after / before - 1:+.0%}" if is_share else f"from {figure(before)}"
    return Sparkline(points, "↗" if after > before else "↘", f"{change} in {period}")
