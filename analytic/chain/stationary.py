"""The stationary distribution of any finite sparse chain, and the check on it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.theory.measures import imbalance
from queuetwin.model import Floats, Integers, NoExactMethodError

from .aggregation import SMALLEST, TOLERANCE, iterate
from .elimination import Elimination

_MOST_FLOATS = 1e8
_MOST_OPERATIONS = 2e11


class Stationary(NamedTuple):
    vector: Floats
    residual: float
    notes: tuple[str, ...] = ()


def closed_classes(rates: Sparse, start: Floats) -> list[Integers]:
    """The states of each class that the chain can reach from `start` and then never leaves."""
    count, labels = connected_components(rates, connection="strong")
    rows, columns = rates.tocoo().coords
    steps = dijkstra(rates, indices=np.flatnonzero(start), unweighted=True, min_only=True)
    closed = np.zeros(count, dtype=bool)
    closed[labels[np.isfinite(steps)]] = True
    closed[labels[rows[labels[rows] != labels[columns]]]] = False
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(closed)]


def recurrent_states(rates: Sparse, start: Floats) -> Integers:
    classes = closed_classes(rates, start)
    if len(classes) > 1:
        raise NoExactMethodError(
            f"chance decides early which of {len(classes)} sets of states the system stays "
            "in, so it has no single steady state"
        )
    return classes[0]


def stationary(rates: Sparse, start: Floats) -> Stationary:
    """The limit from `start` of a chain with these off-diagonal rates."""
    states = recurrent_states(rates, start)
    vector = np.zeros(len(start))
    if len(states) == 1:
        vector[states] = 1.0
        return Stationary(vector, 0.0)
    closed = rates[states][:, states]
    plan = Elimination(closed)
    notes: tuple[str, ...] = ()
    if plan.floats <= _MOST_FLOATS and plan.operations <= _MOST_OPERATIONS:
        vector[states] = plan.solve()
    else:
        vector[states] = iterate(closed)
        notes = (
            f"The chain's {len(states):,} states were solved by iteration, until no probability "
            f"changed by more than {TOLERANCE:g} of itself; those below about {SMALLEST:g} are "
            "given as zero.",
        )
    return Stationary(vector, imbalance(vector @ rates, vector * rates.sum(axis=1)), notes)
