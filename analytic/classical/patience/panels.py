"""Gauss panels over the offered wait, on which its density and the patience are both resolved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from queuetwin.analytic.classical.times import GivenTime
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.model import Floats

DEPTH = 750.0  # A density this many powers of e below its peak underflows.
_ORDER = 24
_RESOLVED = 1e-11  # Of the interpolant; the Gauss sum has about twice as many digits.
_MOST_CHANGE = 16.0  # in the logarithm of the density, across a panel
_MOST_PANELS = 60_000
_MOST_PIECES = 16
_FIRST_EDGE = 2.0**-60


@cache
def _unit_rule() -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss points and weights on [0, 1], and maps from values there to the ends and integrals."""
    points, weights = legendre.leggauss(_ORDER)
    to_series = np.linalg.inv(legendre.legvander(points, _ORDER - 1)).astype(float)
    to_ends = legendre.legval(np.array([-1.0, 1.0]), to_series)
    to_integrals = legendre.legval(points, legendre.legint(to_series, lbnd=-1)) / 2
    return (points + 1) / 2, weights / 2, to_ends, to_integrals


@dataclass(frozen=True)
class Panels:
    """A row for each panel. At each Gauss point x, a patience X has ended with chance `gone`.

    `left` is the chance that it has not, and `held` is E[min(X, x)], which `held_at_edges` also
    gives at the edges. `is_smooth` tells where polynomials follow both chances.
    """

    edges: Floats
    points: Floats
    weights: Floats
    gone: Floats
    left: Floats
    held: Floats
    held_at_edges: Floats
    is_smooth: np.ndarray

    @classmethod
    def between(cls, edges: Floats, patience: GivenTime, held_at_first: float = 0.0) -> "Panels":
        nodes, weights, to_ends, to_integrals = _unit_rule()
        lows, highs, widths = edges[:-1], edges[1:], np.diff(edges)
        points = lows[:, None] + np.outer(widths, nodes)
        with np.errstate(all="ignore"):  # SciPy overflows on its way to tails of zero.
            tails = np.array(patience.at(np.column_stack([points, lows, np.nextafter(highs, 0)])))
        inside, ends = tails[..., :_ORDER], tails[..., _ORDER:]
        gone, left = inside
        at_edges = np.append(held_at_first, left @ weights * widths).cumsum()
        held = at_edges[:-1, None] + left @ to_integrals * widths[:, None]
        # The points are rounded, which a steep tail shows as noise.
        noise = 1e-14 * highs / widths * np.ptp(ends, axis=2) + [[1e-290], [4e-15]]
        misses = np.abs(inside @ to_ends - ends).max(axis=2) - _RESOLVED * ends.max(axis=2)
        is_smooth = (misses <= noise).all(axis=0) | (lows == 0)
        return cls(edges, points, np.outer(widths, weights), gone, left, held, at_edges, is_smooth)


def resolving(
    patience: GivenTime,
    times: tuple[float, float],
    log_density: Callable[[Floats, Floats], Floats],
    count: Callable[[Floats], Floats],
) -> Panels:
    """Panels from 0 to where the density, which is log-concave, has underflowed.

    `log_density` takes x and E[min(X, x)], and `count` gives the typical number waiting from the
    latter. No panel spans more than about two standard deviations of that number. `times` are the
    shortest mean time, beside which the first panel is too short to matter, and the mean service,
    of which no panel spans many.
    """
    shortest, talk = times
    edges = np.append(0.0, min(shortest, patience.mean) * _FIRST_EDGE)
    top = 64 * DEPTH * shortest
    while True:
        if edges[-1] < top:
            further = edges[-1] * 2.0 ** np.arange(1, math.log2(top / edges[-1]) + 1)
            kinks = patience.kinks[patience.kinks < further[-1]]
            edges = np.unique(np.concatenate([edges, further, kinks]))
        check_size("integrating over the patience", len(edges), _MOST_PANELS, "panels")
        panels = Panels.between(edges, patience)
        held, logs = panels.held_at_edges, log_density(edges, panels.held_at_edges)
        inner = log_density(panels.points, panels.held)
        floor = max(logs.max(), inner.max()) - DEPTH
        if logs[-1] > floor:
            top = 1024 * edges[-1]
            continue
        matters = np.maximum(inner.max(axis=1), np.maximum(logs[:-1], logs[1:])) > floor
        spread = np.diff(held) / np.maximum(held[1:], 1e-300) * np.sqrt(count(held[1:])) / 2
        change = np.maximum(np.ptp(inner, axis=1), np.diff(edges) / talk) / _MOST_CHANGE
        change = np.maximum(change, spread) * matters
        pieces = np.ceil(change).clip(np.where(panels.is_smooth, 1, 4), _MOST_PIECES).astype(int)
        pieces[(edges[:-1] == 0) | (np.diff(edges) < 1e-13 * edges[1:])] = 1
        pieces = pieces[: np.flatnonzero(matters)[-1] + 2]
        if (pieces == 1).all():
            return panels
        edges, top = _split(edges[: len(pieces) + 1], pieces), 0.0


def _split(edges: Floats, pieces: np.ndarray) -> Floats:
    """Edges that cut each panel into so many equal pieces."""
    firsts = np.append(0, pieces.cumsum())
    return np.interp(np.arange(firsts[-1] + 1), firsts, edges)
