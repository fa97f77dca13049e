"""A station's servers in SimPy: each waits for work, and serves."""

from bisect import bisect_right, insort
from collections import deque
from itertools import accumulate
from operator import attrgetter
from typing import Any, Protocol

import simpy

from queuetwin.sim.core.layout import UNLIMITED, Node

from .breakdowns import Breakdowns
from .context import Context
from .entities import OFF, READY, CustomerState, ServerState
from .environment import COMPLETION, Process, in_order
from .setups import Setups
from .work_clock import WorkClock

_INDEX = attrgetter("index")


class Station(Protocol):
    """All that servers ask of their station."""

    queue: deque[CustomerState]

    def welcome(self, server: ServerState) -> None: ...
    def on_idle(self, server: ServerState) -> Process | None: ...
    def service_time(self, server: ServerState) -> float: ...
    def look_for_work(self) -> None: ...
    def leave(self, customer: CustomerState) -> None: ...
    def end_service(self, server: ServerState) -> None: ...
    def finish(self, server: ServerState) -> None: ...


class ServerBank:
    """The servers of one station.

    Attributes:
        servers: All of them. Where there are as many as customers, they are added as needed.
        idle: Those that are ready for work, in listed order.
        busy: How many hold customers, or are wrapping up.
        shift: How many are on duty.
        work_clock: What times the services, if their speed varies.
        breakdowns: What takes servers down, if anything does.
        setups: What times wrap-ups and start-ups, if there are any.
    """

    def __init__(self, station: Station, context: Context, place: int, node: Node) -> None:
        self.station, self.place, self.node = station, place, node
        self.env, self.monitor, self.draws = context.env, context.monitor, context.draws
        layout = self.monitor.layout
        self.has_routes, self.has_tokens = layout.is_network(), layout.tokens is not None
        self.first_listed, self.adds_servers = (
            layout.first_listed(node),
            node.keys.has_server_for_each(),
        )
        self.jockeying, self.weights = node.keys.jockeying, node.keys.weights
        self.first_completion = in_order(COMPLETION, place)
        self.busy = self.services_started = 0
        self.shift = UNLIMITED if self.adds_servers else len(node.scales)
        self.work_clock = None
        if node.speed_varies():
            self.work_clock = WorkClock(self.env, node.keys, self.first_completion)
        self.has_pools = bool(layout.pools)
        self.breakdowns = Breakdowns(self, context, place, node) if node.keys.breakdowns else None
        self.wears = self.breakdowns if self.breakdowns and self.breakdowns.wears else None
        has_phases = node.keys.setup or node.keys.wrap_up
        self.setups = Setups(self, context, place, node) if has_phases else None
        self.idle: list[ServerState] = []
        self.servers: list[ServerState] = []
        for _ in range(0 if self.adds_servers else len(node.scales)):
            self.add_server()

    def add_server(self) -> ServerState:
        index, node = len(self.servers), self.node
        listed_as = None if self.first_listed is None else self.first_listed + index
        server = ServerState(index, node, node.scales[0 if self.adds_servers else index], listed_as)
        server.phase = READY if node.setup is None else OFF
        self.servers.append(server)
        self.station.welcome(server)
        server.process = self.env.process(self.life(server))
        if self.breakdowns:
            self.env.start(self.breakdowns.break_or_repair(server))
        return server

    # A server's life.

    def life(self, server: ServerState) -> Process:
        while True:
            yield from self.fall_idle(server)
            yield from self.serve(server)

    def fall_idle(self, server: ServerState) -> Process:
        """Until the server is given work."""
        station = self.station
        while not (server.group or (self.jockeying and self.take_over(server))):
            if self.setups:
                self.setups.keep_warm(server)
            if not station.queue and self.is_available(server):
                yield from station.on_idle(server) or ()
            if self.is_available(server):
                insort(self.idle, server, key=_INDEX)
            station.look_for_work()
            if not server.group:
                yield server.sleep(self.env)

    def serve(self, server: ServerState) -> Process:
        # Those who finish together in a token line keep their order.
        number = server.group[0].number if self.has_tokens else server.index
        server.paused, server.is_timed = self.ticks_needed(server), True
        while True:
            clock = self.work_clock or self.env
            server.due = clock.ticks + server.paused
            server.service = clock.timeout_at(server.due, self.first_completion + number)
            if self.wears:
                self.wears.wear(server, True)
            try:
                yield server.service
                break
            except simpy.Interrupt:  # by a breakdown, or the customer has moved or been displaced
                server.paused, server.is_interrupted = self.ticks_left(server), False
            finally:
                server.service = None
                if self.wears:
                    self.wears.wear(server, False)
            while server.group and not server.up:
                yield server.sleep(self.env)
            if not server.group:
                return

        if self.work_clock:
            self.work_clock.change_speed(-len(server.group))
        if self.has_pools:
            self.station.end_service(server)
        for customer in server.group:
            customer.served.succeed()
        while server.group and not self.has_routes:
            self.station.leave(server.group[0])
        while server.group:  # They stay until the next station takes them.
            yield server.sleep(self.env)

    def ticks_needed(self, server: ServerState) -> Any:
        customer = server.group[0]
        if customer.left is None:
            return self.env.to_ticks(self.station.service_time(server))
        (ticks, mean), customer.left = customer.left, None
        return round(ticks * (server.mean_for(customer) / mean))

    def ticks_left(self, server: ServerState) -> float:
        """Of a service that has begun."""
        if not server.service:
            return server.paused
        return server.due - (self.work_clock or self.env).ticks

    def take_over(self, server: ServerState) -> bool:
        """If nobody waits, move a customer to this server from the last busy one."""
        if self.station.queue or not self.is_available(server):
            return False
        for other in self.servers[: server.index : -1]:
            if self.is_working(other) or (other.group and not (other.up or other.is_blocked)):
                customer = other.group[0]
                self.release(other, customer)
                self.interrupt(other)
                server.group, server.start_number = [customer], other.start_number
                customer.server, customer.work = server, None
                self.busy += 1
                self.monitor.hold(server, 1)
                self.monitor.note("move", customer, server)
                return True
        return False

    # Who can serve.

    def is_available(self, server: ServerState) -> bool:
        """Whether a server may take work: it is up, ready, and on duty."""
        return server.up and server.phase == READY and server.index < self.shift

    def free_servers(self) -> int:
        """Those that could start a service now."""
        if self.adds_servers and self.node.setup is None:
            return UNLIMITED
        return max(min(len(self.idle), self.shift - self.busy), 0)

    def is_working(self, server: ServerState) -> bool:
        """Whether a service is under way that does not end at this instant."""
        is_under_way = bool(server.service and server.group)
        return is_under_way and server.due > (self.work_clock or self.env).ticks

    def stop(self, server: ServerState) -> None:
        """A server has broken down."""
        if server.service:
            self.interrupt(server)
        elif server in self.idle:
            self.idle.remove(server)

    def come_back(self, server: ServerState) -> None:
        server.wake()
        self.station.look_for_work()  # One who was out of its reach may now be displaced.

    def finish(self, server: ServerState) -> None:
        """A server has wrapped up."""
        self.station.finish(server)

    def change_shift(self, shift: int) -> None:
        """Nobody is interrupted: a busy server goes off duty when it has finished."""
        if self.adds_servers and self.work_clock:
            self.work_clock.servers = shift
            self.work_clock.change_speed(0)
            return
        coming, self.shift = [s for s in self.servers[self.shift : shift] if s.alarm], shift
        self.idle[:] = [s for s in self.idle + coming if self.is_available(s) and not s.group]
        self.station.look_for_work()

    # What the station does with a server.

    def choose_idle(self) -> ServerState:
        """The server that starts next, which is no longer idle."""
        if not self.idle:
            return self.add_server()
        weights, position = self.weights, 0
        if weights and self.node.choices is not None and len(self.idle) > 1:
            shares = list(accumulate(weights[server.index] for server in self.idle))
            if shares[-1] > 0:
                position = bisect_right(shares, next(self.draws[self.node.choices]) * shares[-1])
        return self.idle.pop(position)

    def hold(self, server: ServerState, group: list[CustomerState]) -> None:
        """An empty server takes a group, and starts to serve it."""
        server.group = group
        server.start_number = self.services_started = self.services_started + 1
        self.busy += 1
        if self.setups:
            self.setups.cancel_spell(server)
        self.monitor.start(server)
        for customer in group:
            customer.server = server
            if customer.started is None:
                customer.started = self.env.ticks
                if customer.turn:
                    customer.turn.succeed()
        server.wake()
        if self.work_clock:
            self.work_clock.change_speed(len(group))

    def release(self, server: ServerState, customer: CustomerState) -> None:
        """A customer has left. The server is free once all of its group have."""
        customer.server = None
        server.group.remove(customer)
        self.monitor.hold(server, 0 if server.group else -1)
        if not server.group:
            self.busy -= 1
            server.is_timed = False
            if server.is_blocked:
                self.set_blocked(server, False)
            if self.breakdowns and server.is_stalled:
                self.breakdowns.count_stalled(server)

    def interrupt(self, server: ServerState) -> None:
        if not server.service:
            server.wake()
        elif not server.is_interrupted:
            server.is_interrupted = True
            server.process.interrupt()
            if self.work_clock:
                self.work_clock.cancel(server.service)

    def set_blocked(self, server: ServerState, is_blocked: bool) -> None:
        self.monitor.block(server, is_blocked - server.is_blocked)
        server.is_blocked = is_blocked
