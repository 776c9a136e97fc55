"""Right-censored lifetimes: their checks, and the survival curve that assumes no model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.errors import InputError
from coilwatch.estimators.life.inference import Estimate, normal_quantile

_FEW_FAILURES = 10
_PLAUSIBLE_SPREAD = (0.02, 5.0)


def checked_lives(time: ArrayLike, failed: ArrayLike) -> tuple[Floats, Bools]:
    """Positive times, and flags that mark at least one of them as a failure."""
    times, flags = np.asarray(time, dtype=np.float64), np.asarray(failed, dtype=np.float64)
    if times.ndim != 1 or times.shape != flags.shape or not times.size:
        raise InputError("times and failure flags must be lists of the same length, not empty")
    if (bad := np.flatnonzero(~(np.isfinite(times) & (times > 0)))).size:
        raise InputError(f"lifetimes must be positive, but row {bad[0] + 1} has {times[bad[0]]:g}")
    if (bad := np.flatnonzero((flags != 0) & (flags != 1))).size:
        raise InputError(
            f"mark a failure 1 and a survivor 0, but row {bad[0] + 1} has {flags[bad[0]]:g}"
        )
    if not flags.any():
        raise InputError(
            "there are no failures, so no life distribution can be fitted. At a constant failure "
            f"rate, the mean life exceeds {times.sum() / -math.log(0.05):.4g} with 95% confidence"
        )
    return times, flags == 1


def sample_notes(times: Floats, failed: Bools) -> tuple[str, ...]:
    """Warnings about samples on which large-sample intervals and tests mislead."""
    failures, distinct = int(failed.sum()), len(np.unique(times[failed]))
    notes = []
    if failures < _FEW_FAILURES:
        notes.append(
            f"Only {failures} {'failure' if failures == 1 else 'failures'}: a fitted shape is "
            "rough, and intervals and tests that rely on large samples are optimistic."
        )
    if distinct <= failures / 3:
        notes.append(
            f"Heavy ties: {failures} failures share {distinct} distinct times. They are taken as "
            "exact; if they are the dates of inspections, the true lives are shorter."
        )
    return tuple(notes)


def spread_notes(spread: float) -> tuple[str, ...]:
    """A warning if the fitted spread of ln(life), which is 1 / shape, is hard to believe."""
    if _PLAUSIBLE_SPREAD[0] < spread < _PLAUSIBLE_SPREAD[1]:
        return ()
    return (
        f"The fitted spread of ln(life), {spread:.3g}, is far outside what real lifetimes show. "
        "Look for mixed units, repeated rows or too few failures.",
    )


def constant_rate_mttf(failures: int, exposure: float, confidence: float = 0.95) -> Estimate:
    """Mean life at a constant failure rate, from a test stopped at a set time.

    The limits are 2 T / chi2 with 2 r + 2 and 2 r degrees of freedom, for r failures in a total
    time T. With no failures only the lower limit is finite.

    >>> mttf = constant_rate_mttf(6, 7449, confidence=0.9)
    >>> round(mttf.low, 1), round(mttf.high, 1)
    (629.0, 2850.7)
    """
    if failures < 0 or not 0 < exposure < math.inf:
        raise InputError("the failures must not be negative, and the exposure must be positive")
    tail = float(special.ndtr(-normal_quantile(confidence)))
    low = 2 * exposure / float(special.chdtri(2 * failures + 2, tail))
    if not failures:
        return Estimate(math.inf, math.nan, low, math.inf)
    mean = exposure / failures
    high = 2 * exposure / float(special.chdtri(2 * failures, 1 - tail))
    return Estimate(mean, mean / math.sqrt(failures), low, high)


@dataclass(frozen=True)
class KaplanMeier:
    """Survival just after each distinct failure time."""

    times: Floats
    survival: Floats

    def plotting_positions(self) -> Floats:
        """The failure probability half-way up each step, which is never 0 or 1."""
        before: Floats = np.concatenate([[1.0], self.survival[:-1]])
        return 1 - (self.survival + before) / 2


def kaplan_meier(time: ArrayLike, failed: ArrayLike) -> KaplanMeier:
    """The product of 1 - failures / units at risk over the failure times."""
    times, failures = checked_lives(time, failed)
    steps, counts = np.unique(times[failures], return_counts=True)
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    return KaplanMeier(steps, np.cumprod(1 - counts / at_risk, dtype=np.float64))
