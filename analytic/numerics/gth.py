"""Dense linear algebra for Markov chains that never subtracts.

A chain is given by its off-diagonal `rates` and its `exits`, the rates of leaving it. The diagonal
of `rates` is ignored: each pivot is summed from the other rates, as Grassmann, Taksar and Heyman
do, so the smallest entry of a result is as accurate as the largest (Alfa, Xue and Ye, "Accurate
computation of the smallest eigenvalue of a diagonally dominant M-matrix").
"""

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector

_SMALL = 16  # Up to this order, removing one state at a time beats matrix products.


def occupation_times(rates: Floats, exits: Floats) -> Floats:
    """The inverse of the M-matrix diag(exits + row sums) - rates.

    Entry (i, j) is the mean time spent in j before the exit, starting from i. Every state must
    lead to an exit. Leading axes hold a stack of chains, and broadcast.
    """
    size = exits.shape[-1]
    if size <= _SMALL:
        return _gauss_jordan(rates, exits)
    head, tail = slice(size // 2), slice(size // 2, None)
    onward = rates[..., head, tail]
    in_head = occupation_times(rates[..., head, head], exits[..., head] + onward.sum(axis=-1))
    detour, entry = rates[..., tail, head] @ in_head, in_head @ onward
    in_tail = occupation_times(
        rates[..., tail, tail] + detour @ onward,
        exits[..., tail] + (detour @ exits[..., head, None])[..., 0],
    )
    times = np.empty((*in_tail.shape[:-2], size, size))
    times[..., tail, tail] = in_tail
    times[..., tail, head] = in_tail @ detour
    times[..., head, tail] = entry @ in_tail
    times[..., head, head] = in_head + entry @ times[..., tail, head]
    return times


class Deviation:
    """Poisson's equation (I - P) x = v for a stochastic P, where x and v have the mean 0.

    x is what v adds up to until the chain reaches its likeliest state, less the mean of that.
    `longest` is the most steps that this takes on average.
    """

    def __init__(self, steps: Floats) -> None:
        self.shares = stationary_vector(steps)
        home = int(self.shares.argmax())
        others = np.ix_(*[np.delete(np.arange(len(steps)), home)] * 2)
        self._visits = np.zeros_like(steps)
        self._visits[others] = occupation_times(steps[others], np.delete(steps[:, home], home))
        self.longest = float(self._visits.sum(axis=1).max())

    def solve(self, values: Floats, minus: int = -1) -> Floats:
        """x. With `minus` = 1 and bounds on the size of v, the size of the terms of x."""
        sums = self._visits @ values
        return sums + minus * float(self.shares @ sums)


def _gauss_jordan(rates: Floats, exits: Floats) -> Floats:
    """Invert in place: the column of each removed state goes on to hold the time spent in it."""
    size = exits.shape[-1]
    table = np.empty((*np.broadcast_shapes(rates.shape[:-1], exits.shape), size + 1))
    table[..., :size], table[..., size] = rates, exits
    for state in range(size):
        table[..., state, state] = 1.0
        row = table[..., state, :] / table[..., state, state + 1 :].sum(axis=-1, keepdims=True)
        detours = table[..., state, None] * row[..., None, :]
        table[..., state] = 0.0
        table += detours
        table[..., state, :] = row
    return table[..., :size]
