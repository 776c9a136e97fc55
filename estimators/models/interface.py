"""What every online degradation model offers."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.windowing.window import Windows

_UPDATES_AT_ONCE = 1000
"""An update takes some 10 kB of scratch memory per window."""


class Model(Protocol):
    """A degradation model, which holds the fleet's parameters and never changes.

    What it knows about one asset is a *belief*: a row of floats of fixed length. `start` gives the
    first, `update` steps beliefs through `Windows`, `forecast` gives their `Forecast`, and
    `parameters` says what has been learned. Every method works on many rows at once, treats them
    independently, and leaves its arguments as they were.

    The example goes on from that of `load_prognoses`.

    >>> model, windows = prognosis.assessor.model, Windows.stack([prognosis.window])
    >>> beliefs = model.update(model.start()[None], windows)
    >>> model.forecast(beliefs, windows, horizon_hours=438_000).quantile([0.05, 0.95]).shape
    (1, 2)
    """

    def start(self) -> Floats:
        """The belief about a life before its first window."""

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        """Each belief after one more window.

        `windows` may hold several such steps, one after another, each with a window for every
        belief. The result then has the belief after each window.
        """

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        """The RUL of assets that have not failed, at the duty and heat that `windows` expect.

        `windows` are the last ones that went into the beliefs.
        """

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        """What has been learned, by name, with one row per belief."""


def follow(
    model: Model, initial: Floats, windows: Windows, lengths: Sequence[int] | Ints
) -> Floats:
    """The belief after each window of several series laid end to end."""
    return advance(lambda _: model, initial, windows, lengths)


def advance(
    model_of: Callable[[Ints], Model],
    initial: Floats,
    windows: Windows,
    lengths: Sequence[int] | Ints,
) -> Floats:
    """Step through the series side by side. `model_of` gives the model for some, by number."""
    sizes = np.asarray(lengths)
    firsts, beliefs = np.cumsum(sizes) - sizes, np.empty((len(windows), initial.shape[1]))
    for first in range(0, len(sizes), _UPDATES_AT_ONCE):
        step, series = 0, first + np.flatnonzero(sizes[first : first + _UPDATES_AT_ONCE])
        while len(series):
            end = min(sizes[series].min(), step + _UPDATES_AT_ONCE // len(series))
            rows = (np.arange(step, end)[:, None] + firsts[series]).ravel()
            before = beliefs[firsts[series] + step - 1] if step else initial[series]
            beliefs[rows] = model_of(series).update(before, windows.take(rows))
            step, series = end, series[sizes[series] > end]
    return beliefs
