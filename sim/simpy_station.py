"""The station in SimPy, customer by customer, as the scenario reference describes it."""

import math
from bisect import bisect_right, insort
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, repeat

from ..model import Station
from .simpy_clock import BREAKDOWN, COMPLETION, LINGER, PATIENCE, Clock, Process, Timer
from .simpy_draws import Draws, rounded
from .simpy_watch import Customer, Watch
from .station_draws import Pace, StationStreams, service_plan


@dataclass(slots=True)
class Server:
    index: int
    pace: Pace
    work: Iterator[float]
    held: list[Customer]
    up: bool = True
    timer: Timer | None = None
    ends: int = 0  # the tick at which its service ends; while it is down, the ticks still needed


class StationSimulator:
    def __init__(
        self, env: Clock, station: Station, streams: StationStreams, draws: Draws, watch: Watch
    ) -> None:
        self.env, self.station, self.watch, self.per_unit = env, station, watch, draws.per_unit
        self.plan, self.listed, group = (
            service_plan(station),
            station.lists_servers(),
            station.group,
        )
        self.servers = [
            Server(index, pace, draws.values(streams.shapes[pace.shape]), [])
            for index, pace in enumerate(self.plan.paces)
        ]
        self.idle = list(range(len(self.servers)))  # those that are up and empty, in listed order
        self.busy = 0
        self.queue: OrderedDict[Customer, None] = OrderedDict()  # One can leave from its middle.
        self.fewest, self.most = group.min if group else 1, station.group_sizes()[1] or math.inf
        lingers = group is not None and group.linger is not None
        self.linger = round(group.linger * self.per_unit) if group and lingers else None
        self.linger_timer: Timer | None = None
        self.choices = draws.values(streams.choices)

        if station.breakdowns:
            for server in self.servers:
                env.process(self.wear(server, draws.ticks(streams.up), draws.ticks(streams.down)))
        for _ in range(station.initial):
            self.admit(draws.values(streams.initial_work), draws.ticks(streams.initial_patience))
        self.look_for_work()
        env.process(self.arrivals(streams, draws))

    def arrivals(self, streams: StationStreams, draws: Draws) -> Process:
        work, patience = draws.values(streams.work), draws.ticks(streams.patience)
        sizes = draws.ticks(streams.sizes) if self.station.batch else repeat(1)
        for gap, size in zip(draws.ticks(streams.gaps), sizes, strict=False):
            yield self.env.arrival(gap)
            room = self.room()
            admitted = size if size <= room else 0 if self.station.rejection == "full" else room
            self.watch.epoch(size, admitted)
            for _ in range(admitted):
                self.admit(work, patience)
            if admitted < size:  # Later customers keep their draws, whoever is refused.
                for _ in range(min(size, self.plan.most_drawn) - admitted):
                    next(work, None), next(patience, None)
            self.look_for_work()

    def room(self) -> int:
        station = self.station
        if station.capacity is not None:
            return station.capacity - self.watch.present
        if station.waiting_room is not None:
            return station.waiting_room - len(self.queue) + (0 if station.group else len(self.idle))
        return 1 << 60

    def admit(self, work: Iterator[float], patience: Iterator[int]) -> None:
        customer = self.watch.admit()
        customer.work = next(work, None)  # None where servers draw for themselves
        self.queue[customer] = None
        if self.station.patience:
            customer.patience = Timer(self.env, next(patience), PATIENCE, self.abandon, customer)

    def abandon(self, customer: Customer) -> None:
        del self.queue[customer]
        self.watch.leave(customer, served=False)
        self.look_for_work()

    def look_for_work(self) -> None:
        while self.idle and len(self.queue) >= self.fewest:
            self.serve()
        if self.linger is not None:
            self.env.cancel(self.linger_timer)
            if self.idle and self.queue:
                left = next(iter(self.queue)).arrived + self.linger - self.env.now
                if left < 0:
                    self.serve()  # Fewer than a group were waiting, so this takes them all.
                else:
                    self.linger_timer = Timer(self.env, left, LINGER, lambda _: self.serve())

    def serve(self) -> None:
        server = self.servers[self.idle.pop(self.choose() if self.station.weights else 0)]
        group: list[Customer] = []
        while self.queue and len(group) < self.most:
            customer, _ = self.queue.popitem(last=False)
            if self.station.patience:
                self.env.cancel(customer.patience)
            self.watch.start(customer, server.index)
            group.append(customer)
        self.take(server, group, group[0].work)

    def choose(self) -> int:
        """The position among the idle servers of the one that starts."""
        assert self.station.weights is not None
        shares = list(accumulate(self.station.weights[index] for index in self.idle))
        if len(shares) == 1 or shares[-1] == 0:
            return 0
        return bisect_right(shares, next(self.choices) * shares[-1])

    def take(self, server: Server, group: list[Customer], work: float | None) -> None:
        server.held = group
        self.busy += 1
        if self.listed:
            self.watch.holds(server.index, len(group))
        ticks = server.pace.ticks(len(group), self.per_unit)
        self.work_for(server, rounded((next(server.work) if work is None else work) * ticks))

    def work_for(self, server: Server, ticks: int) -> None:
        server.ends = self.watch.now + ticks
        server.timer = Timer(self.env, ticks, COMPLETION + server.index, self.complete, server)

    def let_go(self, server: Server) -> list[Customer]:
        group, server.held = server.held, []
        self.busy -= 1
        if self.listed:
            self.watch.holds(server.index, 0)
        return group

    def complete(self, server: Server) -> None:
        for customer in self.let_go(server):
            self.watch.leave(customer)
        self.fall_idle(server)
        self.look_for_work()

    def fall_idle(self, server: Server) -> None:
        if self.station.jockeying and not self.queue:
            for other in reversed(self.servers[server.index + 1 :]):
                if other.held and not (other.up and other.ends == self.env.now):
                    self.env.cancel(other.timer)
                    self.watch.note("move", other.held[0], server.index)
                    self.take(server, self.let_go(other), None)
                    server = other
                    break
        if server.up:
            insort(self.idle, server.index)

    def wear(self, server: Server, up: Iterator[int], down: Iterator[int]) -> Process:
        while True:
            yield Timer(self.env, next(up), BREAKDOWN + server.index)
            self.watch.note("down", place=server.index)
            server.up = False
            if server.held:
                self.env.cancel(server.timer)
                server.ends -= self.env.now
            else:
                self.idle.remove(server.index)
            self.look_for_work()

            yield Timer(self.env, next(down), BREAKDOWN + server.index)
            self.watch.note("up", place=server.index)
            server.up = True
            if server.held:
                self.work_for(server, server.ends)
            else:
                self.fall_idle(server)
            self.look_for_work()

    def can_go_on(self) -> bool:
        """Whether anyone will ever leave, if nobody else arrives."""
        timed = self.linger is not None or self.station.patience is not None
        return self.busy > 0 or len(self.queue) >= (1 if timed else self.fewest)

    def state(self) -> tuple[int, ...]:
        return self.watch.present, len(self.queue), self.busy

    def levels(self, present: int, waiting: int, busy: int) -> dict[str, int]:
        return {
            "in_system": present,
            "in_queue": waiting,
            "mean_in_queue": waiting,
            "mean_square_in_queue": waiting**2,
            "in_service": present - waiting,
            "busy_servers": busy,
            "all_idle": busy == 0,
            "all_busy": busy == len(self.servers),
        }
