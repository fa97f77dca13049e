"""The formulas of El-Taha and Michaud as printed, in double precision, as evidence."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from queuetwin.model import Deterministic, Floats, Time
from queuetwin.model.distributions.generators import stationary_vector
from queuetwin.model.distributions.times import exit_rates


def transform(gap: Time, order: int, s: float) -> float:
    """A*_n(s) / n!, where A*_n(s) is the mean of t^n exp(-st); equation (6) for a phase type."""
    if isinstance(gap, Deterministic):
        return gap.value**order * math.exp(-s * gap.value) / math.factorial(order)
    start, within = gap.phase_type()
    resolvent = np.linalg.inv(s * np.eye(len(start)) - within)
    return float(start @ np.linalg.matrix_power(resolvent, order + 1) @ exit_rates(within))


def _service_rate(station: Any) -> float:
    return float(1 / station.service.expected())


def transitions(station: Any) -> Floats:
    """p(i, j) for single arrivals, by Theorem 2.3 in the form of steps 6 to 9 of the appendix."""
    c, top, mu = station.servers, station.capacity, _service_rate(station)
    a = cache(partial(transform, station.arrivals))

    def all_served_at_once(i: int, j: int) -> float:
        leaving = i - j + 1
        terms = ((-1) ** r * math.comb(leaving, r) * a(0, (j + r) * mu) for r in range(leaving + 1))
        return float(math.comb(i + 1, leaving) * sum(terms))

    @cache
    def bracket(i: int, k: int) -> float:
        head = sum((k * mu) ** r * a(r, c * mu) for r in range(i - c + 2))
        return float((c / k) ** (i - c + 1) * (a(0, (c - k) * mu) - head))

    def queue_empties(i: int, j: int) -> float:
        idle = c - j
        terms = (
            (-1) ** (idle - k) * math.comb(idle, k) * bracket(i, k) for k in range(1, idle + 1)
        )
        return float(math.comb(c, j) * sum(terms))

    moves = np.zeros((top + 1, top + 1))
    for i in range(top):
        for j in range(1, i + 2):
            if i < c:
                moves[i, j] = all_served_at_once(i, j)
            elif j >= c:
                moves[i, j] = (c * mu) ** (i - j + 1) * a(i - j + 1, c * mu)
            else:
                moves[i, j] = queue_empties(i, j)
    moves[top] = moves[top - 1]
    moves[:, 0] = 1 - moves.sum(axis=1)
    return moves


def decay(station: Any) -> float:
    """σ, the root of equation (8)."""
    rate = station.servers * _service_rate(station)

    def excess(root: float) -> float:
        return transform(station.arrivals, 0, rate * (1 - root)) - root

    return float(brentq(excess, 0, 1 - 1e-6, xtol=1e-15))


def cut(station: Any, accuracy: float) -> int:
    """N by step 4 of the appendix."""
    root = decay(station)
    beyond = (math.log(accuracy) - 2 * math.log(1 - root)) / math.log(root)
    return int(station.servers + math.ceil(beyond))


def with_geometric_tail(station: Any) -> Floats:
    """p(n) by steps 12 to 17 of the appendix."""
    moves = transitions(station)
    seen = decay(station) ** np.arange(len(moves))
    for j in reversed(range(station.servers)):
        seen[j] = seen[j + 1 :] @ moves[j + 1 :, : j + 1].sum(axis=1) / moves[j, j + 1]
    return time_averages(station, seen / seen.sum())


def time_averages(station: Any, seen: Floats, first: int = 0) -> Floats:
    """p(n) from π(n) by Lemma 2.5, 3.2, 3.4 or 3.6, with the sums from k = `first`."""
    batch, shares = station.batch_sizes(), np.zeros(len(seen))
    for n in range(1, len(seen)):
        found = np.arange(first, n)
        reaching = batch.above(n - found - 1)
        if station.rejection == "full":
            reaching = reaching - batch.above(station.capacity - found)
        leaving = min(n, station.servers) * _service_rate(station)
        shares[n] = station.arrivals.arrival_rate() * (seen[found] @ reaching) / leaving
    shares[0] = 1 - shares.sum()
    return shares


def with_full_rejection(station: Any, *, mended: bool) -> Floats:
    """π(n) by Lemma 3.5."""
    single, batch, top = transitions(station), station.batch_sizes(), station.capacity
    after_rejection = np.vstack([np.eye(1, top + 1), single[:-1]]) if mended else single
    moves = batch.above(top - np.arange(top + 1))[:, None] * after_rejection
    for i in range(top):
        moves[i] += batch.exactly(np.arange(1, top - i + 1)) @ single[i:top]
    return stationary_vector(moves)
