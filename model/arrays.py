"""Array helpers that the solvers and the simulators share."""

import numpy as np

from .schema.fields import Floats


def resized(values: Floats, width: int, axis: int = -1) -> Floats:
    """A copy whose last axis, or `axis`, is cut or filled with zeros to `width` entries."""
    shape = list(values.shape)
    shape[axis] = width
    result, kept = np.zeros(shape), values.swapaxes(0, axis)[:width]
    result.swapaxes(0, axis)[: len(kept)] = kept
    return result
