"""Array types and helpers that all packages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def resized(values: Floats, width: int, axis: int = -1) -> Floats:
    """A copy whose last axis, or `axis`, is cut or filled with zeros to `width` entries."""
    shape = list(values.shape)
    shape[axis] = width
    result, kept = np.zeros(shape), values.swapaxes(0, axis)[:width]
    result.swapaxes(0, axis)[: len(kept)] = kept
    return result


def added(first: Floats, second: np.ndarray) -> Floats:
    """The sum of two arrays, where the one with the shorter last axis is filled with zeros."""
    length = max(first.shape[-1], second.shape[-1])
    return resized(first, length) + resized(second, length)
