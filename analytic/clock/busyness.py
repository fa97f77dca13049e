"""Points and weights for a mean over the gamma draw that multiplies a day's rates.

It is the trapezoidal rule, which converges geometrically for a smooth integrand that dies away at
both ends (Trefethen and Weideman, "The exponentially convergent trapezoidal rule"). Halving the
step keeps every point, so the work of one level serves the next.
"""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats

_LOG_TAIL = math.log(1e-14)


class Draws(NamedTuple):
    """Each of `factors` has the probability `scale` times its entry of `masses`.

    A mass is the same at every level. It is carried along in the distribution, so that a rare
    draw is followed less closely.
    """

    factors: Floats
    masses: Floats
    scale: float


ALWAYS_ONE = Draws(np.ones(1), np.ones(1), 1.0)


def gamma_draws(scv: float, level: int, log_tail: float = _LOG_TAIL) -> Draws:
    """The rule for a gamma draw of mean 1, with a step of about 2^-level standard deviations."""
    if not scv:
        return ALWAYS_ONE
    shape, step = 1 / scv, min(math.sqrt(scv), 0.5) / 2**level
    points = step * np.arange(-32 * 2**level, 24 * 2**level + 1)
    # Below about exp(-3), the logarithm is stretched so that the long left tail ends soon.
    stretch = np.exp(-points - 3) if scv > 0.1 else np.zeros_like(points)
    logs = points - stretch
    density = shape * (logs - np.expm1(logs)) + np.log1p(stretch)
    kept = density + 2 * np.maximum(logs, 0) > log_tail  # The busiest days weigh most in a wait.
    masses = np.exp(density[kept])
    return Draws(np.exp(logs[kept]), masses, 1 / float(masses.sum()))
