"""The stationary distribution of a sparse chain, by removing one level of states at a time.

A state's level is its least number of steps to state 0, so a step goes down by one level at most,
though it may go up by many. From the top, each level is censored out: with N its occupation times
before the chain goes lower, the rates U into it become the rates U N D into the level below, and
its probabilities are those of the lower states times U N. This is the block form of the method of
Grassmann, Taksar and Heyman (see Grassmann and Heyman, "Equilibrium distribution of
block-structured Markov chains with repeating rows"). Nothing is subtracted, and every state has a
direct way down, so small probabilities keep their relative accuracy and nothing overflows.
"""

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import Floats, Integers

_LEAST_BLOCK = 32  # Narrow levels are removed together, to spend less time in Python.


class Elimination:
    """The plan for an irreducible chain with these off-diagonal rates, and what it will cost."""

    def __init__(self, rates: Sparse) -> None:
        levels = dijkstra(rates.T, indices=[0], min_only=True, unweighted=True).astype(np.int64)
        self._order = np.argsort(levels, kind="stable")
        self._rates = rates[self._order][:, self._order] / rates.data.max()
        self._bounds = _blocks(self._rates, levels[self._order])
        self._columns = self._rates.tocsc()
        # The first state with a rate into each block or a later one.
        firsts = self._columns.indptr[self._bounds[:-1]]
        sources = np.minimum.reduceat(self._columns.indices, firsts)
        self._reach = np.minimum(np.minimum.accumulate(sources[::-1])[::-1], self._bounds[:-1])
        widths, feeding = np.diff(self._bounds).astype(float), self._bounds[:-1] - self._reach
        self.floats = float(feeding @ widths + 6 * widths.max() ** 2)
        self.operations = float((3 * widths + 4 * feeding) @ widths**2)

    def solve(self) -> Floats:
        blocks = list(zip(self._reach, self._bounds[:-1], self._bounds[1:], strict=True))[1:]
        spreads, returning = [], np.zeros((0, 0))
        for reach, first, end in reversed(blocks):
            # `returning` has the rates into this block by way of higher ones, from the last states.
            incoming = self._columns[:, first:end][reach:end].toarray()
            rows, columns = returning.shape
            incoming[len(incoming) - rows :, end - first - columns :] += returning
            down = self._rates[first:end, :first]
            times = occupation_times(incoming[first - reach :], down.sum(axis=1))
            spreads.append(incoming[: first - reach] @ times)
            returning = spreads[-1] @ down[:, down.indices.min() :]
        vector = np.empty(len(self._order))
        vector[self._order] = _spread_upward(blocks, spreads[::-1])
        return vector


def _blocks(rates: Sparse, levels: Integers) -> Integers:
    """Where each block of levels begins, then the end. State 0 is a block of its own."""
    table = rates.tocoo()
    rows, columns = table.coords
    down = np.bincount(rows, table.data * (levels[columns] < levels[rows]))[1:]
    # The time to get down through a block can grow by this many digits with each level in it.
    digits = float((np.log10(rates.sum(axis=1)[1:]) - np.log10(down)).max())
    most_levels, bounds, merged = int(100 / max(digits, 1.0)), [0, 1], 0
    for end in np.bincount(levels).cumsum()[1:].tolist():
        merged += 1
        if end - bounds[-1] >= _LEAST_BLOCK or merged >= most_levels or end == len(levels):
            bounds.append(end)
            merged = 0
    return np.array(bounds)


def _spread_upward(blocks: list[tuple[int, int, int]], spreads: list[Floats]) -> Floats:
    """Each block's probabilities from those below. The states in use are kept near 1 in size."""
    size = blocks[-1][2]
    digits, exponents = np.ones(size), np.zeros(size, dtype=np.int64)
    for (reach, first, end), spread in zip(blocks, spreads, strict=True):
        _, shift = math.frexp(digits[reach:first].max())
        digits[reach:first] = np.ldexp(digits[reach:first], -shift)
        exponents[reach:end] = exponents[first - 1] + shift
        digits[first:end] = digits[reach:first] @ spread
    top = (np.frexp(digits)[1] + exponents)[digits > 0].max()
    vector: Floats = np.ldexp(digits, np.maximum(exponents - top, -5000))
    return vector / float(vector.sum())
