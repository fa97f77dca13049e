"""Points and weights for a mean over the gamma draw that multiplies a day's rates.

It is the trapezoidal rule, which converges geometrically for a smooth integrand that dies away at
both ends (Trefethen and Weideman, "The exponentially convergent trapezoidal rule"). Halving the
step keeps every point, so the work of one level serves the next.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from queuetwin.common.arrays import added
from queuetwin.model import Floats

FoundT = TypeVar("FoundT")

_SETTLED = 1e-5  # Halving the step at least squares the error.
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


def over_busyness(
    scv: float, find: Callable[[Draws], tuple[FoundT, list[Floats]]]
) -> tuple[FoundT, float]:
    """What `find` gives once a finer rule leaves its figures as they are, and the error left."""
    before: list[Floats] = []
    for level in itertools.count():  # The limit on the work ends a search that does not settle.
        found, figures = find(gamma_draws(scv, level))
        if not scv:
            return found, 0.0
        changes = [
            np.abs(added(a, -b)).sum(axis=-1).max() for a, b in zip(before, figures, strict=False)
        ]
        if before and max(changes) <= _SETTLED:
            break
        before = figures
    return found, float(max(changes)) ** 2
