"""A station with classes, or a network, as a Markov chain: what it takes, and its size."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Parts, Reply
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.runs import replaced
from queuetwin.analytic.chain.queue_rules.state import Customer
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.rules import RepeatingLevels
from queuetwin.analytic.chain.systems.counting import surplus
from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Floats, NoExactMethodError
from queuetwin.model.distributions.always import Always
from queuetwin.model.systems.routing import ClassVisit, reached
from queuetwin.model.systems.station_keys import UNLIMITED

from . import takes
from .bounds import Bounds
from .deadlock import check_no_deadlock
from .measures import network_measures
from .sizes import orbit_states, orders_of_waiting, queues_at, ways_by_count

# Each state of one station is worked out in Python, unlike their combinations.
MOST_STATION_STATES = 100_000
_MOST_COUNTING_WORK = 1e8


def _check_own_states(count: float) -> None:
    if count > 1.5 * MOST_STATION_STATES:
        raise NoExactMethodError(
            f"the stations have more than {MOST_STATION_STATES:,} states of their own; "
            "use fewer classes, phases or places, or use simulate"
        )


class NetworkRules(RoutingRules):
    """The chain of a network. A lone station with classes is a network of one."""

    handles_alone, handles = takes.ALONE, takes.IN_NETWORK
    condition = staticmethod(takes.obstacle)

    def __init__(self, system: Routed, *, long_run: bool) -> None:
        super().__init__(system.routing(), long_run=long_run)
        self.system, self._worked_out, self.bounds = system, 0, Bounds(system.routing())
        crowded = self.bounds.services | self.bounds.spare_servers
        self._crowded = {self.part_of[place] for place in crowded}
        self._orbits = {self.ways.orbits[place] for place in self.bounds.orbits}
        self.unlimited = sorted(self._crowded | {self.part_of[p] for p in self.bounds.queues})

    @staticmethod
    def is_finite(system: Routed) -> bool:
        bounds = Bounds(system.routing())
        if bounds.orbits or bounds.spare_servers:
            return False
        is_limited = system.largest_count("in_system") is not None
        return is_limited or not (bounds.queues or bounds.services)

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        self._worked_out += 1
        _check_own_states(self._worked_out)
        return super().own_moves(index, part)

    def check_queues(self, cut: int) -> None:
        """Refuse at once a chain whose building is sure to pass the limit on stations' states."""
        longest = cut - self.largest_jump()
        _check_own_states(sum(queues_at(part, longest) for part in self.stations.values()))

    def present(self, index: int, part: Any) -> int:
        return int(part.present()) if index in self.stations else 0

    def unlimited_queue(self, index: int, part: Any) -> int:
        if index in self._orbits:
            return sum(count for _, count in part)
        if index in self._crowded:
            warm = part.free() if self.stations[index].station.setup else 0
            return int(part.present() + part.wrapping_up() + warm)
        return int(part.waiting()) if index in self.unlimited else 0

    def check(self, configs: Sequence[Parts]) -> None:
        if not self.routing.pools:
            check_no_deadlock(self, self.table(configs))

    def measures(self, long_run: LongRun[Parts]) -> Measures:
        return network_measures(self.system, self, long_run, self.unlimited)[0]

    def repetition(self) -> RepeatingLevels | str:
        """Levels repeat if just one station has no limit, and it sees a long queue as any other."""
        if self.system.tag != "network" or len(self.unlimited) != 1 or self._orbits:
            return "it is not a network with just one unlimited queue"
        part = self.stations[self.unlimited[0]]
        (visit, *others), station = part.visits.values(), part.station
        compared = [target for v in self.visits if v.takes_shortest() for target in v.targets]
        members = reached(one.visit for one in self.populations.values()) | self.routing.closed
        if (
            others
            or self._crowded
            or visit.patience
            or visit in members | self.bounds.may_keep
            or visit in compared
            or (self.stock and self.stock.keeps_order(self.number[visit]))
            or (station.has_server_for_each() and (station.setup or not part.is_pooled))
            or any(map(self.comes_singly, self.batches))
        ):
            return "the rates depend on the length of the unlimited queue, or on its order"
        floor, block = len(visit.join or ()) + 1, self.largest_jump()
        if part.is_pooled:  # Units that come back together can start several services at once.
            pools = {name for request in visit.requests() for name in request}
            units = sum(max(self.routing.pools[name]) for name in pools)
            block = max(block, min(units if all(visit.requests()) else UNLIMITED, part.shift))
        if part.is_pooled or station.setup or isinstance(visit.arrivals, Always):
            floor += block + (part.shift if station.setup else 0)
        return RepeatingLevels(floor, block)

    def shifted(self, config: Parts, more: int) -> Parts:
        index = self.unlimited[0]
        (visit,), state = self.stations[index].visits, config[index]
        return replaced(
            config, index, state.with_queue(state.queue.lengthened(Customer(visit), more))
        )

    @property
    def culprit(self) -> str:  # type: ignore[override]
        place = list(self.part_of)[self.unlimited[0]]
        return f"the station '{place}', counting any time blocked, has a load of"

    def tagged_customer(self, mark: int, *, to_departure: bool) -> NoReturn:
        raise NotImplementedError("a customer is tagged at any station, by `tagged.py`")

    def _members(self) -> int:
        return sum((visit.population or 0) + self.initial(visit) for visit in self.visits)

    def least_cut(self, horizon: float) -> int:
        if horizon < math.inf:
            return self._members() + surplus(self.system, horizon)
        return self._members() + self.bounds.enough_for_deadlock()

    def largest_jump(self) -> int:
        return max((len(batch.sizes) - 1 for batch in self.batches.values()), default=1)

    def steps_from_each(self) -> float:
        return len(self.stations) / 2 + len(self.streams) * self.largest_jump()

    def _ways_at(self, part: StationRules, cut: int) -> Floats:
        station, visits = part.station, list(part.visits.values())
        fed, limits = [visit for visit in visits if visit in self._fed], [station.most_by_room()]
        plenty = [visit for visit in fed if not visit.join or all(visit.join)]
        if not station.has_limit():
            limits.append(
                cut and cut + (0 if station.has_server_for_each() else station.server_count())
            )
        if not plenty:
            ends = [(visit.join or ()).index(0) for visit in fed]
            limits = [station.most_by_room(), max(*ends, self._members_at(visits), 0)]
        most = min(*(limit for limit in limits if limit is not None), 2 * MOST_STATION_STATES)
        return ways_by_count(part, most, plenty)

    @cached_property
    def _fed(self) -> set[ClassVisit]:
        return reached(self.streams)

    def _members_at(self, visits: list[ClassVisit]) -> int:
        sizes = {visit: (visit.population or 0) + self.initial(visit) for visit in self.visits}
        return sum(n for v, n in sizes.items() if n and not reached([v]).isdisjoint(visits))

    def _ways(self, cut: int) -> list[Floats]:
        return [self._ways_at(part, cut) for part in self.stations.values()]

    def other_sizes(self, cut: int) -> list[tuple[float, int, str]]:
        own = orbit_states(self.streams, cut) + orders_of_waiting(self.routing, self.bounds, cut)
        own += 0 if self.routing.pools else sum(float(ways.sum()) for ways in self._ways(cut))
        return [(min(own, self.count(cut)), MOST_STATION_STATES, "states of single stations")]

    def count(self, cut: int) -> float:
        if self.routing.pools:  # The stations cannot all be full together.
            return orbit_states(self.streams, cut) * orders_of_waiting(
                self.routing, self.bounds, cut
            )
        return orbit_states(self.streams, cut) * self._count_at_stations(cut)

    def _count_at_stations(self, cut: int) -> float:
        each = self._ways(cut)
        members = self._members()
        if self.streams and not members:
            return math.prod(float(ways.sum()) for ways in each)
        if self.streams or len(each) * members**2 > _MOST_COUNTING_WORK:
            sums = sorted(float(ways.sum()) for ways in each)
            return sums[-1] if self.streams or self.populations else sums[0]
        together = np.ones(1)
        for ways in each:
            together = np.minimum(np.convolve(together, ways)[: members + 1], 1e100)
        return float(together.sum() if self.populations else together[-1])
