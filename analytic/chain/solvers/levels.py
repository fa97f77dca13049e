"""The states of a chain in order of their distance from state 0."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import Integers


def by_distance(links: Sparse) -> tuple[Integers, Integers]:
    """The states that 0 leads to, nearest first, and how many lie at each distance."""
    order, parents = breadth_first_order(links, 0)
    children = np.bincount(parents[order[1:]], minlength=len(parents))
    # The children of the first k states, with state 0, are the first reached[k - 1].
    reached, ends = (children[order].cumsum() + 1).data, [0, 1]
    while ends[-1] < len(order):
        ends.append(reached[ends[-1] - 1])
    return order.astype(np.int64), np.diff(ends)
