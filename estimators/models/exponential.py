"""The matrix exponential. Importing SciPy's would add a tenth of a second to every start."""

import math

import numpy as np

from coilwatch.domain.arrays import Floats


def exponential(matrices: Floats) -> Floats:
    """Of a square matrix, or of each in a stack, by scaling and squaring.

    It works on exp(A) - I, which keeps the digits of a slow rate beside a fast one.
    """
    norm = np.abs(matrices).sum(axis=-1).max()
    squarings = max(math.ceil(math.log2(norm + 1e-300)) + 6, 0)
    small, change = matrices / 2.0**squarings, np.zeros(matrices.shape)
    for order in range(7, 0, -1):
        change = (small + small @ change) / order
    for _ in range(squarings):
        change = 2 * change + change @ change
    return np.asarray(np.eye(matrices.shape[-1]) + change)
