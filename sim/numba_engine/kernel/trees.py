"""Binary trees in tables, which keep the cost of an event logarithmic in the number of servers.

Node 1 is the root, node n has children 2n and 2n + 1, and the second half holds the leaves. The
walks use arithmetic in place of branches, which a processor could not predict.
"""

from queuetwin.sim.core.sums import record
from queuetwin.sim.numba_engine.pointers import Table

ROOT = 1
_DEEP = 128  # In a larger tree it pays to stop at the first node that does not change.
TIMER = record(tick=float, leaf=int)


def tree_size(leaves: int) -> int:
    return 2 << max(leaves - 1, 0).bit_length()


def leaf_value(tree: Table, leaf: int) -> float:
    return float(tree[(len(tree) >> 1) + leaf].tick)


def set_due(tree: Table, leaf: int, tick: float) -> None:
    """Set a leaf of a tree of `TIMER`s, in which each node is the first of its earliest leaves."""
    node = (len(tree) >> 1) + leaf
    tree[node].tick, tree[node].leaf = tick, leaf
    while node > ROOT:
        rival = tree[node ^ 1]
        rival_wins = (rival.tick < tick) | ((rival.tick == tick) & node)
        leaf ^= (leaf ^ rival.leaf) & -rival_wins
        tick = rival.tick if rival.tick < tick else tick
        node >>= 1
        if len(tree) > _DEEP and (tree[node].tick == tick) & (tree[node].leaf == leaf):
            break
        tree[node].tick, tree[node].leaf = tick, leaf


def set_share(tree: Table, leaf: int, value: float) -> None:
    """Set a leaf of a tree in which each node is the sum of its children."""
    node = (len(tree) >> 1) + leaf
    tree[node] = value
    while node > ROOT:
        value += tree[node ^ 1]
        node >>= 1
        tree[node] = value


def drawn_leaf(tree: Table, uniform: float) -> int:
    """A leaf in proportion to its share; never one of share 0, whatever the rounding."""
    node, leaves, point = ROOT, len(tree) >> 1, uniform * tree[ROOT]
    while node < leaves:
        node <<= 1
        goes_right = (point >= tree[node]) & (tree[node + 1] > 0)
        point -= tree[node] * goes_right
        node += goes_right
    return node - leaves


def postpone(timers: Table, ticks: float) -> None:
    for node in range(len(timers)):
        timers[node].tick += ticks
