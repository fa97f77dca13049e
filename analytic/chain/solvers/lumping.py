"""Ever coarser versions of a chain, each laid out for Gauss-Seidel sweeps by sparse products."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import Floats

from .levels import by_distance

Indices = NDArray[np.integer[Any]]

_LINKS_OF_A_COLOUR = 24_000  # Fewer would not repay a call from Python.
_LEAST_COLOURS, _MOST_COLOURS = 3, 32
_DAMPING = 0.4
_LEAST_TO_PAIR_AGAIN = 500
_STRONG = 0.03  # Sweeps cannot mend the shares on the two sides of a link weaker than this.
_LEAST_WEIGHT = 1e-300


class Grid:
    """A chain whose states are sorted by colour: their distance from state 0, modulo a few.

    A sweep renews one colour at a time, and so follows the flow. States of one colour that feed
    each other could swap their errors for ever, so each of those also gets a link to itself.

    `place` has the new number of each state of `links`. Each link has its `sources`, `targets`,
    `weights` and `origin`, which is its position in the data of `links`.
    """

    def __init__(self, links: Sparse) -> None:
        order, widths = by_distance(links)
        count = min(max(links.nnz // _LINKS_OF_A_COLOUR, _LEAST_COLOURS), _MOST_COLOURS)
        colours = (np.arange(len(widths)) % count).astype(np.int8).repeat(widths)
        by_colour, self.size = np.argsort(colours, kind="stable"), len(order)
        order, colours = order[by_colour], colours[by_colour]
        self.place = np.empty(self.size, np.int32)
        self.place[order] = np.arange(self.size)
        parts = np.arange(links.nnz, dtype=np.int32), self.place.take(links.indices), links.indptr
        into = _compact(*parts, self.size)[order].tocsc()
        self.origin, self.sources, ends = into.data, into.indices, into.indptr
        self.targets = np.arange(self.size, dtype=np.int32).repeat(np.diff(ends))
        self._alike = np.flatnonzero(colours.take(self.sources) == colours.take(self.targets))
        self._colours = []
        for first, end in pairwise([0, *np.bincount(colours).cumsum().tolist()]):
            own = slice(ends[first], ends[end])
            parts = self.origin[own], self.sources[own], ends[first : end + 1] - own.start
            self._colours.append((slice(first, end), own, _compact(*parts, self.size)))
        self._out_of = _compact(self.origin, self.sources, ends, self.size).T

    def set_weights(self, weights: Floats) -> None:
        self.weights = self._out_of.data = weights
        for _, own, rows in self._colours:
            rows.data = weights[own]
        self.leaving: Floats = self._out_of @ np.ones(self.size)
        alike = np.bincount(self.sources[self._alike], weights[self._alike], self.size)
        self._staying = _DAMPING * alike
        self._scale = 1 / (self.leaving + self._staying)

    def sweep(self, vector: Floats) -> None:
        for states, _, rows in self._colours:
            inflow = rows @ vector
            if len(self._alike):
                inflow += self._staying[states] * vector[states]
            np.multiply(inflow, self._scale[states], out=vector[states])

    def jumps(self) -> Floats:
        """The probability that each link is the one by which its source is left."""
        return self.weights / self.leaving.take(self.sources)


class Lumping:
    """The `lumps` of the states of a grid, and the `coarse` grid of those lumps."""

    def __init__(self, fine: Grid) -> None:
        count, labels = _lumps(fine)
        sources, targets = labels.take(fine.sources), labels.take(fine.targets)
        between: Indices = np.flatnonzero(sources != targets).astype(np.int32)
        for lumps in (targets, sources):
            between = _sorted_by(lumps.take(between), between, count)
        sources, targets = sources.take(between), targets.take(between)
        is_new = (sources[1:] != sources[:-1]) | (targets[1:] != targets[:-1])
        firsts = np.append(0, np.flatnonzero(is_new) + 1)
        ends = np.append(0, np.bincount(sources.take(firsts)).cumsum())
        self.coarse = Grid(_compact(np.ones(len(firsts)), targets.take(firsts), ends, count))
        self.lumps = self.coarse.place[labels].astype(np.intp)
        # A row for each coarse link, with the fine links that make it up.
        ends = np.append(firsts, len(between))
        rows = _compact(between, fine.sources.take(between), ends, fine.size)
        self._fine, self._rows = fine, rows[self.coarse.origin]
        self._links, self._weights_used = self._rows.data, np.zeros(0)

    def restrict(self, vector: Floats) -> None:
        """Weight each coarse link by the flow along it, if the fine states hold this vector."""
        if self._weights_used is not self._fine.weights:
            self._weights_used = self._fine.weights
            self._rows.data = self._weights_used.take(self._links)
        self.coarse.set_weights(np.maximum(self._rows @ vector, _LEAST_WEIGHT))


def _compact(data: NDArray[Any], columns: Indices, ends: Indices, width: int) -> Sparse:
    """A matrix from its rows, with 32-bit indices, which make products faster."""
    indices = (np.asarray(part, np.int32) for part in (columns, ends))
    return Sparse((data, *indices), (len(ends) - 1, width))


def _sorted_by(keys: Indices, values: Indices, count: int) -> Indices:
    """A stable counting sort by keys below `count`, which is what transposing a row does."""
    return np.asarray(_compact(values, keys, np.array([0, len(keys)]), count).tocsc().data)


def _lumps(grid: Grid) -> tuple[int, Indices]:
    """Each state joins its strongest link, and then each lump does, if that link is strong."""
    # An even jitter breaks ties, which would otherwise join whole lines of a lattice.
    shares = grid.jumps() * (1 + np.random.default_rng(0).random(len(grid.weights)))
    count, labels = _joined(grid.size, grid.sources, grid.targets, shares)
    if count > _LEAST_TO_PAIR_AGAIN:
        sources, targets = labels.take(grid.sources), labels.take(grid.targets)
        strong = np.flatnonzero((sources != targets) & (shares > _STRONG))
        count, merged = _joined(count, sources[strong], targets[strong], shares[strong])
        labels = merged[labels]
    if count == 1:  # A chain of one state would have no links.
        count, labels[0] = 2, 1
    return count, labels


def _joined(size: int, sources: Indices, targets: Indices, shares: Floats) -> tuple[int, Indices]:
    strongest = np.full(size, _LEAST_WEIGHT)
    np.maximum.at(strongest, sources, shares)
    np.maximum.at(strongest, targets, shares)
    kept = np.flatnonzero((shares == strongest.take(sources)) | (shares == strongest.take(targets)))
    links = Sparse((shares[kept], (targets[kept], sources[kept])), (size, size))
    return connected_components(links, directed=False)
