"""The fleet's typical path from new to failed, and the noise through which it is seen."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.estimators.windowing.window import Windows

_FAR = 1e4
_DEFAULT_NOISE_BANDS = 0.1


class Path(Struct, frozen=True, dict=True):
    """A typical asset reaches `wear[k]` when it has used `share[k]` of `life_hours` of thermal age.

    Mapping wear to its share straightens a path of any shape, and takes the units out of it.
    """

    life_hours: float
    wear: list[float]
    share: list[float]
    noise: list[float]
    """The SD of one window's level at each of `wear`."""
    newest_share: float = 0.1
    """An asset of unknown age that is first seen below this share is taken for new."""
    threshold_share: float = 1.0
    threshold_sd: float = 0.0
    """Where assets fail, as a share, if that is not just at the last threshold."""

    @classmethod
    def from_rates(cls, rates_per_hour: Sequence[float], scale: Scale) -> Self:
        """The path that spends the mean time of a Markov model in each state."""
        hours = np.cumsum([0, *(1 / rate for rate in rates_per_hour)])
        wear = scale.wear_at(np.arange(BEST_STATE + 1.0))
        noise = _DEFAULT_NOISE_BANDS * scale.band_width(wear)
        return cls(float(hours[-1]), wear.tolist(), (hours / hours[-1]).tolist(), noise.tolist())

    def share_of(self, wear: Floats) -> Floats:
        return np.asarray(np.interp(wear, self.knots[0], self.knots[1]))

    def wear_of(self, share: Floats) -> Floats:
        return np.asarray(np.interp(share, self.knots[1], self.knots[0]))

    def observe(self, windows: Windows, scale: Scale) -> tuple[Bools, Floats, Floats]:
        """Which windows bring evidence, with the wear and its SD. An inspected state counts as the
        middle of its band."""
        wear = observed_wear(windows, scale)
        seen = ~np.isnan(wear)
        wear = np.where(seen, wear, self.wear[0])
        sd = np.fmax(np.interp(wear, self.wear, self.noise), windows.wear_sd)
        sd = np.where(windows.inspected, scale.band_width(wear) / 12**0.5, sd)
        return seen, wear, sd / np.sqrt(windows.count)

    def unseen_age(self, wear: Floats, from_new: Bools) -> Floats:
        """The share of life that passed before an asset's first reading, where no event tells."""
        share = self.share_of(wear)
        return np.where(from_new | (share <= self.newest_share), 0, np.minimum(share, 1))

    @cached_property
    def knots(self) -> Floats:
        """`wear` and `share`, carried on far beyond both ends. Below the start the path is no
        steeper than its mean."""
        knots = np.array([self.wear, self.share])
        span = knots[0, -1] - knots[0, 0]
        slopes = np.diff(knots[1]) / np.diff(knots[0])
        below = knots[:, 0] - _FAR * span * np.array([1, min(slopes[0], 1 / span)])
        above = knots[:, -1] + _FAR * span * np.array([1, slopes[-1]])
        return np.column_stack([below, knots, above])


def observed_wear(windows: Windows, scale: Scale) -> Floats:
    """NaN where a window has no evidence of the level."""
    middle = scale.wear_at(BEST_STATE + 0.5 - windows.state.astype(np.float64))
    return np.where(windows.inspected, middle, np.where(windows.measured, windows.wear, np.nan))
