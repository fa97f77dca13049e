"""Binary trees in arrays, which keep the cost of an event logarithmic in the number of servers.

Node 1 is the root, node n has children 2n and 2n + 1, and the second half holds the leaves. The
walks use arithmetic in place of branches, which a processor could not predict.
"""

from typing import Any

import numpy as np

from queuetwin.model import Floats

from .compiling import inlined

Position = Any  # an integer of whichever width suits the machine code

ROOT = 1
_ONE = np.uint64(1)  # Unsigned positions spare Numba's test for a negative index.


def new_tree(leaves: int, value: float) -> Floats:
    return np.full(2 << max(leaves - 1, 0).bit_length(), value)


@inlined
def _leaf_node(tree: Floats, leaf: int) -> np.uint64:
    return np.uint64((len(tree) >> 1) + leaf)


@inlined
def leaf_value(tree: Floats, leaf: int) -> float:
    return float(tree[_leaf_node(tree, leaf)])


@inlined
def set_least(tree: Floats, leaf: int, value: float) -> None:
    """Set a leaf of a tree in which each node is the least of its children."""
    node = _leaf_node(tree, leaf)
    tree[node] = value
    while node > _ONE:
        rival = tree[node ^ _ONE]
        value = rival if rival < value else value
        node >>= _ONE
        tree[node] = value


@inlined
def least_leaf(tree: Floats) -> Position:
    """The first of the leaves that hold the least value."""
    node, leaves = _ONE, np.uint64(len(tree) >> 1)
    while node < leaves:
        node <<= _ONE
        node += np.uint64(tree[node] > tree[ROOT])
    return np.int64(node - leaves)


@inlined
def set_share(tree: Floats, leaf: int, value: float) -> None:
    """Set a leaf of a tree in which each node is the sum of its children."""
    node = _leaf_node(tree, leaf)
    tree[node] = value
    while node > _ONE:
        value += tree[node ^ _ONE]
        node >>= _ONE
        tree[node] = value


@inlined
def drawn_leaf(tree: Floats, uniform: float) -> Position:
    """A leaf in proportion to its share; never one of share 0, whatever the rounding."""
    node, leaves, point = _ONE, np.uint64(len(tree) >> 1), uniform * tree[ROOT]
    while node < leaves:
        node <<= _ONE
        goes_right = (point >= tree[node]) & (tree[node + _ONE] > 0)
        point -= tree[node] * goes_right
        node += np.uint64(goes_right)
    return np.int64(node - leaves)


@inlined
def fill(values: Floats, value: float) -> None:
    for position in range(len(values)):
        values[position] = value


@inlined
def subtract(values: Floats, amount: float) -> None:
    for position in range(len(values)):
        values[position] -= amount
