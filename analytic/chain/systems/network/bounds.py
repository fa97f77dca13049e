"""Which counts of a network have no limit, once pools, orbits and spare servers are reckoned in."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain

from queuetwin.model.systems.routing import ClassVisit, Routing, reached


class Bounds:
    """Each set has the names of stations."""

    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._served = {p: s for p, s in routing.stations.items() if not s.is_junction()}

    @cached_property
    def by_kept_units(self) -> dict[str, int]:
        """The most that can be present at each station where everyone has a unit from before."""
        routing, found = self._routing, {}
        held = _surely_kept(routing) if routing.pools else {}
        for place, visits in routing.at.items():
            if all(held.get(visit) for visit in visits):
                pools = {min(held[visit], key=routing.pools.__getitem__) for visit in visits}
                found[place] = sum(max(routing.pools[name]) for name in pools) + routing.members()
        return found

    @cached_property
    def may_keep(self) -> set[ClassVisit]:
        """The visits to which a customer may bring units."""
        keepers = (visit for visit in self._routing.visits if visit.keeps)
        return reached(chain.from_iterable(visit.targets for visit in keepers))

    @cached_property
    def queues(self) -> set[str]:
        """Where any number may wait."""
        return {
            place
            for place, station in self._served.items()
            if not (station.has_limit() or station.serves_all() or place in self.by_kept_units)
        }

    @cached_property
    def services(self) -> set[str]:
        """Where any number may be on servers."""
        routing, found = self._routing, set()
        for place, station in self._served.items():
            requests = (request for visit in routing.at[place] for request in visit.requests())
            by_units = all(requests) and not routing.can_be_blocked(place)
            is_bounded = by_units or station.capacity or place in self.by_kept_units
            found |= {place} if station.has_server_for_each() and not is_bounded else set()
        return found

    @cached_property
    def spare_servers(self) -> set[str]:
        """Where any number of servers may be on, however few customers there are."""
        return {
            place
            for place, station in self._served.items()
            if station.is_unlimited()
            if (station.wrap_up and not all(_needs(self._routing.at[place])))
            or (station.setup and station.draws_on_pools())
        }

    @cached_property
    def orbits(self) -> set[str]:
        """Where any number may be about to try again."""
        routing = self._routing
        return {
            place
            for place, station in self._served.items()
            if station.retry and not all(map(routing.is_from_population, routing.at[place]))
        }

    def enough_for_deadlock(self) -> int:
        """Customers enough for any deadlock of the pools, or 0 if there can be none."""
        routing = self._routing
        waits_holding = any(visit.station.draws_on_pools() for visit in self.may_keep)
        is_blocked = any(map(routing.can_be_blocked, self._served))
        if not (routing.pools and (waits_holding or is_blocked)):
            return 0
        rooms = (s.capacity or s.most_by_room() or s.waiting_room for s in self._served.values())
        return sum(map(max, routing.pools.values())) + sum(filter(None, rooms)) + 1


def _needs(visits: list[ClassVisit]) -> Iterable[object]:
    return (needs for visit in visits for needs in visit.needs)


def _surely_kept(routing: Routing) -> dict[ClassVisit, set[str]]:
    """For each visit, the pools of which all who come, but for members, have a unit."""
    held = {visit: set(routing.pools) for visit in routing.visits}
    for visit in routing.visits:
        if visit.arrivals is not None or visit.station.retry:
            held[visit] = set()
    pending = list(routing.visits)
    while pending:
        visit = pending.pop()
        served = (held[visit] | set(visit.keeps)) - set(visit.returns)
        ways = [(target, served) for target in visit.targets]
        for target, units in ways + [(other, held[visit]) for other in visit.overflow_path()]:
            if not held[target] <= units:
                held[target] = held[target] & units
                pending.append(target)
    return held
