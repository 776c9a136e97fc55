"""The six condition states and the thresholds between them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Bools, Floats, Ints
from coilwatch.domain.assessment import BEST_STATE


class Scale:
    """Maps levels to states 5 (best) to 0 (failed). A level on a threshold is in the worse state.

    *Wear* is the level with its sign turned, for a falling indicator, so that more is always worse.

    >>> Scale([2, 4, 10, 15, 25]).classify([1.9, 2, 25]).tolist()
    [5, 4, 0]
    """

    def __init__(self, thresholds: Sequence[float]) -> None:
        self.sign = 1.0 if thresholds[-1] > thresholds[0] else -1.0
        self.wear_thresholds: Floats = self.sign * np.asarray(thresholds, dtype=np.float64)
        widths = np.diff(self.wear_thresholds)
        # The two open-ended bands borrow the width of their neighbour.
        self._widths = np.concatenate([widths[:1], widths, widths[-1:]])
        self._edges = np.concatenate([self.wear_thresholds[:1] - widths[0], self.wear_thresholds])

    def classify(self, level: ArrayLike) -> Ints:
        return self.state_of_wear(self.sign * np.asarray(level, dtype=np.float64))

    def state_of_wear(self, wear: Floats) -> Ints:
        return BEST_STATE - self._band(wear)

    def needs_retest(self, before: Floats | float, wear: Floats | float) -> Bools:
        """Whether a level is past the limit when the one before was not even in the last state."""
        return np.asarray((before < self.wear_thresholds[-2]) & (wear >= self.wear_thresholds[-1]))

    def band_width(self, wear: Floats) -> Floats:
        """The distance between the thresholds on either side."""
        return self._widths[self._band(wear)]

    def position(self, wear: Floats) -> Floats:
        """Wear in bands: the thresholds lie at 1 to 5, with straight lines between and beyond."""
        band = self._band(wear)
        return np.asarray(band + (wear - self._edges[band]) / self._widths[band])

    def wear_at(self, position: Floats) -> Floats:
        """The inverse of `position`."""
        band = np.clip(np.floor(position), 0, BEST_STATE).astype(np.int64)
        return np.asarray(self._edges[band] + (position - band) * self._widths[band])

    def _band(self, wear: Floats) -> Ints:
        return np.asarray(np.searchsorted(self.wear_thresholds, wear, side="right"), dtype=np.int64)
