"""A stationary distribution that underflow may have split, found again with no limit on exponents.

Two sets of states can be joined only by paths less likely than any float. Their weights then hang
on the ratio of two numbers that both underflow, and any weights at all balance the equations.
"""

import decimal
import heapq
from decimal import Decimal

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from queuetwin.model import AccuracyError, Floats

from .sparse import Sparse, identity

_HIDDEN = 1e-240
_NOTICED = 1e-120
_MOST_JUMPS = 1e12  # Up to here, rounding cannot fake the bound on the jumps.
_MOST_FACTORED = 2e9  # states times the square of the band
_FEW_STATES = 10_000
_MOST_UPDATES = 1e7


def unsplit(rates: Sparse, vector: Floats) -> Floats:
    """`vector`, the stationary distribution of an irreducible chain, if underflow left it right."""
    hidden = ~(vector > _HIDDEN)
    if not hidden.any() or (_is_whole(rates, vector, ~hidden) and _is_soon_left(rates, hidden)):
        return vector
    with decimal.localcontext(prec=20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX):
        return _eliminate(rates)


def _is_whole(rates: Sparse, vector: Floats, seen: np.ndarray) -> bool:
    """Whether the likely states all reach each other without passing through a hidden one."""
    if not np.isfinite(vector).all():
        return False
    _, labels = connected_components(rates[seen][:, seen], connection="strong")
    return len(np.unique(labels[vector[seen] > _NOTICED])) == 1


def _is_soon_left(rates: Sparse, hidden: np.ndarray) -> bool:
    """Whether the mean number of jumps among the hidden states is bounded: h >= P h + 1/2.

    Where a factorization would cost more than the solution did, that is taken on trust.
    """
    rows = rates[hidden]
    rows.data = rows.data / rows.sum(axis=1).repeat(np.diff(rows.indptr))
    jumps = rows[:, hidden]
    sources, targets = jumps.tocoo().coords
    band = float(np.quantile(np.abs(sources - targets), 0.75)) if jumps.nnz else 0.0
    if jumps.shape[0] > _FEW_STATES and jumps.shape[0] * band**2 > _MOST_FACTORED:
        return True
    try:
        counts = splu((identity(jumps.shape[0]) - jumps).tocsc()).solve(np.ones(jumps.shape[0]))
    except RuntimeError:  # singular
        return False
    is_bounded = ((counts > 0) & (counts < _MOST_JUMPS)).all()
    return bool(is_bounded and (counts - jumps @ counts > 0.5).all())


def _eliminate(rates: Sparse) -> Floats:
    """Grassmann, Taksar and Heyman in decimal numbers, the state with the fewest links first."""
    size, work, table = rates.shape[0], 10 * rates.nnz, rates.tocoo()
    _check_work(work, size)
    rows: list[dict[int, Decimal]] = [{} for _ in range(size)]
    into: list[set[int]] = [set() for _ in range(size)]
    for source, target, rate in zip(*np.array(table.coords).tolist(), table.data, strict=True):
        rows[source][target] = +Decimal(rate)
        into[target].add(source)
    queue = sorted((len(rows[state]) * len(into[state]), state) for state in range(size))
    removed = []
    while len(queue) > 1:
        listed, state = heapq.heappop(queue)
        if (links := len(rows[state]) * len(into[state])) > listed:
            heapq.heappush(queue, (links, state))
            continue
        _check_work(work := work + links, size)
        removed.append((state, _remove(state, rows, into)))
    weights = [Decimal(1)] * size
    for state, shares in reversed(removed):
        weights[state] = sum((weights[source] * share for source, share in shares), Decimal())
    total = sum(weights)
    return np.array([float(weight / total) for weight in weights])


def _remove(
    state: int, rows: list[dict[int, Decimal]], into: list[set[int]]
) -> list[tuple[int, Decimal]]:
    """Lead the rates into `state` on past it. Gives its time for each unit of its sources' time."""
    onward, leaving = rows[state], sum(rows[state].values())
    shares = [(source, rows[source].pop(state) / leaving) for source in into[state]]
    for source, share in shares:
        row = rows[source]
        for target, rate in onward.items():
            row[target] = row.get(target, 0) + share * rate
        row.pop(source, None)
    for target in onward:
        into[target] |= into[state]
        into[target] -= {state, target}
    return shares


def _check_work(work: float, size: int) -> None:
    if work > _MOST_UPDATES:
        raise AccuracyError(
            f"some of the chain's {size:,} states are joined only by paths too unlikely for double "
            "precision, and they are too many to solve with a wider range; use simulate"
        )
