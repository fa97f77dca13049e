"""How many states a lone station surely has, by counting and not by building."""

import math
from itertools import accumulate
from operator import mul

from queuetwin.analytic.chain.phases import phases_used
from queuetwin.analytic.chain.queue_rules.like_servers import LikeServers, shape_of
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model import StationKeys

from .counting import multisets


def state_count(rules: StationRules, admission: Admission, cut: int) -> float:
    """With at most `cut` waiting, if the queue has no limit."""
    station, servers, least = rules.station, rules.station.server_count(), rules.least
    most = cut if station.waiting_room is None else station.waiting_room
    largest = rules.largest or cut
    if station.capacity is not None:  # Groups get half of it, so that any queue fits with any.
        largest = max(min(largest, station.capacity // (2 * servers)), least)
        most = station.capacity - servers * largest
    if station.setup and station.group:  # Servers that start one by one may never all be busy.
        return max(most // max(len(admission.sizes) - 1, 1), 1)
    batches = [size for _, size in admission.possible]
    singly = 1 in batches
    if station.group is None and (singly or (any(batches) and not station.breakdowns)):
        waiting = _queues(station, 1, most) * _servers(rules, 1, with_free=False) if most else 0
        return _servers(rules, 1, with_free=True) + waiting
    if most >= least and singly:
        sizes = min(largest, most) - least + 1
        return _queues(station, least, most) * _servers(rules, sizes, with_free=False)
    # Batches may skip most lengths of the queue and most sizes of group.
    lengths = (most - least) // max(len(admission.sizes) - 1, 1)
    return lengths * _servers(rules, 1, with_free=False) if lengths > 0 else 1


def _queues(station: StationKeys, shortest: int, longest: int) -> float:
    """The number of queues with these lengths; each customer has a phase of patience."""
    phases = phases_used(station.patience) if station.patience else 1
    if phases == 1:
        return longest - shortest + 1
    if longest * math.log(phases) > 600:
        return math.inf
    return float(phases ** (longest + 1) - phases**shortest) / (phases - 1)


def _servers(rules: StationRules, sizes: int, *, with_free: bool) -> float:
    """The number of states of all the servers, if groups come in so many `sizes`."""
    station, servers = rules.station, rules.servers
    if with_free and servers.jockeying and (any(servers.weights) or station.breakdowns):
        return 1.0
    if with_free and servers.jockeying:  # The busy servers are always the first ones listed.
        busy = (_occupancies(station, kind, sizes, False) for kind in servers.kinds)
        return sum(accumulate(busy, mul, initial=1.0))
    return math.prod(_occupancies(station, kind, sizes, with_free) for kind in servers.kinds)


def _occupancies(station: StationKeys, kind: LikeServers, sizes: int, with_free: bool) -> float:
    (service,), times = kind.services.values(), station.breakdowns
    up, down = (phases_used(times.up), phases_used(times.down)) if times else (1, 0)
    busy = sizes * phases_used(shape_of(service)) * (up + down)
    unheld = with_free if times and times.when == "busy" else down + up * with_free
    return float(multisets(kind.count, busy + unheld))
