"""The station in SimPy, as the scenario reference describes it. Subclass it for a variant."""

from bisect import bisect_right
from collections import deque
from collections.abc import Generator
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from queuetwin.model import Group
from queuetwin.sim.core.layout import UNLIMITED, Node

from .customer import Customer
from .environment import DISPATCH, LINGER, PATIENCE, Process, in_order
from .server import Server

if TYPE_CHECKING:
    from .network import Network


class StationSimulator:
    """The SimPy model of a `Station`. Override a method or two to simulate a variant.

    `simulate`, `run_validation` and `compare` take the subclass as `simulator`, beside a scenario,
    and give it every built-in measure. The methods to override are `on_start`, `on_arrival`,
    `admits`, `on_refusal`, `next_customer`, `service_time` and `on_idle`. Those named `on_...` may
    be SimPy processes, which take time by yielding events. Each run makes its own instance.

    Args:
        network, index, node: Supplied by the engine. Set up your own state in `on_start`.

    Attributes:
        env: The SimPy environment. Times are in the scenario's unit.
        scenario: The `Station` that is simulated.
        queue: The customers who wait, in order of service.
        servers: All servers. Each has an `index` from 0, and the `group` of customers it holds.
        idle: The servers that are ready for work, in listed order.
        present: The number of customers waiting in `queue` or in service.

    Example:
        >>> import queuetwin as qt
        >>> class ShortestFirst(qt.StationSimulator):
        ...     def next_customer(self, server):
        ...         return min(self.queue, key=lambda customer: customer.work)
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=0.8), service=qt.Exponential(rate=1))
        >>> run = qt.simulate(desk, simulator=ShortestFirst, arrivals=5_000, seed=1)
        >>> run["mean_wait"].estimate < qt.solve(desk)["mean_wait"]
        True
    """

    def __init__(self, network: "Network", index: int, node: Node) -> None:
        self.env, self.monitor, self.draws = network.env, network.monitor, network.draws
        self.network, self.index, self.node, self.scenario = network, index, node, node.keys
        self.group = self.scenario.group or Group()
        self.largest_group = self.scenario.group_sizes()[1] or UNLIMITED
        self.queue: deque[Customer] = deque()
        self.present = 0
        self.idle: list[Server] = []
        self.servers = [Server(self, index) for index in range(len(node.scales))]
        # Where nobody's turn depends on who else comes at that instant, it needs no dispatcher.
        chooses = self.scenario.group or (node.simulator and (node.keys.batch or node.keys.initial))
        self.is_simple = len(network.layout.nodes) == 1 and not chooses
        self.changed = self.env.event()
        if not self.is_simple:
            self.env.process(self.dispatch())
        if process := self.on_start():
            self.env.process(process)

    # What a variant may override.

    def on_start(self) -> Process | None:
        """At time 0, before anyone is present: set up your own state, or run a process."""
        return None

    def on_arrival(self, customer: Customer) -> Process | None:
        """A `customer` has come, and has yet to ask for room. Time taken here counts as waiting."""
        return None

    def admits(self, customer: Customer) -> bool:
        """Whether `customer` may join the queue now."""
        return customer.fits and self.room() > 0

    def on_refusal(self, customer: Customer) -> Process | None:
        """`customer` was not admitted. After this it asks once more, and is lost if refused again.

        Time taken here counts as waiting, but the customer takes up no room.
        """
        return None

    def next_customer(self, server: Server) -> Customer:
        """Which customer in `queue` the `server` takes next."""
        return self.queue[0]

    def service_time(self, server: Server) -> float:
        """How long `server` takes for the `group` that it has just been given."""
        scale, work = self.node.scales[server.index], server.group[0].work
        if work is None:
            work = next(self.draws[self.node.shapes[scale.shape]])
        return work * scale.factor(len(server.group))

    def on_idle(self, server: Server) -> Process | None:
        """`server` is free and nobody waits. It takes no work until this ends."""
        return None

    # What a variant may call.

    def rng(self, purpose: str) -> np.random.Generator:
        """The seeded random generator for one `purpose` of your own, such as "retrial"."""
        return self.network.rng(purpose)

    def room(self) -> int:
        """How many more customers fit now."""
        if self.scenario.waiting_room is None:
            return (self.scenario.capacity or UNLIMITED) - self.present
        # With groups, idle servers are no room, since everyone passes through the waiting room.
        idle = 0 if self.scenario.group else len(self.idle)
        return self.scenario.waiting_room - len(self.queue) + idle

    # A customer's life here.

    def ask_for_room(self, customer: Customer) -> Generator[simpy.Event, Any, bool]:
        if process := self.on_arrival(customer):
            yield from self.monitor.waiting_outside(customer, process)
        if self.admits(customer):
            return True
        if process := self.on_refusal(customer):
            yield from self.monitor.waiting_outside(customer, process)
        return self.admits(customer)

    def visit(self, customer: Customer) -> Generator[simpy.Event, Any, bool]:
        """Join the queue, and say in the end whether the customer was served."""
        self.queue.append(customer)
        self.present += 1
        self.monitor.join(customer)
        customer.served = self.env.event()
        self.look_for_work()

        if customer.patience is not None and not customer.server:
            customer.turn = self.env.event()
            rank = PATIENCE + customer.number
            yield customer.turn | self.env.timeout(customer.patience, rank=rank)
            if not customer.turn.triggered:
                self.queue.remove(customer)
                self.leave(customer)
                return False

        yield customer.served
        return True

    def leave(self, customer: Customer) -> None:
        self.present -= 1
        self.monitor.leave(customer)
        if customer.server:
            customer.server.release(customer)

    # Bringing customers and servers together.

    def look_for_work(self) -> None:
        """Start what can be started, once all who arrive together have joined the queue."""
        if not (self.idle and self.queue):
            return
        if self.is_simple:
            self.start_service()
        elif not self.changed.triggered:
            self.changed.succeed()

    def dispatch(self) -> Process:
        while True:
            self.changed = self.env.event()
            if (tick := self.linger_end()) is None:
                yield self.changed
            else:
                lingered = self.env.timeout_at(tick, in_order(LINGER, self.index))
                yield self.changed | lingered
                if lingered.processed and self.linger_end() == tick:
                    self.start_service()
            yield self.env.timeout(rank=in_order(DISPATCH, self.index))
            while self.idle and (len(self.queue) >= self.group.min or self.is_overdue()):
                self.start_service()

    def linger_end(self) -> int | None:
        """The tick at which an idle server stops waiting for a larger group, if one is waiting."""
        if self.group.linger is None or not (self.idle and self.queue):
            return None
        return self.queue[0].arrived + self.env.to_ticks(self.group.linger)

    def is_overdue(self) -> bool:
        end = self.linger_end()
        return end is not None and end < self.env.ticks

    def start_service(self) -> None:
        server = self.idle.pop(self.choose_idle() if self.scenario.weights else 0)
        server.take(self.next_group(server))

    def choose_idle(self) -> int:
        """The position among the idle servers of the one that starts."""
        weights = self.scenario.weights
        if weights is None or self.node.choices is None or len(self.idle) == 1:
            return 0
        shares = list(accumulate(weights[server.index] for server in self.idle))
        if shares[-1] == 0:
            return 0
        return bisect_right(shares, next(self.draws[self.node.choices]) * shares[-1])

    def next_group(self, server: Server) -> list[Customer]:
        group: list[Customer] = []
        while self.queue and len(group) < self.largest_group:
            group.append(customer := self.next_customer(server))
            self.queue.remove(customer)
        return group

    def stranded(self) -> int:
        """Those who wait for a group that cannot form unless more arrive."""
        has_timers = self.group.linger is not None or self.scenario.patience is not None
        return 0 if has_timers or len(self.queue) >= self.group.min else len(self.queue)
