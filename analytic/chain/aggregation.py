"""The stationary distribution of a chain whose levels are too wide to eliminate.

Multilevel aggregation (Horton and Leutenegger, "A multi-level solution algorithm for steady-state
Markov chains"): strongly linked states are lumped, again and again, the smallest chain is solved
by elimination, and on the way back Gauss-Seidel sweeps mend the distribution inside each lump.
Anderson's extrapolation of the logarithms speeds this up. No step subtracts probabilities, and
the iteration ends only when every one of them, however small, has stopped changing.
"""

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from queuetwin.analytic.numerics.sparse import Sparse, identity
from queuetwin.model import AccuracyError, Floats

from .elimination import Elimination

TOLERANCE = 1e-12  # the largest relative change of any probability in the last round
SMALLEST = 1e-250  # Probabilities below this are given as zero.

_FLOOR = 1e-280
_MOST_LUMPS = 2_000
_MOST_OPERATIONS = 2e9  # to solve the lumped chain, in each round
_SWEEPS = 3
_MEMORY = 12
_MOST_ROUNDS = 500


def iterate(rates: Sparse) -> Floats:
    """Solve an irreducible chain with these off-diagonal rates."""
    jumps = _JumpChain(rates)
    leaving, lumpings = jumps.leaving, _lumpings(jumps.matrix)
    logs = np.full(len(leaving), -np.log(len(leaving)))  # of the flow through each state
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(_MOST_ROUNDS):
        flows = jumps.improved(_scaled(np.exp(logs)), lumpings)
        change = np.where(flows > SMALLEST, np.log(flows) - logs, 0.0)
        worst = float(np.abs(change).max())
        if worst < TOLERANCE:
            vector = np.where(flows > SMALLEST, flows, 0.0) * (leaving.min() / leaving)
            return np.asarray(vector / vector.sum())
        if worst > 1:  # too far off for a linear model
            history.clear()
        history.append((np.log(flows), change))
        logs = _extrapolated(history)
    raise AccuracyError(
        f"the iteration on {len(leaving):,} states still changed a probability by {worst:.1e} of "
        f"itself after {_MOST_ROUNDS} rounds; use simulate"
    )


def _extrapolated(history: deque[tuple[Floats, Floats]]) -> Floats:
    """The mixture of the last results whose changes come nearest to cancelling."""
    logs, change = history[-1]
    if len(history) == 1:
        return logs
    differences = np.array([change - earlier for _, earlier in history])[:-1]
    scale = np.sqrt(np.einsum("ij,ij->i", differences, differences)) + 1e-300
    differences /= scale[:, None]
    weights = np.linalg.lstsq(differences @ differences.T, differences @ change, rcond=1e-13)[0]
    steps = np.array([logs - earlier for earlier, _ in history])[:-1]
    return np.asarray(logs - np.clip((weights / scale) @ steps, -2.0, 2.0))


class _JumpChain:
    """A chain watched at its jumps, whose stationary vector is the flow through each state."""

    def __init__(self, rates: Sparse) -> None:
        self.leaving = rates.sum(axis=1)
        shares = rates.data / self.leaving.repeat(np.diff(rates.indptr))
        self.matrix = Sparse((shares, rates.indices, rates.indptr), rates.shape)

    @cached_property
    def _sweeps(self) -> list[tuple[Any, Sparse]]:
        into, one = self.matrix.T, identity(len(self.leaving))
        lower, upper = Sparse(sparse.tril(into)), Sparse(sparse.triu(into))
        # A triangular matrix is its own factor; SuperLU only supplies the compiled substitution.
        return [
            (splu((one - solved).tocsc(), "NATURAL", 0.0, relax=1, panel_size=1), rest)
            for solved, rest in ((lower, upper), (upper, lower))
        ]

    def improved(self, flows: Floats, lumpings: list["_Lumping"]) -> Floats:
        """One round: correct the totals of the lumps by the coarser chains, then sweep."""
        if not lumpings:
            return np.maximum(Elimination(self.matrix).solve(), _FLOOR)
        lumps = lumpings[0].lumps
        totals: Floats = np.bincount(lumps, flows).astype(float)
        within = flows / totals[lumps]
        coarse = _JumpChain(lumpings[0].rates(self.matrix, within))
        totals = coarse.improved(_scaled(totals * coarse.leaving), lumpings[1:]) / coarse.leaving
        flows = within * _scaled(totals)[lumps]
        for triangle, rest in self._sweeps * _SWEEPS:
            flows = triangle.solve(rest @ flows)
        return _scaled(flows)


def _scaled(flows: Floats) -> Floats:
    return np.maximum(flows / float(flows.sum()), _FLOOR)


class _Lumping:
    """The states of a jump chain in small lumps, where each state joins its strongest link."""

    def __init__(self, jumps: Sparse) -> None:
        rows, columns = jumps.tocoo().coords
        # An even jitter breaks ties, which would otherwise join whole lines of a lattice.
        links = Sparse(jumps + jumps.T)
        links.data *= 1 + np.arange(links.nnz) * 0.6180339887498949 % 1
        strongest = np.maximum.reduceat(links.data, links.indptr[:-1])
        links.data *= links.data == strongest.repeat(np.diff(links.indptr))
        links.eliminate_zeros()
        count, labels = connected_components(links, directed=False)
        if count == 1:  # A chain of one state would have no jumps.
            count, labels[0] = 2, 1
        self.lumps = labels.astype(np.int64)
        self._between = np.flatnonzero(labels[rows] != labels[columns])
        self._sources = rows[self._between]
        pairs = self.lumps[self._sources] * count + self.lumps[columns[self._between]]
        pairs, self._entries = np.unique(pairs, return_inverse=True)
        self._pattern = Sparse((np.ones(len(pairs)), np.divmod(pairs, count)), (count, count))

    def rates(self, jumps: Sparse, within: Floats) -> Sparse:
        """The rates between lumps, if each is shared among its states as `within` says."""
        rates = np.bincount(self._entries, within[self._sources] * jumps.data[self._between])
        pattern = self._pattern
        return Sparse((np.maximum(rates, _FLOOR), pattern.indices, pattern.indptr), pattern.shape)


def _lumpings(jumps: Sparse) -> list[_Lumping]:
    """Ever coarser chains, down to one that is cheap to eliminate."""
    lumpings: list[_Lumping] = []
    while jumps.shape[0] > _MOST_LUMPS or Elimination(jumps).operations > _MOST_OPERATIONS:
        lumping = _Lumping(jumps)
        lumpings.append(lumping)
        jumps = _JumpChain(
            lumping.rates(jumps, 1 / np.bincount(lumping.lumps)[lumping.lumps])
        ).matrix
    return lumpings
