"""The station in SimPy, as the scenario reference describes it."""

from bisect import bisect_right, insort_left, insort_right
from collections import deque
from collections.abc import Generator
from operator import attrgetter
from typing import Any

import simpy

from queuetwin.model import Group
from queuetwin.sim.core.layout import (
    ABANDONED,
    ADMITTED,
    BALKED,
    REFUSED,
    SERVED,
    UNLIMITED,
    Node,
    Visit,
)

from .context import Context
from .entities import CustomerState, ServerState
from .environment import DISPATCH, LINGER, PATIENCE, Process, in_order
from .servers import ServerBank
from .service_times import ServiceTimes

_LEVEL = attrgetter("visit.level")
_LEVEL_AND_SIZE = attrgetter("visit.level", "size")


class StationRules:
    """One station: who is admitted, who waits where, and who is served when.

    Attributes:
        scenario: Its keys.
        queue: The customers who wait, in order of service.
        awaiting_room: Those who are blocked upstream, each with the event that lets it in, and
            the visit that it is to make.
        present: The number of customers in `queue` or in service.
        demand: If it has a source that is never starved, what tells that to look again.
    """

    def __init__(self, context: Context, index: int, node: Node) -> None:
        self.env, self.monitor, self.draws = context.env, context.monitor, context.draws
        self.index, self.node, self.scenario = index, node, node.keys
        self.group = self.scenario.group or Group()
        self.largest_group = self.scenario.group_sizes()[1] or UNLIMITED
        self.queue: deque[CustomerState] = deque()
        self.awaiting_room: deque[tuple[CustomerState, simpy.Event, Visit]] = deque()
        self.present = 0
        # Every customer asks about these keys, and a scenario's attributes are slow to read.
        self.capacity, self.waiting_room = node.keys.capacity or UNLIMITED, node.keys.waiting_room
        self.is_lifo = node.keys.discipline == "lifo"
        self.is_shortest_first = node.keys.discipline == "shortest"
        self.service_times = ServiceTimes(context, node)
        self.demand: simpy.Event | None = None
        self.admits_part_of_batch = node.keys.rejection == "partial"
        self.server_bank = ServerBank(self, context, index, node)
        self.servers, self.idle = self.server_bank.servers, self.server_bank.idle
        self.setups = self.server_bank.setups
        # Where nobody's turn depends on who else comes at that instant, it needs no dispatcher.
        self.starts_at_once = not self.server_bank.has_routes and _is_first_come_first_served(node)
        self.changed, self.takes_all = self.env.event(), False
        if not self.starts_at_once:
            self.env.process(self.dispatch())

    # The choices that a user's subclass may make otherwise.

    def admits(self, customer: CustomerState) -> bool:
        """Whether `customer` may join the queue now."""
        return customer.fits and self.room() > 0

    def next_customer(self, server: ServerState) -> CustomerState:
        """Which customer in `queue` the `server` takes next."""
        first = self.queue[0]
        if self.node.random_order is None or self.takes_all or first.started is not None:
            return first
        equals = bisect_right(self.queue, first.visit.level, key=_LEVEL)
        return (
            self.queue[int(next(self.draws[self.node.random_order]) * equals)]
            if equals > 1
            else first
        )

    def service_time(self, server: ServerState) -> float:
        """How long `server` takes for the `group` that it has just been given."""
        return self.service_times.time_service(server)

    def welcome(self, server: ServerState) -> None:
        """A `server` has been added."""

    def on_idle(self, server: ServerState) -> Process | None:
        """`server` is free and nobody waits. It takes no work until this ends."""
        return None

    def room(self) -> int:
        """How many more customers fit now."""
        if self.waiting_room is None:
            return self.capacity - self.present
        # With groups, idle servers are no room, since everyone passes through the waiting room.
        idle = 0 if self.scenario.group else self.server_bank.free_servers()
        return self.waiting_room - len(self.queue) + idle

    # A customer's life here.

    def ask_for_room(self, customer: CustomerState, visit: Visit) -> int:
        """Whether a customer of this class is admitted, is refused, or chooses not to join."""
        if tokens := self.monitor.layout.tokens:  # A token line has room only as a whole.
            return ADMITTED if self.monitor.present < tokens.capacity else REFUSED
        if visit.balks is not None:
            chance = visit.join[min(self.present, len(visit.join) - 1)]
            if next(self.draws[visit.balks]) >= chance:
                return BALKED
        return ADMITTED if self.admits(customer) else REFUSED

    def wait_for_room(self, customer: CustomerState, visit: Visit) -> simpy.Event:
        """A customer who has finished upstream blocks its server there until this succeeds."""
        assert customer.server
        self.server_bank.set_blocked(customer.server, True)
        self.awaiting_room.append((customer, self.env.event(), visit))
        return self.awaiting_room[-1][1]

    def visit(self, customer: CustomerState) -> Generator[simpy.Event, Any, bool]:
        """Join the queue, and say in the end whether the customer was served."""
        self.join_queue(customer)
        if customer.patience is not None and not customer.server:
            customer.turn = self.env.event()
            rank = PATIENCE + customer.number
            yield customer.turn | self.env.timeout(customer.patience, rank=rank)
            if not customer.turn.triggered:
                self._abandon(customer)
                return False
        yield customer.served
        return True

    def join_queue(self, customer: CustomerState) -> None:
        customer.size = self.service_times.size_of(customer) if self.is_shortest_first else 0
        self.enqueue(customer, self.is_lifo)
        self.present += 1
        self.monitor.join(customer)
        customer.served = self.env.event()
        self.greet_in_queue(customer)
        self.look_for_work()

    def greet_in_queue(self, customer: CustomerState) -> None:
        """A customer has joined, and no server has seen it yet."""

    def _abandon(self, customer: CustomerState) -> None:
        self.queue.remove(customer)
        self.leave(customer, ABANDONED)

    def enqueue(self, customer: CustomerState, at_head: bool) -> None:
        """At the head or the tail of the customer's priority, or of those with as much work."""
        if at_head or self.node.levels > 1 or self.is_shortest_first:
            (insort_left if at_head else insort_right)(self.queue, customer, key=_LEVEL_AND_SIZE)
        else:
            self.queue.append(customer)

    def leave(self, customer: CustomerState, outcome: int = SERVED) -> None:
        self.present -= 1
        self.monitor.leave(customer, outcome)
        if server := customer.server:
            self.server_bank.release(server, customer)
            if not server.group:
                if self.setups and self.node.wrap_up is not None and outcome == SERVED:
                    self.setups.wrap_up(server, customer.visit)
                server.wake()
        if self.awaiting_room or self.setups:
            self.look_for_work()

    def end_service(self, server: ServerState) -> None:
        """A service has ended. Its customers have yet to leave."""

    def finish(self, server: ServerState) -> None:
        """A server is done with a service and with its wrap-up."""

    # Bringing customers and servers together.

    def look_for_work(self) -> None:
        """Start what can be started, once all else that follows from this event has happened."""
        if self.starts_at_once:
            if self.idle and self.queue:
                self.start_service()
        elif (self.queue or self.awaiting_room or self.setups) and not self.changed.triggered:
            self.changed.succeed()
        if self.demand and not self.demand.triggered:
            self.demand.succeed()

    def can_start(self, visit: Visit) -> bool:
        """Whether one more customer of this class would be served at once."""
        return self.server_bank.free_servers() > 0 and not self.queue

    def dispatch(self) -> Process:
        while True:
            if (tick := self.linger_end()) is None or self.changed.triggered:
                yield self.changed
            else:
                lingered = self.env.timeout_at(tick, in_order(LINGER, self.index))
                yield self.changed | lingered
                if lingered.processed and self.linger_end() == tick:
                    self.start_service()
            yield self.env.timeout(rank=in_order(DISPATCH, self.index))
            self.changed = self.env.event()

            while self.work_is_ready():
                self.start_service()
            if self.preempt():
                continue
            if self.awaiting_room and self.can_unblock():
                self.awaiting_room.popleft()[1].succeed()
                if not self.changed.triggered:
                    self.changed.succeed()
            elif self.setups and self.node.setup is not None and not self.changed.triggered:
                self.setups.start_up(len(self.queue))

    def can_unblock(self) -> bool:
        """Whether the first of those who are blocked upstream may come in now."""
        return self.room() > 0

    def work_is_ready(self) -> bool:
        if not (self.queue and self.server_bank.free_servers()):
            return False
        end = self.linger_end()
        return len(self.queue) >= self.group.min or (end is not None and end < self.env.ticks)

    def linger_end(self) -> int | None:
        """The tick at which an idle server stops waiting for a larger group, if one is waiting."""
        if self.group.linger is None or not (self.queue and self.server_bank.free_servers()):
            return None
        return min(waiting.arrived for waiting in self.queue) + self.env.to_ticks(self.group.linger)

    def start_service(self) -> None:
        server = self.server_bank.choose_idle()
        self.server_bank.hold(server, self.next_group(server))

    def next_group(self, server: ServerState) -> list[CustomerState]:
        group: list[CustomerState] = []
        self.takes_all = len(self.queue) <= self.largest_group
        while self.queue and len(group) < self.largest_group:
            group.append(customer := self.next_customer(server))
            self.queue.remove(customer)
        return group

    def preempt(self) -> bool:
        """Displace the least urgent in service, if one more urgent may have its server."""
        bank = self.server_bank
        if self.scenario.preemption == "none" or not self.queue or bank.busy > bank.shift:
            return False
        first = _LEVEL_AND_SIZE(self.queue[0])
        rivals = [s for s in self.servers if bank.is_working(s) and self.rank_of(s) > first]
        if rivals:
            self.displace(max(rivals, key=lambda s: (self.rank_of(s), s.start_number)))
        return bool(rivals)

    def rank_of(self, server: ServerState) -> tuple[int, float]:
        """Its customer's priority; and under shortest first, the work left at the first server."""
        customer = server.group[0]
        if not (self.is_shortest_first and server.is_timed):
            return customer.visit.level, customer.size
        stretch = self.servers[0].mean_for(customer) / server.mean_for(customer)
        return customer.visit.level, self.server_bank.ticks_left(server) * stretch

    def displace(self, server: ServerState) -> None:
        """Those in service go back to the head of the queue. A group has to start afresh."""
        bank = self.server_bank
        for customer in server.group[::-1]:
            _, customer.size = self.rank_of(server)
            if self.scenario.preemption == "restart" or self.scenario.group:
                customer.work = None
            elif server.is_timed:
                customer.left = bank.ticks_left(server), server.mean_for(customer)
            bank.release(server, customer)
            if bank.work_clock:
                bank.work_clock.change_speed(-1)
            self.enqueue(customer, at_head=True)
            self.monitor.displace(customer)
        bank.interrupt(server)

    def has_units(self, shifts_go_on: bool) -> bool:
        """Whether one of those who wait can get its units, if no more come back."""
        return True

    def is_active(self, shifts_go_on: bool, has_units: bool) -> bool:
        """Whether the station will change with no help from others."""
        keys, blocked = self.scenario, [server for server in self.servers if server.is_blocked]
        servers = keys.shifts[-1] if keys.shifts and not shifts_go_on else keys.server_count()
        if self.server_bank.busy > len(blocked):
            return servers > 0 or not self.server_bank.adds_servers
        if any(c.patience is not None and c.started is None for c in self.queue):
            return True
        if len(blocked) >= servers or not has_units:
            return False
        if len(self.queue) >= (self.group.min if self.group.linger is None else 1):
            return True
        # A server that comes back makes room.
        return bool(self.awaiting_room) and self.present != keys.capacity and not keys.group


def _is_first_come_first_served(node: Node) -> bool:
    keys = node.keys
    has_order = keys.classes or keys.discipline != "fifo" or keys.group or keys.shifts
    sees_batches = node.simulator and (keys.batch or keys.initial)
    needs_more = keys.setup or keys.draws_on_pools()
    is_special = has_order or sees_batches or needs_more or node.speed_varies()
    return not (is_special or keys.has_server_for_each())
