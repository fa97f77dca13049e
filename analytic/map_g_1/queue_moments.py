"""The mean and variance of the number waiting in MAP/G/1 with no capacity, from no list.

Let Y(z) generate the number in the system by phase, D(z) the arrivals, A(z) = E exp(D(z) X) those
in a service, and let y be the share of time idle by phase. Then

    Y(z) (z I - A(z)) = (z - 1) y A(z)

(Lucantoni, "New results on the single server queue with a batch Markovian arrival process").
The Perron vector u(z) of D(z) is also one of A(z), so multiplying by it leaves an equation in
numbers, which is expanded in powers of z - 1. Only three moments of the service time enter, and
the matrix A(1). With one phase this is the formula of Pollaczek and Khinchine.
"""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector

from .service_blocks import Bmap
from .uniformized_service import UniformizedService

_ROUNDING = 2e-16


class Moment(NamedTuple):
    """A value, and the rounding that the subtractions in its formula may have left in it."""

    value: float
    noise: float = 0.0


Moments = tuple[Moment, Moment]


def waiting_moments(bmap: Bmap, uniformized: UniformizedService, idle: Floats) -> Moments:
    """E[Q] and E[Q^2] for the number waiting Q. Either may be infinite."""
    mean, second, third = (uniformized.service.moment(k) * uniformized.rate**k for k in (1, 2, 3))
    if second == math.inf:
        return Moment(math.inf), Moment(math.inf)
    quiet, arrive = bmap.steps(uniformized)
    steps, identity = quiet + arrive, np.eye(len(idle))
    phase = stationary_vector(steps)
    deviation = np.linalg.inv(identity - steps + phase).astype(float)
    batch = _binomial_moments(bmap.sizes)
    root, vectors = _perron_series([moment * arrive for moment in batch], phase, deviation)
    # The eigenvalue of A(z) is 1 + load t + a2 t^2 + a3 t^3 + ..., where t = z - 1.
    load = mean * root[0]
    a2 = mean * root[1] + second * root[0] ** 2 / 2
    a3 = mean * root[2] + second * root[0] * root[1] + third * root[0] ** 3 / 6
    spare = float(idle.sum())
    lean, bend = float(idle @ vectors[1]), float(idle @ vectors[2])
    waiting = (a2 + lean) / spare
    noise = _ROUNDING * (load + float(np.ptp(vectors[1])))
    if third == math.inf:
        return Moment(waiting, noise), Moment(math.inf)
    # Y'(1) u'(1), from the derivative of the equation in vectors.
    after_service = uniformized.run(steps)[0]
    sensitivity = np.linalg.solve(identity - after_service + phase, vectors[1])
    slope = batch[0] * phase @ arrive @ deviation @ vectors[1]
    slope += (idle @ after_service - spare * phase) @ sensitivity
    pairs = (a3 + a2 * (waiting + load + spare) + load * lean + bend) / spare - slope
    square_noise = noise + _ROUNDING * float(np.ptp(vectors[2]) + np.ptp(sensitivity))
    return Moment(waiting, noise), Moment(float(2 * pairs - waiting), square_noise)


def _binomial_moments(sizes: Floats) -> list[float]:
    """E[C(size, k)] for k = 1, 2, 3."""
    counts = np.arange(len(sizes), dtype=float)
    return list(np.cumprod([(counts - k) / (k + 1) for k in range(3)], axis=0) @ sizes)


def _perron_series(
    changes: list[Floats], phase: Floats, deviation: Floats
) -> tuple[list[float], list[Floats]]:
    """Taylor coefficients of the Perron root, from the first, and of its right vector.

    `changes` are those of the matrix. The vector is scaled to a product of 1 with `phase`.
    """
    root: list[float] = []
    vectors: list[Floats] = [np.ones(len(phase))]
    for order in range(len(changes)):
        pushed = np.sum([changes[j] @ vectors[order - j] for j in range(order + 1)], axis=0)
        root.append(float(phase @ pushed))
        vectors.append(deviation @ (pushed - np.dot(root, vectors[::-1])))
    return root, vectors
