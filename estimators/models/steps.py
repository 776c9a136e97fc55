"""For a model's `update`: columns as steps by assets, and what one step hands to the next.

Each helper takes the values before the first step, one for each asset. All of them add in the order
of the steps, so a result is the same to the last digit wherever a series is cut.
"""

from typing import TypeVar

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.estimators.kernels.calling import call, records, shaped
from coilwatch.estimators.windowing.window import Windows

_Column = TypeVar("_Column", Floats, Bools)


def by_step(windows: Windows, beliefs: Floats) -> Windows:
    """With each column as steps by assets."""
    return windows.take(np.arange(len(windows)).reshape(-1, len(beliefs)))


def as_beliefs(*columns: Floats) -> Floats:
    """From columns that are steps by assets."""
    return np.array(columns).reshape(len(columns), -1).T


def previous(initial: _Column, values: _Column) -> _Column:
    """The value of the step before."""
    return np.concatenate([initial[None], values[:-1]])


def summed(initial: Floats, added: Floats | Bools) -> Floats:
    return np.concatenate([initial[None], added]).cumsum(axis=0)[1:]


def held(initial: Floats, values: Floats | Bools, given: Bools) -> Floats:
    """The latest of the values that were given."""
    latest = np.maximum.accumulate(given * np.arange(1, len(given) + 1)[:, None])
    return np.asarray(np.concatenate([initial[None], values])[latest, np.arange(len(initial))])


def faded(initial: Floats, kept: Floats, added: Floats) -> Floats:
    """At each step, `kept` times the value before, plus `added`."""
    steps, assets = shape = added.shape
    given = shaped(initial, assets), records(shape, kept, added)
    return call("faded", steps, assets, *given, fills=shape)
