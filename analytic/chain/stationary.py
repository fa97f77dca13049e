"""The distribution of any finite sparse chain: in the long run, with its check, and over time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, dijkstra

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.numerics.underflow import unsplit
from queuetwin.analytic.numerics.uniformization import Trajectory
from queuetwin.analytic.theory.measures import imbalance
from queuetwin.model import AccuracyError, Floats, Integers, NoExactMethodError

from .solvers.aggregation import SMALLEST, TOLERANCE, iterate
from .solvers.cyclic_reduction import narrow_band, reduce_cyclically
from .solvers.elimination import Elimination, cost
from .solvers.levels import by_distance

_MOST_FLOATS = 1e8
_MOST_OPERATIONS = 2e11
# Elimination is chosen while it costs no more than a few times what iteration is likely to.
_QUICK_OPERATIONS, _OPERATIONS_FOR_A_RATE = 1e9, 5e4
_MANY_STEPS = 10_000  # From here on, knowing the limit may well save more steps than it costs.


class Stationary(NamedTuple):
    vector: Floats
    residual: float
    notes: tuple[str, ...] = ()


def closed_classes(rates: Sparse, start: Floats) -> list[Integers]:
    """The states of each class that the chain can reach from `start` and then never leaves."""
    count, labels = connected_components(rates, connection="strong")
    if count == 1:
        return [np.arange(len(start))]
    rows, columns = rates.tocoo().coords
    steps = dijkstra(rates, indices=np.flatnonzero(start), unweighted=True, min_only=True)
    closed = np.zeros(count, dtype=bool)
    closed[labels[np.isfinite(steps)]] = True
    closed[labels[rows[labels[rows] != labels[columns]]]] = False
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(closed)]


def can_reach(backward: Sparse, goal: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The states from which there is a way to the goal, by the transposed rates."""
    if goal.all() or not goal.any():
        return goal
    steps = dijkstra(backward, indices=np.flatnonzero(goal), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(steps))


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
    size, closed = len(start), rates
    order, widths = by_distance(Sparse(rates.T))
    states, vector = np.arange(size), np.zeros(size)
    # Two searches show the usual chain to be irreducible, much sooner than its classes would.
    if len(order) < size or len(by_distance(rates)[0]) < size:
        states = recurrent_states(rates, start)
        closed = rates[states][:, states]
        order, widths = by_distance(Sparse(closed.T))
    if len(states) == 1:
        vector[states] = 1.0
        return Stationary(vector, 0.0)
    found, iterated = _solved(closed, order, widths)
    vector[states] = unsplit(closed, found)
    note = (
        f"The chain's {len(states):,} states were solved by iteration, until no probability "
        f"changed by more than {TOLERANCE:g} of itself; those below about {SMALLEST:g} are "
        "given as zero."
    )
    notes = (note,) if iterated else ()
    return Stationary(vector, imbalance(vector @ rates, vector * rates.sum(axis=1)), notes)


def trajectory(
    start: Floats, rates: Sparse, exits: Floats, observe: Callable[[Floats], Floats], horizon: float
) -> Trajectory:
    """What is observed up to this time. With any `exits`, one more state holds what has left."""
    if exits.any():
        return Trajectory(start, rates, exits=exits, observe=observe)
    limit, is_far = None, rates.sum(axis=1).max() * horizon > _MANY_STEPS
    if is_far and len(closed_classes(rates, start)) == 1:
        limit = stationary(rates, start).vector
    return Trajectory(start, rates, observe=observe, limit=limit)


def _solved(rates: Sparse, order: Integers, widths: Integers) -> tuple[Floats, bool]:
    """The distribution of an irreducible chain by the quickest way, and whether that iterated."""
    if band := narrow_band(rates, order, widths):
        return reduce_cyclically(rates, order, band), False
    quick = min(_QUICK_OPERATIONS + _OPERATIONS_FOR_A_RATE * rates.nnz, _MOST_OPERATIONS)
    if plan := _plan(rates, widths, quick):
        return plan.solve(), False
    try:
        vector = iterate(rates)
    except AccuracyError:
        if not (plan := _plan(rates, widths, _MOST_OPERATIONS)):
            raise
    else:  # Elimination reaches smaller probabilities.
        if vector.all() or not (plan := _plan(rates, widths, _MOST_OPERATIONS)):
            return vector, True
    return plan.solve(), False


def _plan(rates: Sparse, widths: Integers, most_operations: float) -> Elimination | None:
    """An elimination within these bounds. Its levels alone often rule it out, without planning."""
    if cost(widths)[1] > most_operations:
        return None
    plan = Elimination(rates)
    return plan if plan.floats <= _MOST_FLOATS and plan.operations <= most_operations else None
