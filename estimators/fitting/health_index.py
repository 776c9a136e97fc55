"""Learns a health index from several indicators, and lives that ended in a reported failure."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from msgspec.structs import replace
from scipy.optimize import isotonic_regression

from coilwatch.domain.arrays import Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.health_index import Conditions, HealthIndex, IndexModel
from coilwatch.estimators.models.registry import build_model
from coilwatch.estimators.windowing.window import Windows

LEAST_FAILURES = 2

_START, _END, _SOUND = 0.12, 0.015, 0.4
"""The shares of a life that stand for its start, for its failure, and for a sound asset."""
_MOST_TERMS, _ROWS_PER_TERM = 40, 30
_PRIOR_LIVES = 10
_SCATTER_WEIGHT = 0.25


def fit_index(
    histories: Sequence[History], indicators: Sequence[str], conditions: Sequence[str]
) -> HealthIndex:
    """The weights give the most rise from start to failure for the least noise, and for the least
    difference between lives at failure. An asset's own start counts as far as it foretells that."""
    ended = [each for each in histories if each.life_hours is not None and each.living >= 4]
    if len(ended) < LEAST_FAILURES:
        raise InputError(
            f"a health index is learned from lives that end in a `failed` event. It takes "
            f"{LEAST_FAILURES}, and there are {len(ended)}. Until then, watch one indicator with "
            "thresholds"
        )
    index = _of_sound_assets(histories, indicators, conditions)
    excess = [_filled(index.excess(each.windows)) for each in ended]
    typical = np.median([len(each) for each in excess])
    first, last = (max(round(share * typical), 1) for share in (_START, _END))
    starts = np.array([each[: min(first, len(each) // 2)].mean(axis=0) for each in excess])
    ends = np.array([each[-last:].mean(axis=0) for each in excess])

    steps = np.concatenate([np.diff(each, axis=0) for each in excess])
    steps = np.clip(steps, -10, 10)
    noise = steps.T @ steps / (2 * len(steps)) + 0.01 * np.eye(len(index.indicators))
    # With few lives, each indicator is measured from its own start, and scatters on its own.
    trust = len(ended) / (len(ended) + _PRIOR_LIVES)
    rises = ends - starts
    start_sd = np.sqrt(starts.var(axis=0) + np.diag(noise) / first)
    scores, spread = (starts - starts.mean(axis=0)) / start_sd, rises - rises.mean(axis=0)
    ridge = _PRIOR_LIVES * np.eye(len(noise))
    foretold = np.linalg.solve(scores.T @ scores + ridge, scores.T @ spread)
    left = spread - scores @ foretold
    scatter = left.T @ left / len(ended)
    scatter = trust * scatter + (1 - trust) * np.diag(np.diag(scatter))
    rise = rises.mean(axis=0)
    weights = np.linalg.solve(noise + _SCATTER_WEIGHT * scatter, rise)
    if not weights @ rise > 1e-6:
        raise InputError("no indicator differs between the start of a life and its failure")
    weights /= weights @ rise
    return replace(
        index,
        weights=weights.tolist(),
        start_weights=(-weights - foretold @ weights / start_sd).tolist(),
        start_windows=first,
        shares=(weights * rise).tolist(),
    )


def indexed(histories: Sequence[History], fleet: FleetModel) -> list[History]:
    """The same lives with the index for their level. They still end only at reported failures."""
    model, scale = build_model(replace(fleet, kind="age-only")), Scale(fleet.thresholds)
    if not (isinstance(model, IndexModel) and fleet.index):
        return []
    rows = [np.arange(len(each.windows)) for each in histories]
    seen, found, first = model.seen(*beliefs_at(model, histories, rows)), [], 0
    for history in histories:
        windows = seen.take(slice(first, first := first + len(history.windows)))
        windows = windows.take(~np.isnan(windows.wear))
        wear = np.where(windows.measured & ~windows.inspected, windows.wear, np.nan)
        if len(known := np.flatnonzero(~np.isnan(wear))) < 2:
            continue
        rising = np.minimum(
            isotonic_regression(wear[known]).x, scale.wear_at(np.array(BEST_STATE - 1e-3))
        )
        smooth = np.interp(np.arange(len(wear)), known, rising)
        found.append(
            History(history.asset, windows, wear, smooth, history.life_hours, history.sudden)
        )
    return found


def _of_sound_assets(
    histories: Sequence[History], indicators: Sequence[str], conditions: Sequence[str]
) -> HealthIndex:
    """With what the conditions explain early in life, and no weights yet. Indicators that never
    vary, or that the conditions explain entirely, are left out."""
    early = [each.windows.take(slice(max(round(_SOUND * each.living), 2))) for each in histories]
    sound, whole = Windows.concatenate(early), Windows.concatenate([h.windows for h in histories])
    polynomial = _polynomial(sound, conditions)
    terms, names, expected, noise = polynomial.terms(sound), [], [], []
    for name in indicators:
        values = sound.signal(name)
        rows = ~np.isnan(values + terms.sum(axis=1))
        if np.count_nonzero(rows) < 2 * terms.shape[1] + 2:
            continue
        fit = np.linalg.lstsq(terms[rows], values[rows], rcond=1e-6)[0]
        off = whole.signal(name) - polynomial.terms(whole) @ fit
        off = off[~np.isnan(off)]
        size = np.abs(np.diff(off))
        if off.std() > 1e-7 * np.abs(values[rows]).max():
            names.append(name)
            expected.append(fit.tolist())
            noise.append(float(np.minimum(size, np.quantile(size, 0.99)).mean() + 0.02 * off.std()))
    if not names:
        raise InputError(
            'a health index needs [signals] with role = "indicator" that vary, and have readings '
            "in the same windows as the declared conditions"
        )
    return HealthIndex(names, polynomial, expected, noise, [], [], 0, [])


def _polynomial(sound: Windows, conditions: Sequence[str]) -> Conditions:
    """Of the highest degree, up to 3, that the readings support."""
    known = {name: (own := sound.signal(name))[~np.isnan(own)] for name in conditions}
    known = {n: own for n, own in known.items() if 2 * len(own) > len(sound) and np.ptp(own) > 0}
    most = min(_MOST_TERMS, len(sound) / _ROWS_PER_TERM)
    degree = next((d for d in (3, 2) if comb(len(known) + d, d) <= most), 1)
    powers = [
        [chosen.count(number) for number in range(len(known))]
        for size in range(degree + 1)
        for chosen in combinations_with_replacement(range(len(known)), size)
    ]
    lowest, highest = ([float(end(own)) for own in known.values()] for end in (np.min, np.max))
    return Conditions(list(known), lowest, highest, powers)


def _filled(excess: Floats) -> Floats:
    """The rows with any reading, in which a missing one keeps its last value."""
    excess = np.vstack([np.zeros(excess.shape[1]), excess[~np.isnan(excess).all(axis=1)]])
    last = np.maximum.accumulate(np.arange(len(excess))[:, None] * ~np.isnan(excess), axis=0)
    return np.take_along_axis(excess, last, axis=0)[min(1, len(excess) - 1) :]
