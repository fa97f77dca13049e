"""What a lone station need not remember of its customers' classes.

One in service is as good as any other with the same service time, and one who waits as any other
with the same priority and patience too. With two priorities and c servers, that divides the states
by c. The numbers of such a class then come from its tagged customers, who keep their class.
"""

from collections.abc import Callable

from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import Customer, Queue, StationState
from queuetwin.model.systems.routing import ClassVisit, Routing


class Likeness:
    """`blurred` are the numbers of the visits that the chain does not tell from some other."""

    def __init__(self, routing: Routing, network: RoutingRules) -> None:
        self._visits, self._rules = routing.visits, next(iter(network.stations.values()))
        station = self._rules.station
        self._applies = "" in routing.stations and station.preemption == "none"
        self._applies &= not any(visit.targets or visit.population for visit in self._visits)
        self._applies &= not (network.stock or station.wrap_up)
        is_by_class = station.discipline == "random" or station.retry
        self._served = self._first_alike(ClassVisit.services)
        self._waiting = self._first_alike(
            lambda v: v if is_by_class else (v.services(), v.priority, v.patience)
        )
        self.blurred = {*self._served, *self._served.values()}

    def _first_alike(self, key: Callable[[ClassVisit], object]) -> dict[int, int]:
        """For each visit that is like an earlier one, the first of those."""
        keys = [key(visit) for visit in self._visits if self._applies]
        return {n: keys.index(own) for n, own in enumerate(keys) if keys.index(own) < n}

    def of(self, state: StationState) -> StationState:
        """With each customer but the tagged one in the first class that it is like."""
        if self._waiting:
            runs = ((_as_first(one, self._waiting), count) for one, count in state.queue.runs)
            state = state.with_queue(Queue.of(runs))
        servers = []
        for kind, like in zip(self._rules.servers.kinds, state.servers, strict=True):
            for server, count in like.runs:
                plain = server._replace(customer=_as_first(server.customer, self._served))
                for _ in range(count if plain != server else 0):
                    like = kind.changed(like, [one for one, _ in like.runs].index(server), plain)
            servers.append(like)
        return state._replace(servers=tuple(servers))


def _as_first(customer: Customer, first: dict[int, int]) -> Customer:
    if customer.tagged or customer.visit not in first:
        return customer
    return customer._replace(visit=first[customer.visit])
