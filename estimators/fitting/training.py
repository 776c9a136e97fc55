"""Trains a network on the pinball loss."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.models.network import KNOTS, MIDDLE, WIDEST_INPUT, Network, ordered

_ROUNDING = 0.01
"""The loss's corner is rounded over this width, so that like data give like networks."""
_LEAST_VARIANCE = 0.03
_DECIMALS = 4


def train(
    inputs: Floats,
    target: Floats,
    weights: Floats,
    *,
    hidden: tuple[int, ...],
    steps: int,
    batch: int,
    rate: float,
    decay: float,
    jitter: float = 0.0,
    decorrelate: bool = False,
    seed: int = 0,
) -> Network:
    """Adam with decoupled weight `decay`, and a `rate` that falls to nothing. Rows are drawn in
    proportion to `weights`, and blurred by `jitter` SDs. The same input gives the same network.

    To `decorrelate` the inputs hastens the learning of small differences between them, which suits
    plenty of rows. The transform ends up in the first layer.
    """
    random, kind = np.random.default_rng(seed), inputs.dtype
    centre, spread = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0, dtype=np.float64)
    spread = np.where(spread > 1e-6, spread, 1e6)  # What never varied is ignored.
    inputs = (inputs - centre.astype(kind)) / spread.astype(kind)
    np.clip(inputs, -WIDEST_INPUT, WIDEST_INPUT, out=inputs)
    if decorrelate:
        variances, axes = np.linalg.eigh(np.cov(inputs[::20].T))
        transform = axes * (variances + _LEAST_VARIANCE) ** -0.5 @ axes.T
        inputs = inputs @ transform.astype(kind)
    layers = [
        np.vstack([random.normal(0, before**-0.5, (before, after)), np.zeros(after)]).astype(kind)
        for before, after in pairwise((inputs.shape[1], *hidden, len(KNOTS)))
    ]
    layers[-1] *= 0.1
    moments = [np.zeros((2, *layer.shape), kind) for layer in layers]
    reached = np.cumsum(weights, dtype=np.float64)
    for step in range(1, steps + 1):
        rows = np.searchsorted(reached, np.sort(random.random(batch)) * reached[-1])
        drawn = inputs[rows]
        if jitter:
            drawn += jitter * random.standard_normal(drawn.shape)
        now = rate * min(step / 50, 1 - step / (steps + 1))
        gradients = _gradients(layers, drawn, target[rows].astype(kind))
        for layer, (mean, square), gradient in zip(layers, moments, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            layer[:-1] *= 1 - now * decay
            layer -= now * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-6)
    if decorrelate:
        layers[0][:-1] = transform @ layers[0][:-1]
    rounded = [layer.astype(np.float64).round(_DECIMALS).tolist() for layer in layers]
    return Network(centre.tolist(), spread.tolist(), rounded)


def _gradients(layers: list[Floats], inputs: Floats, target: Floats) -> list[Floats]:
    values = [inputs]
    for layer in layers:
        outputs = values[-1] @ layer[:-1] + layer[-1]
        values.append(np.maximum(outputs, 0))
    quantiles, gaps = ordered(outputs)
    above = np.clip(0.5 + (quantiles - target[:, None]) / (2 * _ROUNDING), 0, 1)
    # A far quantile has a flat loss, and would be learnt last.
    slope = (above - ndtr(KNOTS)) * np.exp(KNOTS**2 / 4) / len(target)
    total, below = slope.sum(axis=1, keepdims=True), np.cumsum(slope, axis=1)[:, :-1]
    by_gap = (np.arange(len(KNOTS) - 1) >= MIDDLE) * total - below
    back = np.hstack([total, by_gap * gaps]).astype(inputs.dtype)
    gradients = []
    for depth in reversed(range(len(layers))):
        gradients.append(np.vstack([values[depth].T @ back, back.sum(axis=0)]))
        if depth:
            back = back @ layers[depth][:-1].T * (values[depth] > 0)
    return gradients[::-1]
