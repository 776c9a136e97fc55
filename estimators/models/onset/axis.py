"""The axis on which a steady rise is a straight line."""

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.domain.scale import Scale

SPAN = 2.5
"""From a typical new asset's level to the limit. On the log axis that is a factor of 12."""
_LOG_FROM = 0.02
_FARTHEST = 20 * SPAN


class Axis:
    """Maps wear to a level that is 0 at the limit and negative before it, whatever the unit.

    The log axis turns linear below 2% of the limit, where a ratio of readings is noise. The linear
    axis takes its unit from the first four thresholds, so that a lower limit is always nearer.
    """

    def __init__(self, scale: Scale, *, logarithmic: bool) -> None:
        first, _, _, fourth, self._limit = scale.wear_thresholds.tolist()
        self._logarithmic = logarithmic
        self._unit = _LOG_FROM * self._limit if logarithmic else (fourth - first) * 5 / 3 / SPAN
        self._at_limit = float(np.arcsinh(1 / _LOG_FROM))

    def level(self, wear: Floats) -> Floats:
        if self._logarithmic:
            found = np.arcsinh(np.maximum(wear, 0) / self._unit) - self._at_limit
        else:
            found = (wear - self._limit) / self._unit
        return np.asarray(np.minimum(np.maximum(found, -_FARTHEST), SPAN))

    def wear(self, level: Floats) -> Floats:
        if self._logarithmic:
            return np.asarray(self._unit * np.sinh(np.minimum(level, _FARTHEST) + self._at_limit))
        return np.asarray(self._limit + level * self._unit)

    def slope(self, wear: Floats) -> Floats:
        """Of the level against wear."""
        return np.asarray(1 / np.hypot(self._logarithmic * wear, self._unit))
