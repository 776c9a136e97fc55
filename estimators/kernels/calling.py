"""Calls the kernels.

A kernel is given sizes, arrays of doubles to read, and arrays of doubles to fill. It keeps nothing
between calls, and works out each row by itself, so no result depends on the size of a batch. It
checks no bounds: the caller takes each size from the array that it describes, and `records` and
`shaped` force the other arrays to agree.
"""

import ctypes

import numpy as np
from numpy.typing import ArrayLike

from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import CoilwatchError
from coilwatch.estimators.kernels.building import SOURCES, SYSTEM_COMPILER, build, library_name


def load_library() -> ctypes.CDLL:
    """pip builds the library. In a checkout whose C has changed since, it is built again here."""
    path = SOURCES / library_name()
    try:
        if not path.exists():
            build(SOURCES, SYSTEM_COMPILER)
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise CoilwatchError(
            f"the compiled part of Coilwatch is missing or does not suit this machine ({error}). "
            "Install Coilwatch again with pip"
        ) from None


_LIBRARY = load_library()


def call(kernel: str, *given: int | Floats, fills: tuple[int, ...]) -> Floats:
    """Returns the kernel's last argument, a new array of the shape `fills`."""
    found = np.empty(fills)
    arguments = [
        each if isinstance(each, int) else np.ascontiguousarray(each, np.float64)
        for each in (*given, found)
    ]
    getattr(_LIBRARY, kernel)(
        *(
            ctypes.c_int64(each) if isinstance(each, int) else ctypes.c_void_p(each.ctypes.data)
            for each in arguments
        )
    )
    return found


def records(shape: tuple[int, ...], *fields: ArrayLike) -> Floats:
    """An array of C structs, with these fields in order. Each is broadcast to `shape`."""
    found = np.empty((*shape, len(fields)))
    for number, field in enumerate(fields):
        found[..., number] = field
    return found


def shaped(values: Floats, *shape: int) -> Floats:
    """The same values. Raises ValueError unless they have that shape."""
    if values.shape != shape:
        raise ValueError(f"an array of shape {values.shape} was given for one of shape {shape}")
    return values
