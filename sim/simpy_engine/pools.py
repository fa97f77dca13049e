"""Pools in SimPy: who gets the units, and the stations whose services wait for them.

Units are granted first, anywhere in the system. Each station then starts those who have them.
"""

from collections import deque
from collections.abc import Iterable
from itertools import count
from math import inf

from queuetwin.sim.core.layout import ADMITTED, REFUSED, SERVED, Node, Visit

from .context import Context
from .entities import WRAPPING, CustomerState, ServerState
from .environment import GRANT, Process
from .station import StationRules


class Pools:
    """All the pools of a run. Their parts of the monitor hold their sizes and the units in use."""

    def __init__(self, context: Context, stations: Iterable[StationRules]) -> None:
        self.env, self.monitor = context.env, context.monitor
        self.pools = self.monitor.layout.pools
        self.states = [self.monitor.states[pool.part] for pool in self.pools]
        self.stations = [station for station in stations if isinstance(station, PooledRules)]
        for station in self.stations:
            station.pools = self
        self.changed, self.joined = self.env.event(), count()
        self.env.process(self.dispatch())

    def free(self) -> list[int]:
        return [state.servers - state.busy for state in self.states]

    def take(self, units: Iterable[int], sign: int = 1) -> None:
        for pool, number in zip(self.pools, units, strict=False):
            if number:
                self.monitor.gauge(pool.part, sign * number)
                self.look_again()

    def give_back(self, customer: CustomerState, which: Iterable[int]) -> None:
        """The kept units of each pool for which `which` has a 1."""
        returned = [number * chosen for number, chosen in zip(customer.kept, which, strict=False)]
        customer.kept = tuple(a - b for a, b in zip(customer.kept, returned, strict=True))
        self.take(returned, -1)

    def change_shift(self, interval: int) -> None:
        """Nobody loses a unit."""
        for pool, state in zip(self.pools, self.states, strict=True):
            state.servers = pool.sizes[interval % len(pool.sizes)]
        self.look_again()

    def look_again(self) -> None:
        if not self.changed.triggered:
            self.changed.succeed()

    def dispatch(self) -> Process:
        while True:
            yield self.changed
            yield self.env.timeout(rank=GRANT)
            self.grant_all()
            self.changed = self.env.event()
            for station in self.stations:
                station.wake()

    def grant_all(self, last_priority: float = inf) -> None:
        """The most urgent who can start goes first, and then the one who has waited longest."""
        while firsts := {c: s for s in self.stations if (c := s.first_who_can_start())}:
            first = min(firsts, key=lambda c: (c.visit.priority, c.joined))
            if first.visit.priority > last_priority:
                return
            firsts[first].grant(first)


class PooledRules(StationRules):
    """A station of a system with pools. `granted` have left `queue`, and are about to start."""

    pools: Pools

    def __init__(self, context: Context, index: int, node: Node) -> None:
        super().__init__(context, index, node)
        self.granted: deque[CustomerState] = deque()
        self.visits = [visit for visit in self.monitor.layout.visits if visit.node == index]
        self.waits_for_units = node.keys.draws_on_pools()

    # Who can start.

    def can_start(self, visit: Visit) -> bool:
        if not self.waits_for_units:
            return super().can_start(visit)
        has_server = self.server_bank.free_servers() > len(self.granted)
        return has_server and visit.first_free(self.pools.free()) is not None

    def first_who_can_start(self) -> CustomerState | None:
        """One who cannot start holds up only its own class."""
        if not (self.waits_for_units and self.queue):
            return None
        able = {id(visit) for visit in self.visits if self.can_start(visit)}
        return next((c for c in self.queue if id(c.visit) in able), None) if able else None

    def grant(self, customer: CustomerState) -> None:
        visit = customer.visit
        customer.needs = visit.needs[visit.first_free(self.pools.free()) or 0]
        kept = customer.kept or (0,) * len(visit.keeps)
        customer.kept = tuple(a + b for a, b in zip(kept, visit.keeps, strict=True))
        self.pools.take(a + b for a, b in zip(customer.needs, visit.keeps, strict=True))
        self.queue.remove(customer)
        self.granted.append(customer)
        self.wake()

    def has_units(self, shifts_go_on: bool) -> bool:
        if not self.waits_for_units:
            return True
        sizes = [max(p.sizes) if shifts_go_on else p.sizes[-1] for p in self.pools.pools]
        free = [size - state.busy for size, state in zip(sizes, self.pools.states, strict=True)]
        visits = {id(customer.visit): customer.visit for customer in self.queue}
        blocked = [self.awaiting_room[0][2]] if self.awaiting_room else []
        return any(visit.first_free(free) is not None for visit in (*visits.values(), *blocked))

    # The waiting room limits only those who cannot start at once.

    def room(self) -> int:
        if self.waits_for_units and self.waiting_room is not None:
            return self.waiting_room - len(self.queue)
        return super().room()

    def starts_past_room(self, visit: Visit) -> bool:
        """Those who are ahead go first. Then a place may have come free, or it may start itself."""
        if not self.waits_for_units or self.waiting_room is None:
            return False
        self.pools.grant_all(visit.priority)
        return self.room() > 0 or self.can_start(visit)

    def ask_for_room(self, customer: CustomerState, visit: Visit) -> int:
        outcome = super().ask_for_room(customer, visit)
        return ADMITTED if outcome == REFUSED and self.starts_past_room(visit) else outcome

    def can_unblock(self) -> bool:
        return super().can_unblock() or self.starts_past_room(self.awaiting_room[0][2])

    def join_queue(self, customer: CustomerState) -> None:
        customer.joined = next(self.pools.joined)
        super().join_queue(customer)
        is_over = self.waits_for_units and self.waiting_room is not None and self.room() < 0
        if is_over and self.can_start(customer.visit) and customer in self.queue:
            self.grant(customer)

    # Starting those who have their units, and giving the units back.

    def look_for_work(self) -> None:
        if self.waits_for_units:
            self.pools.look_again()
        super().look_for_work()

    def wake(self) -> None:
        """As `look_for_work`, where the pools have had their turn."""
        if self.granted and not self.changed.triggered:
            self.changed.succeed()
        if self.waits_for_units:
            super().look_for_work()

    def work_is_ready(self) -> bool:
        return bool(self.granted) if self.waits_for_units else super().work_is_ready()

    def next_group(self, server: ServerState) -> list[CustomerState]:
        if not self.waits_for_units:
            return super().next_group(server)
        server.needs = self.granted[0].needs
        return [self.granted.popleft()]

    def end_service(self, server: ServerState) -> None:
        for customer in server.group:
            self.pools.give_back(customer, customer.visit.returns)
        if self.node.wrap_up is None:
            self.finish(server)

    def finish(self, server: ServerState) -> None:
        self.pools.take(server.needs, -1)
        server.needs = ()

    def leave(self, customer: CustomerState, outcome: int = SERVED) -> None:
        server = customer.server
        super().leave(customer, outcome)
        if server and not server.group and server.phase != WRAPPING:
            self.finish(server)  # A user's subclass may have cut the service short.
        if self.demand:
            self.look_for_work()
