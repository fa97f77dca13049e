"""Gauss's rule over the time at which a customer arrives."""

import math
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from queuetwin.model import Floats

_gauss = cache(roots_legendre)


def arrival_times(first: float, last: float, speed: float) -> Floats:
    """A row of points and one of weights, for chains whose steps together have this `speed`.

    With n steps of uniformization the integrand is like a Bernstein polynomial of degree n, which
    one of a degree in proportion to the root of n matches to rounding.
    """
    points, weights = _gauss(8 + math.ceil(2.5 * math.sqrt(speed * (last - first))))
    return np.array([first + (last - first) * (points + 1) / 2, weights * (last - first) / 2])
