"""The variance of the number of arrivals in a window, across time scales, for gaps of mean 1.

A queue feels the bursts at the scale of its own busy periods, and another queue another scale.
"""

import numpy as np
from scipy.linalg import expm

from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector

from .branches import Branches

_SHORTEST, _STEP = 1 / 16, 4
_FEWEST_WINDOWS = 16
_MOST_PLACES = 200_000


def windows_for(count: int) -> Floats:
    """Lengths from a fraction of a gap to the longest of which a log holds enough."""
    lengths = _SHORTEST * _STEP ** np.arange(16.0)
    return lengths[lengths <= count / _FEWEST_WINDOWS]


def log_dispersions(gaps: Floats, windows: Floats) -> Floats:
    """The variance of the log's counts over the mean count, in windows that slide along it."""
    times = np.append(0, gaps.cumsum())
    found = []
    for window in windows:
        places = min(_MOST_PLACES, int(8 * times[-1] / window))
        starts = np.linspace(0, times[-1] - window, places)
        counts = times.searchsorted(starts + window) - times.searchsorted(starts)
        found.append(counts.var() / window)
    return np.array(found)


def dispersions(branches: Branches, windows: Floats) -> Floats:
    """The same for a MAP, at the lengths of `windows_for`.

    With Q = D0 + D1, its stationary vector p, Z = (1 p - Q)^-1 and d = D1 1, a rate of 1 gives
    Var N(t) = (2 p D1 Z d - 1) t - 2 p D1 (I - exp(Q t)) Z² d.
    """
    silent, arriving = branches.with_mean(1).matrices()
    generator = silent + arriving
    phase = stationary_vector(generator)
    inverse = np.linalg.inv(phase - generator)
    after, once = phase @ arriving, inverse @ arriving.sum(axis=1)
    slope, twice = 2 * after @ once - 1, inverse @ once
    moved, found = expm(generator * _SHORTEST), []
    for window in windows:
        found.append(slope - 2 * after @ (twice - moved @ twice) / window)
        moved = np.linalg.matrix_power(moved, _STEP)
    return np.array(found)
