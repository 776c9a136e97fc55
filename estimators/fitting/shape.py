"""Learns the typical path: how life divides between levels, each asset's pace, and the noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.history import History
from coilwatch.estimators.models.path import Path

_PRIOR_PASSAGES = 0.3
"""The default shape counts as this many assets passing each stretch of the scale."""
_PRIOR_LIVES = 0.05
"""The fleet's pace counts as this much of a life of each asset's own."""


@dataclass(frozen=True, slots=True)
class Passages:
    """Per asset and stretch between `knots`: the thermal hours spent and the part covered."""

    knots: Floats
    hours: Floats
    covered: Floats

    @classmethod
    def of(cls, histories: Sequence[History], knots: Floats) -> Self:
        rows = [_passage(history, knots) for history in histories]
        return cls(knots, np.array([row[0] for row in rows]), np.array([row[1] for row in rows]))

    def take(self, assets: Ints) -> Self:
        return type(self)(self.knots, self.hours[assets], self.covered[assets])

    def solve(self, prior: Path) -> tuple[Floats, Floats]:
        """The typical hours in each stretch and each asset's pace, such that
        `covered * typical = pace * hours` holds in the sum over assets and over stretches.

        A censored life counts for the stretches that it reached, and is not taken for slow or
        fast by them. The prior gives only a shape, so the unit of time does not matter.
        """
        shape = np.diff(prior.share_of(self.knots))
        pace, spent = np.ones(len(self.hours)), self.hours.sum(axis=1)
        passed = self.covered.sum(axis=0)
        for _ in range(12):
            paced = pace @ self.hours
            expected = shape * paced.sum() / max(passed @ shape, 1e-3)
            typical = (paced + _PRIOR_PASSAGES * expected) / (passed + _PRIOR_PASSAGES)
            anchor = _PRIOR_LIVES * typical.sum()
            done = self.covered @ typical
            pace = (done + anchor) / (spent + anchor)
            pace *= np.average(1 / pace, weights=done + anchor)
        return typical, pace


def choose_knots(histories: Sequence[History], scale: Scale) -> Floats:
    """From the level of a new asset to the failed one, dense where assets spend their time."""
    limit = scale.wear_thresholds[-1]
    new = np.quantile([history.smooth[len(history.smooth) // 50] for history in histories], 0.25)
    if np.mean([_begins_unseen(history) for history in histories]) > 0.5:
        new = min(new, scale.wear_at(np.zeros(1))[0])
    new = min(new, scale.wear_thresholds[-2])
    levels = np.concatenate([np.quantile(h.smooth, np.linspace(0, 1, 41)) for h in histories])
    wanted = [*np.quantile(levels, np.linspace(0, 1, 13)), *np.linspace(new, limit, 9)]
    knots, least = [new], 0.01 * (limit - new)
    for knot in sorted(wanted):
        if knots[-1] + least < knot < limit - least:
            knots.append(knot)
    return np.array([*knots, limit])


def fit_path(histories: Sequence[History], scale: Scale, prior: Path) -> Path:
    knots = choose_knots(histories, scale)
    typical, _ = Passages.of(histories, knots).solve(prior)
    share = np.cumsum([0, *typical]) / typical.sum()
    first = np.interp([history.smooth[0] for history in histories], knots, share)
    floor, relative = fit_noise(histories, scale)
    noise = np.maximum(np.hypot(floor, relative * knots), 1e-4 * (knots[-1] - knots[0]))
    mean, sd = _threshold(histories, knots, share)
    return Path(
        life_hours=float(typical.sum()),
        wear=knots.tolist(),
        share=share.tolist(),
        noise=noise.tolist(),
        newest_share=min(float(first.max()) + 0.2, 0.9),
        threshold_share=mean,
        threshold_sd=sd,
    )


def fit_noise(histories: Sequence[History], scale: Scale) -> tuple[float, float]:
    """(a, b) in SD = hypot(a, b * level), from how far levels lie off their neighbours' line."""
    levels, errors = [np.empty(0)], [np.empty(0)]
    for history in histories:
        seen = ~np.isnan(history.wear) & ~history.windows.inspected
        wear, ages = history.wear[seen], history.windows.age_hours[seen]
        if len(wear) >= 3:
            share = (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
            off = wear[1:-1] - (1 - share) * wear[:-2] - share * wear[2:]
            errors.append(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2))
            levels.append(np.abs(wear[:-2] + wear[1:-1] + wear[2:]) / 3)
    level, error = np.concatenate(levels), np.concatenate(errors)
    if len(level) < 10:
        return 0.1 * float(np.diff(scale.wear_thresholds).min()), 0.0
    halves = np.array_split(np.argsort(level, kind="stable"), 2)
    low, high = (np.median(level[half]) ** 2 for half in halves)
    quiet, loud = ((np.median(error[half]) / 0.6745) ** 2 for half in halves)
    slope = float(np.clip((loud - quiet) / max(high - low, 1e-300), 0, loud / max(high, 1e-300)))
    floor = max(quiet - slope * low, 0) if slope else (quiet + loud) / 2
    return float(np.sqrt(floor)), float(np.sqrt(slope))


def _threshold(histories: Sequence[History], knots: Floats, share: Floats) -> tuple[float, float]:
    """The mean and SD of the share at failure. A report of failure from a last level close to the
    threshold, or long after the last level, says nothing against the threshold."""
    found = [1.0]
    for history in histories:
        if history.life_hours is not None:
            ages = history.windows.age_hours
            last = ages[~np.isnan(history.wear)][-1]
            reached = np.interp(history.smooth[-1], knots, share) * ages[-1] / max(last, 1e-9)
            found.append(reached if history.sudden and reached < 0.9 else 1.0)
    return max(float(np.mean(found)), 0.1), float(np.std(found))


def _begins_unseen(history: History) -> bool:
    ages = history.windows.thermal_hours
    return bool(history.windows.from_new[0] and ages[0] > 0.1 * ages[-1])


def course(history: History, new: float, limit: float) -> tuple[Floats, Floats]:
    """The thermal ages and smooth wear of a life, from its beginning if known, to its end."""
    seen = ~np.isnan(history.wear)
    seen[-1] |= history.life_hours is not None
    ages, wear = history.windows.thermal_hours[seen], np.minimum(history.smooth[seen], limit)
    if history.life_hours is not None:
        ages[-1] = history.end_thermal_hours
        # An inspection that finds it failed has seen it pass the rest of the scale.
        if not history.sudden or history.windows.inspected[:-1].any():
            wear[-1] = limit
    if _begins_unseen(history):
        ages, wear = np.append(0, ages), np.append(min(new, wear[0]), wear)
    return ages, wear


def _passage(history: History, knots: Floats) -> tuple[Floats, Floats]:
    ages, wear = course(history, knots[0], knots[-1])
    edges = np.clip(knots, wear[0], wear[-1])
    covered = np.diff(edges) / np.diff(knots)
    # Each knot is reached between the last level below it and the first that is not.
    after = np.clip(np.searchsorted(wear, knots), 1, max(len(wear) - 1, 1)) % len(wear)
    rise = np.maximum(wear[after] - wear[after - 1], 1e-300)
    part = np.clip(knots - wear[after - 1], 0, rise) / rise
    reached = ages[after - 1] + part * (ages[after] - ages[after - 1])
    reached = np.where(knots > wear[-1], ages[-1], reached)
    reached[0], reached[-1] = ages[0], ages[-1]
    return np.diff(reached), covered
