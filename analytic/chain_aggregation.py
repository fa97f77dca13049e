"""The stationary distribution of a chain whose levels are too wide to eliminate.

Iterative aggregation and disaggregation (Takahashi, "A lumping method for numerical calculations
of stationary distributions of Markov chains"): strongly linked states are lumped, the small lumped
chain is solved by elimination, and Gauss-Seidel sweeps mend the distribution inside each lump.
Anderson's extrapolation of the logarithms speeds this up. No step subtracts probabilities, and
the iteration ends only when every one of them, however small, has stopped changing.
"""

from collections import deque

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..model import AccuracyError, Floats, Integers
from .chain_elimination import Elimination
from .chain_phases import Sparse, identity
from .chain_states import without_diagonal

TOLERANCE = 1e-12  # the largest relative change of any probability in the last round
SMALLEST = 1e-250  # Probabilities below this are given as zero.

_FLOOR = 1e-280
_MOST_LUMPS = 2_000
_SWEEPS = 4
_MEMORY = 12
_MOST_ROUNDS = 500


def iterate(rates: Sparse) -> Floats:
    """Solve an irreducible chain with these off-diagonal rates."""
    leaving = rates.sum(axis=1)
    improve = _Round(Sparse(sparse.diags_array(1 / leaving) @ rates))
    logs = np.full(len(leaving), -np.log(len(leaving)))  # of the flow through each state
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(_MOST_ROUNDS):
        flows = improve(np.exp(np.maximum(logs - logs.max(), np.log(_FLOOR))))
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


class _Round:
    """One round of the iteration, on the flows through the states of a jump chain."""

    def __init__(self, jumps: Sparse) -> None:
        self._jumps, self._lumps = jumps, _lumps(jumps)
        self._members = _membership(self._lumps)
        self._into_lumps = jumps @ self._members
        into, one = jumps.T, identity(len(self._lumps))
        lower, upper = Sparse(sparse.tril(into)), Sparse(sparse.triu(into))
        self._sweeps = [
            (splu((one - solved).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0), rest)
            for solved, rest in ((lower, upper), (upper, lower))
        ]

    def __call__(self, flows: Floats) -> Floats:
        within = flows / np.bincount(self._lumps, flows)[self._lumps]
        lumped = without_diagonal(
            Sparse(self._members.T @ self._into_lumps.multiply(within[:, None]))
        )
        flows = within * Elimination(lumped).solve()[self._lumps]
        for triangle, rest in self._sweeps * _SWEEPS:
            flows = triangle.solve(rest @ flows)
        return np.maximum(flows / flows.sum(), _FLOOR)


def _membership(lumps: Integers) -> Sparse:
    return Sparse((np.ones(len(lumps)), lumps, np.arange(len(lumps) + 1)))


def _lumps(jumps: Sparse) -> Integers:
    """The lump of each state. Each lump joins its strongest link, until few enough are left."""
    lumps, links = np.arange(jumps.shape[0]), Sparse(jumps + jumps.T)
    while links.shape[0] > _MOST_LUMPS:
        sizes, strengths = np.bincount(lumps), links.copy()
        # An even jitter breaks ties, which would otherwise join whole lines of a lattice.
        jitter = 1 + np.arange(links.nnz) * 0.6180339887498949 % 1
        strengths.data *= jitter / sizes[links.indices]
        partners = _membership(np.asarray(strengths.argmax(axis=1)).ravel())
        partners.resize(links.shape)
        joined = connected_components(partners, directed=False)[1]
        members = _membership(joined)
        lumps, links = joined[lumps], without_diagonal(Sparse(members.T @ links @ members))
    return lumps
