"""Which counts of a network have no limit, once pools, orbits and spare servers are reckoned in."""

from functools import cached_property

from queuetwin.model.systems.holders import holders_of
from queuetwin.model.systems.routing import ClassVisit, Routing


class Bounds:
    """Each set has the names of stations."""

    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._served = {p: s for p, s in routing.stations.items() if not s.is_junction()}

    @cached_property
    def by_kept_units(self) -> dict[str, int]:
        """The most that can be present at each station where everyone has a unit from before."""
        routing, found = self._routing, {}
        for place, visits in routing.at.items() if routing.pools else ():
            holders = holders_of(routing).items()
            held = [[name for name, of in holders if visit in of.surely] for visit in visits]
            if all(held):
                pools = {min(names, key=routing.pools.__getitem__) for names in held}
                found[place] = sum(max(routing.pools[name]) for name in pools) + routing.members()
        return found

    @cached_property
    def may_keep(self) -> set[ClassVisit]:
        """The visits to which a customer may bring units."""
        return {visit for holders in holders_of(self._routing).values() for visit in holders.maybe}

    @cached_property
    def queues(self) -> set[str]:
        """Where any number may wait."""
        return {
            place
            for place, station in self._served.items()
            if not (station.has_limit() or station.serves_all() or place in self.by_kept_units)
            if not all(visit.is_fed_on_demand() for visit in self._routing.at[place])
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
            if (station.wrap_up and not all(all(visit.needs) for visit in self._routing.at[place]))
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
