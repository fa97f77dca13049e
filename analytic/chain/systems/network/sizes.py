"""About how many states a station has, by counting and not by building."""

import math
from collections import Counter

import numpy as np
from scipy.special import comb

from queuetwin.analytic.chain.phases import Phases, phases_used
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.queue_rules.stock import contests
from queuetwin.analytic.chain.systems.counting import multisets
from queuetwin.analytic.theory.by_class import service_of
from queuetwin.common.arrays import resized
from queuetwin.model import Floats
from queuetwin.model.distributions.always import Always
from queuetwin.model.systems.routing import ClassVisit, Routing, reached

from .bounds import Bounds

_LONGEST_MIXED = 80  # A longer queue of unlike customers, in order, has too many states to count.


def ways_by_count(part: StationRules, most: int, plenty: list[ClassVisit]) -> Floats:
    """At least how many states there are with each number present, up to `most`.

    Only the classes in `plenty` are sure to come in any number. Any others count as one.
    """
    station = part.station
    servers = most if station.has_server_for_each() else min(station.server_count(), most)
    phases = sum(phases_used(service_of(visit)) for visit in plenty) or 1
    serving = np.minimum(comb(np.arange(servers + 1) + phases - 1, phases - 1).round(), 1e100)
    queues = np.eye(1, most - servers + 1)[0]
    for priority in {visit.priority for visit in plenty} or {0}:
        level = [visit for visit in plenty if visit.priority == priority]
        kinds = sum(len(Phases.of(v.patience).starts) if v.patience else 1 for v in level) or 1
        queues = _with_level(queues, kinds, station.discipline == "random")
    # Under preemption, the classes in service may follow from those that wait.
    full = serving[-1] if station.preemption == "none" else 1
    return np.asarray(np.minimum(np.append(serving[:-1], queues * full), 1e100))


def _with_level(ways: Floats, kinds: int, in_any_order: bool) -> Floats:
    if kinds == 1 or in_any_order:
        for _ in range(kinds):
            ways = np.minimum(ways.cumsum(), 1e100)
        return ways
    orders = np.exp(np.minimum(np.arange(min(len(ways), _LONGEST_MIXED)) * math.log(kinds), 200))
    return resized(np.minimum(np.convolve(ways, orders), 1e100), len(ways))


def queues_at(part: StationRules, longest: int) -> float:
    """At least how many different queues a station has, of up to `longest` if it has no limit.

    Only the classes from outside count. They can stand in any order, in any phases of patience.
    """
    station, most = part.station, part.station.most_by_room()
    if station.has_server_for_each() or part.is_pooled:
        return 1.0
    length = max(longest if most is None else most - station.server_count(), 0)
    kinds, members = Counter[int](), Counter[int]()  # by priority
    for visit in filter(_comes_freely, part.visits.values()):
        if visit.population:
            members[visit.priority] += visit.population
        else:
            kinds[visit.priority] += phases_used(visit.patience) if visit.patience else 1
    counts = [multisets(length, kinds.total() + 1)]
    for priority, count in kinds.items() if station.discipline != "random" else ():
        among = min(members[priority], length // 2)
        orders = math.exp(min((length - among) * math.log(count), 200))
        counts.append(float(comb(length, among)) * orders)
    return max(counts)


def _comes_freely(visit: ClassVisit) -> bool:
    """Whether one more of this class can be added to any queue, if need be as others give up."""
    if visit.arrivals is None or isinstance(visit.arrivals, Always) or not all(visit.join or ()):
        return False
    can_thin = visit.can_abandon() and not visit.station.has_limit()
    return not visit.batch or visit.batch.support()[0] == 1 or can_thin


def orbit_states(streams: list[ClassVisit], cut: int) -> float:
    """At least how many states the orbits have, with at most `cut` in each."""
    kinds = Counter[str]()
    for visit in streams:
        retry = visit.station.retry
        if retry and retry.probability and visit.can_fail() and not visit.join:
            kinds[visit.place] += phases_used(retry.after) * ((retry.attempts or 2) - 1)
    return math.prod(multisets(cut, count + 1) for count in kinds.values())


def orders_of_waiting(routing: Routing, bounds: Bounds, cut: int) -> float:
    """About the fewest orders in which those who compete for units can wait.

    The classes from outside can stand in any order in one queue. Several queues are taken to be
    half full, since they may not all fill at once.
    """
    streams = [v for v in routing.sources() if not (v.population or isinstance(v.arrivals, Always))]
    fed = reached(streams)
    log = 0.0
    for contest in contests(routing):
        lengths, waiting = [], [v for v in contest if v in fed and all(v.requests()) and not v.join]
        for place in {visit.place for visit in waiting}:
            station = routing.stations[place]
            limits = station.waiting_room, station.capacity, bounds.by_kept_units.get(place)
            longest = min((limit for limit in limits if limit is not None), default=cut)
            longest = longest if station.capacity is None else longest // 2
            outside = sum(v.place == place and v in streams for v in waiting)
            log = max(log, longest * math.log(outside or 1))
            lengths.append(longest // 2)
        log = max(log, math.lgamma(sum(lengths) + 1) - sum(math.lgamma(n + 1) for n in lengths))
    return math.exp(min(log, 200))
