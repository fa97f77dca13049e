"""The servers of a station: which can be lumped, which one takes work, and who jockeys."""

import math
from collections import Counter
from itertools import accumulate
from operator import mul

from queuetwin.analytic.chain.phases import order
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.model import ByGroupSize, Station, Time
from queuetwin.model.systems.station import Service

from .counting import replaced
from .pool import Pool, PoolState

States = tuple[PoolState, ...]


class Servers:
    """A station's servers, in as few pools as leave every measure unchanged.

    Like servers share a pool if they are drawn with equal weight. If they are not listed, the
    choice among them does not matter at all, unless idle ones can differ in the phase of their up
    time. Jockeying tells servers apart by their order, unless the move cannot be noticed.
    """

    def __init__(self, station: Station) -> None:
        self._station, services = station, station.services()
        weights = station.weights or (0.0,) * len(services)
        alike, breakdowns = not station.lists_servers(), station.breakdowns
        unnoticed = alike and not breakdowns and order(_shape(services[0])) == 1
        self.jockeying = station.jockeying and len(services) > 1 and not unnoticed
        leaders = list(range(len(services)))  # for each server, the first of its pool
        if alike and not self.jockeying and (not breakdowns or order(breakdowns.up) == 1):
            leaders = [0] * len(services)
        elif not self.jockeying:
            first: dict[tuple[Service, float], int] = {}
            for index, (service, weight) in enumerate(zip(services, weights, strict=True)):
                leaders[index] = first.setdefault((service, weight), index) if weight else index
        counts = Counter(leaders)
        self.pools = [self._pool(services[leader], count) for leader, count in counts.items()]
        self._weights = [weights[leader] for leader in counts]
        numbers = {leader: number for number, leader in enumerate(counts)}
        self.pool_of_server = [numbers[leader] for leader in leaders]

    def _pool(self, service: Service, count: int) -> Pool:
        shape, station = _shape(service), self._station
        if not isinstance(service, ByGroupSize):
            return Pool(count, shape, breakdowns=station.breakdowns)

        def speed(size: int) -> float:
            return shape.expected() / station.mean_service(service, size)

        return Pool(count, shape, speed, station.breakdowns)

    def ways(self, sizes: int, *, with_free: bool) -> float:
        """How many states the pools surely have, if groups come in so many `sizes`."""
        if with_free and self.jockeying and (any(self._weights) or self._station.breakdowns):
            return 1.0
        if with_free and self.jockeying:
            # The busy servers are always the first ones listed.
            busy = (float(pool.ways(sizes, with_free=False)) for pool in self.pools)
            return sum(accumulate(busy, mul, initial=1.0))
        return math.prod(float(pool.ways(sizes, with_free=with_free)) for pool in self.pools)

    def after_start(self, states: States, size: int, *, tagged: bool) -> Outcomes[States]:
        """A free server, drawn by weight or else the first listed, takes `size` customers."""
        free = [(index, state) for index, state in enumerate(states) if state.free]
        weights = [self._weights[index] * state.free for index, state in free]
        total = sum(weights)
        for (index, state), weight in zip(free, weights if total else [1.0], strict=False):
            for chance, started in state.starts(size, tagged) if weight else ():
                yield chance * weight / (total or 1.0), replaced(states, index, started)

    def after_jockeying(self, states: States, idle: int) -> Outcomes[States]:
        """The customer at the last busy server after number `idle`, if any, moves to it."""
        last = next((n for n in range(len(states) - 1, idle, -1) if states[n].busy), None)
        if last is None:
            return [(1.0, states)]
        vacated = replaced(states, last, states[last].vacated())
        starts = states[idle].starts(1, states[last].tagged is not None)
        return [(chance, replaced(vacated, idle, started)) for chance, started in starts]


def _shape(service: Service) -> Time:
    return service.shape if isinstance(service, ByGroupSize) else service
