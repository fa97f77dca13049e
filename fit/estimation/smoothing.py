"""Making rounded and zero times fit for a density."""

import numpy as np

from queuetwin.model import Floats


def smoothed(values: Floats) -> Floats:
    """Times of mean 1, each moved, by seeded noise, within the tick to which the log was rounded.

    EM would otherwise spend a branch on every repeated value, and an infinite rate on zero. The
    triangular noise is that of a difference of two rounded timestamps. A tick as coarse as the
    data's own spread is more than rounding, so there the noise only parts the ties.
    """
    spread = float(values.std())
    grain = max(1e-9, 1e-4 * min(spread, float(np.median(values[values > 0]))))
    tick = grain * float(np.diff(np.unique(np.round(values / grain))).min())
    width = tick if tick <= min(spread, 1) / 2 else 30 * grain
    noise = np.random.default_rng(0).triangular(-width, 0, width, len(values))
    return np.abs(values + noise)
