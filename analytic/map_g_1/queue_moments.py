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

from queuetwin.analytic.numerics.gth import Deviation
from queuetwin.model import Floats

from .service_blocks import Bmap
from .uniformized_service import UniformizedService

_ROUNDING = 2e-16


class Moment(NamedTuple):
    """A value, and the error that may be left in it."""

    value: float
    noise: float = 0.0


Moments = tuple[Moment, Moment]


def waiting_moments(bmap: Bmap, uniformized: UniformizedService, idle: Floats) -> Moments:
    """E[Q] and E[Q^2] for the number waiting Q. Either may be infinite.

    The formulas are worked twice. With every minus made a plus they give the size of their terms,
    which bounds the rounding.
    """
    service = [uniformized.service.moment(k) * uniformized.rate**k for k in (1, 2, 3)]
    if service[1] == math.inf:
        return Moment(math.inf), Moment(math.inf)
    quiet, arrive = bmap.steps(uniformized)
    changes = [moment * arrive for moment in _binomial_moments(bmap.sizes)]
    after_service = uniformized.run(quiet + arrive)[0]
    by_step, by_service = Deviation(quiet + arrive), Deviation(after_service)
    phase, spare = by_step.shares, float(idle.sum())

    def moments(minus: int) -> tuple[float, float]:
        (mean, second, third), (root, vectors) = service, _perron_series(changes, by_step, minus)
        # The eigenvalue of A(z) is 1 + load t + a2 t^2 + a3 t^3 + ..., where t = z - 1.
        load = mean * root[0]
        a2 = mean * root[1] + second * root[0] ** 2 / 2
        lean, bend = float(idle @ vectors[1]), float(idle @ vectors[2])
        waiting = (a2 + lean) / spare
        if third == math.inf:
            return waiting, math.inf
        a3 = mean * root[2] + second * root[0] * root[1] + third * root[0] ** 3 / 6
        # Y'(1) u'(1), from the derivative of the equation in vectors.
        slope = phase @ changes[0] @ by_step.solve(vectors[1], minus)
        slope += (idle @ after_service + minus * spare * phase) @ by_service.solve(
            vectors[1], minus
        )
        pairs = (a3 + a2 * (waiting + load + spare) + load * lean + bend) / spare + minus * slope
        return waiting, float(2 * pairs + minus * waiting)

    (waiting, square), (size, square_size) = moments(-1), moments(1)
    square_noise = _ROUNDING * square_size if square < math.inf else 0.0
    return Moment(waiting, _ROUNDING * size), Moment(square, square_noise)


def _binomial_moments(sizes: Floats) -> list[float]:
    """E[C(size, k)] for k = 1, 2, 3."""
    counts = np.arange(len(sizes), dtype=float)
    return list(np.cumprod([(counts - k) / (k + 1) for k in range(3)], axis=0) @ sizes)


def _perron_series(
    changes: list[Floats], deviation: Deviation, minus: int
) -> tuple[list[float], list[Floats]]:
    """Taylor coefficients of the Perron root, from the first, and of its right vector.

    `changes` are those of the matrix. The vector is scaled to a product of 1 with the shares.
    """
    root: list[float] = []
    phase = deviation.shares
    varies = (
        np.ptp(changes[0].sum(axis=1)) > 0
    )  # If not, the vector is constant, to the last digit.
    vectors: list[Floats] = [np.ones(len(phase))]
    for order in range(len(changes)):
        pushed = np.sum([changes[j] @ vectors[order - j] for j in range(order + 1)], axis=0)
        root.append(float(phase @ pushed))
        centred = pushed + minus * np.dot(root, vectors[::-1])
        vectors.append(deviation.solve(centred, minus) * varies)
    return root, vectors
