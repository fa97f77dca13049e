"""What a plan counts: the servers of one station, or the units of one pool."""

from dataclasses import dataclass
from typing import Any

from queuetwin.common.schema.limits import MAX_SERVERS
from queuetwin.common.schema.names import as_known, suggestion
from queuetwin.model import InputError
from queuetwin.model.systems.routing import ClassVisit, Routing


@dataclass(frozen=True)
class Staffed:
    """The `visits` are those that can use one. `limit` is the most that the scenario allows."""

    name: str
    is_pool: bool
    visits: list[ClassVisit]
    limit: int = MAX_SERVERS

    @property
    def noun(self) -> str:
        return "unit" if self.is_pool else "server"

    def changes(self, plan: list[int], has_clock: bool) -> dict[str, Any]:
        """The scenario's keys for this plan."""
        if self.is_pool:
            return {f"pools.{self.name}": {"shifts": plan} if has_clock else plan[0]}
        keys = {"servers": None, "shifts": plan} if has_clock else {"servers": plan[0]}
        path = f"stations.{self.name}." if self.name else ""
        return {path + key: value for key, value in keys.items()}

    def largest_request(self) -> int:
        """The most that one customer holds."""
        requests = [request for visit in self.visits for request in visit.requests()]
        return max(request[self.name] for request in requests) if self.is_pool else 1

    def can_be_none(self, routing: Routing) -> bool:
        """Whether every customer has an alternative."""

        def is_other(request: dict[str, int]) -> bool:
            return self.name not in request and all(any(routing.pools[pool]) for pool in request)

        return self.is_pool and all(any(map(is_other, v.requests())) for v in self.visits)

    def acts_as_servers(self) -> bool:
        """Whether each service holds just one, and has no choice."""
        alone = ({self.name: 1},)
        return not self.is_pool or all(v.needs == alone and not v.keeps for v in self.visits)


def staffed_in(routing: Routing, station: str | None, pool: str | None) -> Staffed:
    stations = {p: s for p, s in routing.stations.items() if not s.is_junction()}
    if station is not None and pool is not None:
        raise InputError("staff takes one station or one pool at a time; give only one", "pool")
    if pool is not None:
        return _pool(routing, pool)
    if station is not None:
        return _station(routing, station)
    only_pools = routing.pools and all(each.is_unlimited() for each in stations.values())
    if only_pools and len(routing.pools) == 1:
        return _pool(routing, *routing.pools)
    if only_pools:
        raise InputError(f"say which to staff: {', '.join(routing.pools)}", "pool")
    if len(stations) > 1:
        pools = f"; or name a pool: {', '.join(routing.pools)}" * bool(routing.pools)
        raise InputError(f"say which to staff: {', '.join(stations)}{pools}", "station")
    return _station(routing, *stations)


def _pool(routing: Routing, name: str) -> Staffed:
    name = as_known(name, routing.pools)
    if name not in routing.pools:
        mend = suggestion(name, routing.pools) if routing.pools else "this scenario has none"
        raise InputError(f"there is no pool '{name}'; {mend}", "pool")
    visits = [v for v in routing.visits if any(name in request for request in v.requests())]
    return Staffed(name, True, visits)


def _station(routing: Routing, name: str) -> Staffed:
    stations = {p: s for p, s in routing.stations.items() if not s.is_junction()}
    name = as_known(name, stations)
    if name not in stations:
        mend = "this scenario is a single station" if "" in stations else suggestion(name, stations)
        if as_known(name, routing.pools) in routing.pools:
            mend = "that is a pool, so name it with the option pool"
        raise InputError(f"there is no station '{name}' with servers; {mend}", "station")
    station = stations[name]
    if station.lists_servers() or station.weights:
        key = "service" if station.lists_servers() else "weights"
        raise InputError(
            "has an entry for each server, so their number cannot change; give one service time "
            "and no weights",
            f"stations.{name}.{key}" if name else key,
        )
    return Staffed(name, False, routing.at[name], min(station.capacity or MAX_SERVERS, MAX_SERVERS))
