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

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.progress import report
from queuetwin.model import Floats, Integers

from .levels import by_distance

_LEAST_BLOCK = 32  # Narrow levels are removed together, to spend less time in Python.


class Elimination:
    """The plan for an irreducible chain with these off-diagonal rates, and what it will cost."""

    def __init__(self, rates: Sparse) -> None:
        self._order, widths = by_distance(Sparse(rates.T))
        self._rates = rates[self._order][:, self._order] / rates.data.max()
        self._bounds = _blocks(self._rates, np.arange(len(widths)).repeat(widths))
        self._columns = self._rates.tocsc()
        # The first state with a rate into each block or a later one.
        firsts = self._columns.indptr[self._bounds[:-1]]
        sources = np.minimum.reduceat(self._columns.indices, firsts)
        self._reach = np.minimum(np.minimum.accumulate(sources[::-1])[::-1], self._bounds[:-1])
        self.floats, self.operations = cost(np.diff(self._bounds), self._bounds[:-1] - self._reach)

    def solve(self) -> Floats:
        return normalised(*self.unscaled())

    def unscaled(self) -> tuple[Floats, Integers]:
        """Numbers in proportion to the probabilities, as digits and powers of two."""
        size = len(self._order)
        blocks = list(zip(self._reach, self._bounds[:-1], self._bounds[1:], strict=True))[1:]
        spreads, returning = [], np.zeros((0, 0))
        for reach, first, end in reversed(blocks):
            report(f"Solving {size:,} states", 1 - end / size)
            # `returning` has the rates into this block by way of higher ones, from the last states.
            incoming = self._columns[:, first:end][reach:end].toarray()
            rows, columns = returning.shape
            incoming[len(incoming) - rows :, end - first - columns :] += returning
            down = self._rates[first:end, :first]
            times = occupation_times(incoming[first - reach :], down.sum(axis=1))
            spreads.append(incoming[: first - reach] @ times)
            returning = spreads[-1] @ down[:, down.indices.min() :]
        digits, exponents = _spread_upward(blocks, spreads[::-1])
        places = np.argsort(self._order)
        return digits[places], exponents[places]


def cost(widths: Integers, feeding: Integers | int = 0) -> tuple[float, float]:
    """The floats and operations for blocks of these widths, each fed by so many lower states."""
    sizes = widths.astype(float)
    floats = (feeding * sizes).sum() + 6 * sizes.max() ** 2
    return float(floats), float((3 * sizes + 4 * feeding) @ sizes**2)


def normalised(digits: Floats, exponents: Integers) -> Floats:
    top = (np.frexp(digits)[1] + exponents)[digits > 0].max()
    vector: Floats = np.ldexp(digits, np.maximum(exponents - top, -5000))
    return vector / float(vector.sum())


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


def _spread_upward(
    blocks: list[tuple[int, int, int]], spreads: list[Floats]
) -> tuple[Floats, Integers]:
    """Each block's probabilities from those below. The states in use are kept near 1 in size."""
    size = blocks[-1][2]
    digits, exponents = np.ones(size), np.zeros(size, dtype=np.int64)
    for (reach, first, end), spread in zip(blocks, spreads, strict=True):
        _, shift = math.frexp(digits[reach:first].max())
        digits[reach:first] = np.ldexp(digits[reach:first], -shift)
        exponents[reach:end] = exponents[first - 1] + shift
        digits[first:end] = digits[reach:first] @ spread
    return digits, exponents
