"""The flow of customers to each visit, from the traffic equations.

Where customers are refused, give up or choose the shortest queue, the flows are not known. So there
are two solutions: the flows that are certain, and those if nobody were lost.
"""

import math

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.recorded import Trace
from queuetwin.model.distributions.times import Time
from queuetwin.model.distributions.varying import VaryingBatch

from .capacity import highest_rate, sure_rate, top_rate
from .routing import ClassVisit, Routing, past_junctions, reached

Flows = dict[ClassVisit, float]


def offered_flows(routing: Routing, only: ClassVisit | None = None) -> Flows:
    """The most customers per unit time who could be served at each visit, closed chains aside.

    Those who take the shortest queue are shared out in proportion to the servers' rates. With
    `only`, just those who come from outside to that visit are counted.
    """
    sources = [visit for visit in routing.sources() if only in (None, visit)]
    outside = {visit: _rates_from_outside(routing, visit)[1] for visit in sources}
    onward: dict[ClassVisit, Flows] = {visit: {} for visit in routing.visits}
    for visit, shares in onward.items():
        for server in (visit, *visit.overflow_path()):  # Any one of these may serve the customer.
            for target, share in _shares(routing, server, certain=False).items():
                shares[target] = max(shares.get(target, 0.0), share)
    coming = _solved(routing, outside, onward)
    offered = dict(coming)
    for visit in routing.visits:
        for other in visit.overflow_path():
            offered[other] += coming[visit]
    return offered


def certain_flows(routing: Routing) -> Flows:
    """The fewest customers per unit time who come to each visit, unless a queue before it grows."""
    outside = {
        visit: _rates_from_outside(routing, visit)[0]
        for visit in routing.sources()
        if not visit.population and all(map(_keeps_track, past_junctions([visit])))
    }
    onward = {v: _shares(routing, v, certain=True) for v in routing.visits if is_served(v)}
    coming = _solved(routing, outside, onward)
    spilling = [visit for visit in routing.visits if _must_spill(visit)]
    for _ in spilling:  # Each round follows the overflow one station further.
        extra = dict.fromkeys(routing.visits, 0.0) | outside
        for visit in spilling:
            extra[visit.overflow_path()[0]] += max(coming[visit] - highest_rate(visit), 0)
        before, coming = coming, _solved(routing, extra, onward)
        if coming == before:
            break
    return coming


def is_served(visit: ClassVisit) -> bool:
    """Whether all who are in its certain flow are served there in the end."""
    return not visit.can_drop_out() or (visit.insists() and not visit.can_balk())


def _keeps_track(visit: ClassVisit) -> bool:
    """Whether one who comes from outside is sure not to be lost for lack of room."""
    return not visit.station.has_limit() or visit.insists() or visit.overflow is not None


def _must_spill(visit: ClassVisit) -> bool:
    """Whether all whom the servers cannot serve go on to another station."""
    path = visit.overflow_path()
    is_one_way = bool(path) and path[-1].overflow is None and _keeps_track(path[0])
    return is_one_way and not (visit.insists() or visit.can_balk())


def can_keep_time(routing: Routing) -> bool:
    """Whether arrivals may come in step with a clock, a rota or one another."""
    arrivals = [visit.arrivals for visit in routing.sources()]
    return any(
        isinstance(each, Trace | Always) or (isinstance(each, Time) and each.atoms())
        for each in arrivals
    )


def _rates_from_outside(routing: Routing, visit: ClassVisit) -> tuple[float, float]:
    """The least and the most customers per unit time."""
    if isinstance(visit.arrivals, Always):
        is_alone = visit.is_fed_on_demand() and len(routing.at[visit.place]) == 1
        is_held_up = routing.can_be_blocked(visit.place) or visit.station.draws_on_pools()
        return sure_rate(visit) if is_alone and not is_held_up else 0.0, highest_rate(visit)
    if isinstance(visit.batch, VaryingBatch) and can_keep_time(routing):
        sizes = [batch.expected() for batch in visit.batch.values]
        return min(sizes) * routing.epoch_rate(visit), max(sizes) * routing.epoch_rate(visit)
    return routing.customer_rate(visit), routing.customer_rate(visit)


def _shares(routing: Routing, visit: ClassVisit, certain: bool) -> Flows:
    shares = visit.shares
    if visit.takes_shortest():
        speeds = np.minimum([top_rate(target) for target in visit.targets], 1e100)
        shares = (speeds / speeds.sum() * (splits_evenly(visit) or not certain)).tolist()
    elif visit.takes_turns() and len(routing.at[visit.place]) > 1 and can_keep_time(routing):
        shares = [float(not certain)] * len(shares)  # A class may always get the same turn.
    by_target = dict.fromkeys(visit.targets, 0.0)
    for target, share in zip(visit.targets, shares, strict=True):
        by_target[target] += share
    return by_target


def splits_evenly(visit: ClassVisit) -> bool:
    """Whether a backlog is shared by all the queues that are compared."""
    return lead_alike(visit.targets) and not any(
        target.can_drop_out() or target.station.has_limit() for target in visit.targets
    )


def lead_alike(visits: list[ClassVisit]) -> bool:
    ways = [(visit.targets, visit.shares, visit.overflow) for visit in visits]
    return all(way == ways[0] for way in ways)


def _solved(routing: Routing, outside: Flows, onward: dict[ClassVisit, Flows]) -> Flows:
    visits = [visit for visit in routing.visits if visit not in routing.closed]
    position = {visit: n for n, visit in enumerate(visits)}
    matrix = np.zeros((len(visits), len(visits)))
    for visit, n in position.items():
        for target, share in onward.get(visit, {}).items():
            if target in position:
                matrix[position[target], n] = share
    endless = reached(visit for visit, rate in outside.items() if rate == math.inf)
    rates = np.array([0.0 if v in endless else outside.get(v, 0.0) for v in visits])
    solved = dict(zip(visits, _least_solution(matrix, rates).tolist(), strict=True))
    return dict.fromkeys(routing.visits, 0.0) | solved | dict.fromkeys(endless, math.inf)


def _least_solution(onward: Floats, outside: Floats) -> Floats:
    """Infinite where overflow could send customers round for ever."""
    if not onward.any():
        return outside
    try:
        solved = np.linalg.solve(np.eye(len(outside)) - onward, outside)
    except np.linalg.LinAlgError:
        return np.full(len(outside), math.inf)
    is_sound = solved.min() >= -1e-9 * solved.max()
    return np.asarray(solved, dtype=float) if is_sound else np.full(len(outside), math.inf)
