"""What happens inside one station of a network: who waits, who starts, and who is displaced."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

from queuetwin.analytic.chain.phases import Phases, order
from queuetwin.analytic.chain.systems.counting import replaced
from queuetwin.model import Time
from queuetwin.model.systems.routing import ClassVisit

from .runs import Runs, arranged, each_changed, merged, without
from .state import DISPLACED, DONE, NOBODY, NONE, Customer, Origin, Server, Site

ItemT = TypeVar("ItemT")
Chances = list[tuple[float, ItemT]]


def then(first: Iterable[tuple[float, ItemT]], step: Callable[[ItemT], Any]) -> Chances[ItemT]:
    """The outcomes of one more random step, with equal ones added up."""
    sums: dict[ItemT, float] = defaultdict(float)
    for weight, item in first:
        for chance, after in step(item):
            sums[after] += weight * chance
    return [(weight, item) for item, weight in sums.items()]


class Move(NamedTuple):
    """An event inside a station, before any server looks for work, and whom it concerns."""

    rate: float
    site: Site
    finished: Server | None = None  # which now holds its customer as DONE
    gave_up: Customer | None = None


class StationPart:
    """The rules of the station that these `visits` are made to, by their numbers."""

    def __init__(self, visits: dict[int, ClassVisit], can_be_blocked: bool) -> None:
        self.visits, self.station = visits, next(iter(visits.values())).station
        station, priorities = self.station, sorted({v.priority for v in visits.values()})
        self.rank = {number: priorities.index(v.priority) for number, v in visits.items()}
        self.levels, self.serves_all = len(priorities), station.serves_all()
        self._preempts = station.preemption != "none"
        # A server that is idle for long, or blocked, can then be told from the others.
        is_marked = station.breakdowns and (can_be_blocked or order(station.breakdowns.up) > 1)
        is_listed = station.lists_servers() or is_marked
        self.pools = station.server_count() if is_listed else 1
        self.service, self.patience = cache(self._service), cache(self._patience)
        self._sorted, self._free = cache(self._sorted_servers), cache(self._free_servers)

    def _service(self, visit: int, pool: int) -> Phases:
        time = self.visits[visit].services()[pool]
        assert isinstance(time, Time)
        return Phases.of(time)

    def _patience(self, visit: int) -> Phases | None:
        time = self.visits[visit].patience
        return Phases.of(time) if time and not self.serves_all else None

    @cached_property
    def _health(self) -> tuple[Phases, Phases] | None:
        times = self.station.breakdowns
        return (Phases.of(times.up), Phases.of(times.down)) if times else None

    def _keeps_order(self, customer: Customer) -> bool:
        """Whether it matters who started last, since this customer can be displaced."""
        return self._preempts and customer.phase >= 0 and self.rank[customer.visit] > 0

    def _sorted_servers(self, servers: Runs[Server]) -> Runs[Server]:
        """The last of them is the first to be displaced."""

        def key(server: Server) -> tuple[Any, ...]:
            return (self.rank[server[2].visit],) if self._keeps_order(server[2]) else (0, server)

        return arranged(servers, key)

    def _with_servers(self, site: Site, servers: Runs[Server], *more: Server) -> Site:
        return Site(self._sorted((*servers, *[(s, 1) for s in more])), site.queues, site.blocked)

    def _with_queue(self, site: Site, slot: int, queue: Runs[Customer]) -> Site:
        if self.station.discipline == "random" and slot % 2:
            queue = arranged(queue, tuple)
        return Site(site.servers, replaced(site.queues, slot, queue), site.blocked)

    def empty(self) -> Chances[Site]:
        sites = [(1.0, Site((), ((),) * (2 * self.levels)))]
        count = 0 if self.serves_all else self.station.server_count()
        for pool in range(self.pools if count else 0):
            sites = [
                (weight * p, self._with_servers(site, (*site.servers, (up, count // self.pools))))
                for weight, site in sites
                for p, phase in (self._health[0].starts if self._health else [(1.0, 0)])
                for up in [Server(pool, phase)]
            ]
        return sites

    def room(self, site: Site) -> float:
        if self.station.waiting_room is None:
            return self.station.capacity - site.present() if self.station.capacity else math.inf
        free = sum([count for server, count in site.servers if server.is_free()])
        return self.station.waiting_room - site.waiting() + free

    def joining(self, site: Site, visit: int) -> float:
        join = self.visits[visit].join
        return join[min(site.present(), len(join) - 1)] if join else 1.0

    def joined(self, site: Site, customer: Customer) -> Chances[Site]:
        """After a customer has come in, and before any server looks for work."""
        if self.serves_all:
            return self._started(site, site.servers, Server(0, 0), customer)
        slot, patience = 2 * self.rank[customer.visit] + 1, self.patience(customer.visit)
        outcomes = []
        for chance, phase in patience.starts if patience else [(1.0, NONE)]:
            new, old = ((Customer(*customer[:4], phase), 1),), site.queues[slot]
            queue = merged(new + old if self.station.discipline == "lifo" else old + new)
            outcomes.append((chance, self._with_queue(site, slot, queue)))
        return outcomes

    def released(self, site: Site, origin: Origin) -> Site:
        """After a customer who has been served has gone."""
        index = next(n for n, (s, _) in enumerate(site.servers) if (s[0], s[2]) == origin[1:])
        idle = [] if self.serves_all else [Server(*site.servers[index][0][:2])]
        return self._with_servers(site, without(site.servers, index), *idle)

    def dispatched(self, site: Site) -> Chances[Site]:
        """After the servers have taken all the work that they can."""
        if not (self._preempts or self._free(site.servers)):
            return [(1.0, site)]
        done, pending = [], [(1.0, site)]
        while pending:
            following: Chances[Site] = []
            for weight, before in pending:
                if starts := self._one_starts(before):
                    following += [(weight * chance, after) for chance, after in starts]
                else:
                    done.append((weight, before))
            pending = then(following, lambda s: [(1.0, s)]) if len(following) > 1 else following
        return done

    def _one_starts(self, site: Site) -> Chances[Site]:
        slot = next((slot for slot, queue in enumerate(site.queues) if queue), None)
        if slot is None:
            return []
        choices = self._free(site.servers)
        if not choices:
            displaced = self._displaced(site, slot // 2) if self._preempts else None
            return [(1.0, displaced)] if displaced else []
        queue, outcomes = site.queues[slot], Chances[Site]()
        is_random = self.station.discipline == "random" and slot % 2
        counts = [count for _, count in queue] if is_random else [1]
        for index, count in enumerate(counts):
            rest = self._with_queue(site, slot, without(queue, index))
            for share, place in choices:
                others, server = without(site.servers, place), site.servers[place][0]
                started = self._started(rest, others, server, queue[index][0])
                outcomes += [(share * p * count / sum(counts), after) for p, after in started]
        return outcomes

    def _free_servers(self, servers: Runs[Server]) -> Chances[int]:
        free = [place for place, (server, _) in enumerate(servers) if server.is_free()]
        if len(free) > 1 and self.station.weights:
            weights = [self.station.weights[servers[place][0].pool] for place in free]
            if total := sum(weights):
                return [(w / total, place) for w, place in zip(weights, free, strict=True) if w]
        return [(1.0, place) for place in free[:1]]

    def _started(
        self, site: Site, others: Runs[Server], server: Server, customer: Customer
    ) -> Chances[Site]:
        fresh = self.service(customer.visit, server.pool).starts
        return [
            (p, self._with_servers(site, others, Server(*server[:2], Customer(*customer[:3], at))))
            for p, at in (fresh if customer.phase == NONE else [(1.0, customer.phase)])
        ]

    def _displaced(self, site: Site, rank: int) -> Site | None:
        """After a server has been cleared for a customer of this rank, if one can be."""
        for index, (server, _) in reversed(list(enumerate(site.servers))):
            customer = server.customer
            if server.health >= 0 and customer.phase >= 0 and self.rank[customer.visit] > rank:
                phase = NONE if self.station.preemption == "restart" else customer.phase
                customer = customer._replace(phase=phase, patience=DISPLACED)
                slot = 2 * self.rank[customer.visit] + (self.station.discipline == "lifo")
                site = self._with_queue(site, slot, merged(((customer, 1), *site.queues[slot])))
                idle = server._replace(customer=NOBODY)
                return self._with_servers(site, without(site.servers, index), idle)
        return None

    def _speed(self, site: Site) -> float:
        station = self.station
        if not (station.speeds or self.serves_all):
            return 1.0
        count, speeds = max(site.busy() - site.finished(), 1), station.speeds or [1.0]
        return speeds[min(count, len(speeds)) - 1] * min(station.server_count() / count, 1.0)

    def moves(self, site: Site) -> Iterator[Move]:
        speed = self._speed(site)
        for index, (server, count) in enumerate(site.servers):
            pool, health, customer = server
            is_working = customer.phase >= 0 and health >= 0
            steps = self.service(customer.visit, pool).steps[customer.phase] if is_working else []
            for rate, phase in steps:
                after = Server(
                    pool, health, Customer(*customer[:3], DONE if phase is None else phase)
                )
                if phase is None:
                    ended = self._with_servers(site, without(site.servers, index), after)
                    yield Move(rate * speed * count, ended, finished=after)
                else:
                    yield from self._server_changes(site, index, rate * speed, after)
            for rate, state in self._health_steps(health):
                yield from self._server_changes(site, index, rate, Server(pool, state, customer))
        for slot in range(1, len(site.queues), 2):
            yield from self._patience_moves(site, slot)

    def _server_changes(self, site: Site, index: int, rate: float, new: Server) -> Iterator[Move]:
        for count, after in each_changed(site.servers, index, new, self._keeps_order(new.customer)):
            yield Move(rate * count, self._with_servers(site, after))

    def _health_steps(self, health: int) -> Iterator[tuple[float, int]]:
        if self._health is None:
            return
        (up, down), is_up = self._health, health >= 0
        for rate, phase in up.steps[health] if is_up else down.steps[~health]:
            if phase is not None:
                yield rate, phase if is_up else ~phase
            else:
                for chance, first in (down if is_up else up).starts:
                    yield rate * chance, ~first if is_up else first

    def _patience_moves(self, site: Site, slot: int) -> Iterator[Move]:
        queue, in_order = site.queues[slot], self.station.discipline != "random"
        for index, (customer, count) in enumerate(queue):
            patience = self.patience(customer.visit) if customer.patience >= 0 else None
            for rate, phase in patience.steps[customer.patience] if patience else ():
                if phase is None:
                    after = self._with_queue(site, slot, without(queue, index))
                    yield Move(rate * count, after, gave_up=customer)
                    continue
                for many, changed in each_changed(
                    queue, index, Customer(*customer[:4], phase), in_order
                ):
                    yield Move(rate * many, self._with_queue(site, slot, changed))
