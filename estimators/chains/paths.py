"""Single chains followed through time: simulated paths, and the time to absorption."""

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.errors import InputError
from coilwatch.estimators.chains.generator import checked_generator
from coilwatch.estimators.chains.transition import transition_matrices
from coilwatch.estimators.systems.lifetime import Lifetime


def simulate_states(
    generator: ArrayLike, start: int, times: ArrayLike, paths: int, rng: np.random.Generator
) -> Ints:
    """The states at `times`, a row per path, from `start` at time 0.

    `times` is one list for all paths, or a row for each. Paths are built jump by jump from
    exponential stays, so they do not rest on the matrix exponential that fits them.
    """
    rates = checked_generator(generator)
    seen_at = np.atleast_2d(np.asarray(times, dtype=np.float64))
    if not np.all(np.isfinite(seen_at) & (seen_at >= 0)):
        raise InputError("the times to simulate must be finite and not negative")
    _check_state(rates, start)
    seen_at = np.broadcast_to(seen_at, (paths, seen_at.shape[1]))
    ladder = np.cumsum(np.maximum(rates, 0), axis=1)
    states = np.full(seen_at.shape, start)
    path, state, clock = np.arange(paths), np.full(paths, start), np.zeros(paths)
    last = seen_at.max(axis=1, initial=0)
    while (moving := (ladder[state, -1] > 0) & (clock < last[path])).any():
        path, steps = path[moving], ladder[state[moving]]
        clock = clock[moving] + rng.exponential(1 / steps[:, -1])
        state = (steps <= rng.uniform(0, steps[:, -1])[:, None]).sum(axis=1)
        states[path] = np.where(seen_at[path] >= clock[:, None], state[:, None], states[path])
    return states


def time_to_failure(generator: ArrayLike, start: int, failed: int = 0) -> Lifetime:
    """The time until the chain first enters the state `failed`: a phase-type lifetime."""
    rates = checked_generator(generator).copy()
    _check_state(rates, start)
    _check_state(rates, failed)
    rates[failed] = 0
    alive = np.arange(len(rates)) != failed
    return Lifetime(lambda times: transition_matrices(rates, times)[:, start, alive].sum(axis=1))


def _check_state(generator: Floats, state: int) -> None:
    if not 0 <= state < len(generator):
        raise InputError(f"there is no state {state}: they run from 0 to {len(generator) - 1}")
