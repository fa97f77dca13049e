"""Where a chain settles, as far as the states that are known can tell."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from queuetwin.analytic.chain.states import Transitions
from queuetwin.analytic.chain.stationary import stationary
from queuetwin.analytic.numerics.sparse import Sparse, without_diagonal
from queuetwin.model import Floats, Integers, NoExactMethodError

from .exploring import Explored

_FRINGE = 0.1  # A class with less than this share of the largest is taken to be made by the cut.
_OUTER_LAYERS = 8


def settling_class(explored: Explored, links: Transitions) -> Integers:
    """The one closed class or, with none, a large class that leads to no other."""
    count, labels = connected_components(links.inside, connection="strong")
    rows, columns = links.inside.tocoo().coords
    is_closed = np.ones(count, dtype=bool)
    is_closed[labels[rows[labels[rows] != labels[columns]]]] = False
    is_closed[labels[links.exits > 0]] = False
    firsts = np.unique(labels, return_index=True)[1]
    if len(closed := np.sort(firsts[is_closed])) > 1:
        raise NoExactMethodError(
            f"the chain has several closed classes, so it has no single steady state: it never "
            f"passes between {explored.named(closed[0])} and {explored.named(closed[1])}"
        )
    if len(closed):
        return np.flatnonzero(labels == labels[closed[0]])
    sizes = np.bincount(labels)
    is_large = sizes >= _FRINGE * sizes.max()
    state = int(firsts[is_large].max())
    while True:
        reached = labels[breadth_first_order(links.inside, state, return_predecessors=False)]
        onward = reached[is_large[reached] & (reached != labels[state])]
        if not len(onward):
            return np.flatnonzero(labels == labels[state])
        state = int(firsts[onward[-1]])


def settled(rates: Sparse) -> tuple[Floats, float, tuple[str, ...]]:
    """The stationary distribution of one class, by way of its jumps: rates may be of any size."""
    leaving = rates.sum(axis=1)
    if len(leaving) == 1:
        return np.ones(1), 0.0, ()
    jumps = Sparse(rates.copy())
    jumps.data /= leaving.repeat(np.diff(rates.indptr))
    flows, residual, notes = stationary(without_diagonal(jumps), np.eye(1, len(leaving))[0])
    vector = flows * (leaving[flows > 0].min() / np.where(flows > 0, leaving, np.inf))
    return vector / vector.sum(), residual, notes


def drifts_outward(explored: Explored, links: Transitions) -> bool:
    """Whether the chain, if it came to the states farthest from the start, would tend to go on.

    Their own probabilities may underflow, so they are weighed by a chain that is kept among them.
    """
    depths, gains = explored.depths()
    outer = np.flatnonzero(depths > explored.depth - _OUTER_LAYERS)
    labels = connected_components(links.inside[outer][:, outer], connection="strong")[1]
    linked = outer[labels == np.bincount(labels).argmax()]
    if len(linked) == 1:
        return bool(gains[outer].sum() > 0)
    return bool(settled(links.inside[linked][:, linked])[0] @ gains[linked] > 0)


def escapes(explored: Explored, links: Transitions, members: Integers) -> Floats:
    """For each state, the chance that the chain is lost there before it enters the class.

    It is lost if it passes the cut, or comes to a state with no known way to the class. Being lost
    or entering starts the chain afresh, so the chances are the shares of those restarts.
    """
    size, table = len(links.exits), links.inside.tocoo()
    if members[0] == 0 or not links.exits.any():
        return np.zeros(size)
    is_lost, is_member = np.ones(size, dtype=bool), np.isin(np.arange(size), members)
    is_lost[breadth_first_order(links.inside.T, members[0], return_predecessors=False)] = False
    (rows, columns), ends = table.coords, is_lost | is_member
    kept, rates = ~ends[rows], np.where(ends, table.data.max(), links.exits)
    sources, targets = np.append(rows[kept], np.arange(size)), np.pad(columns[kept], (0, size))
    restarting = Sparse((np.append(table.data[kept], rates), (sources, targets)), (size, size))
    vector = stationary(without_diagonal(restarting), np.eye(1, size)[0]).vector
    restarts = vector * rates
    if not restarts.any():
        raise NoExactMethodError(
            f"the chain leaves the states around {explored.named(int(vector.argmax()))} for good, "
            "but too slowly for double precision to tell where it ends; ask for 'times' instead"
        )
    return np.asarray(restarts * ~is_member / restarts.sum())
