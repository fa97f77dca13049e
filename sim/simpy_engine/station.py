"""The station in SimPy, customer by customer, as the scenario reference describes it."""

from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, repeat

from queuetwin.model import Group, Station
from queuetwin.sim.core.station_draws import Pace, StationStreams, service_plan

from .clock import ARRIVAL, BREAKDOWN, COMPLETION, LINGER, PATIENCE, Clock, Process, Timer
from .draws import Draws, rounded
from .watch import Customer, Watch

UNLIMITED = 10**9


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
        self.env, self.watch, self.per_unit = env, watch, draws.per_unit
        group, plan = station.group or Group(), service_plan(station)
        self.capacity, self.places = station.capacity or UNLIMITED, station.waiting_room
        self.rejects_all, self.most_drawn = station.rejection == "full", plan.most_drawn
        self.fewest, self.most = group.min, station.group_sizes()[1] or UNLIMITED
        self.linger = None if group.linger is None else round(group.linger * draws.per_unit)
        self.impatient, self.jockeying = station.patience is not None, station.jockeying
        self.listed, self.grouped = station.lists_servers(), station.group is not None

        self.gaps = draws.ticks(streams.gaps)
        self.sizes = draws.ticks(streams.sizes) if station.batch else repeat(1)
        self.work, self.patience = draws.values(streams.work), draws.ticks(streams.patience)
        self.weights, self.choices = station.weights, draws.values(streams.choices)

        self.servers = [
            Server(index, pace, draws.values(streams.shapes[pace.shape]), [])
            for index, pace in enumerate(plan.paces)
        ]
        self.idle = list(range(len(self.servers)))  # those that are up and empty, in listed order
        self.busy = 0
        self.queue: deque[Customer] = deque()
        self.linger_timer: Timer | None = None

        for server in self.servers if station.breakdowns else ():
            env.process(self.wear(server, draws.ticks(streams.up), draws.ticks(streams.down)))
        for _ in range(station.initial):
            self.admit(draws.values(streams.initial_work), draws.ticks(streams.initial_patience))
        self.look_for_work()
        env.after(next(self.gaps), ARRIVAL, self.arrive, next(self.sizes))

    def arrive(self, timer: Timer) -> None:
        if self.places is None:
            room = self.capacity - self.watch.present
        else:
            room = self.places - len(self.queue) + (0 if self.grouped else len(self.idle))
        size = timer.subject
        admitted = size if size <= room else 0 if self.rejects_all else room
        self.watch.epoch(size, admitted)
        for _ in range(admitted):
            self.admit(self.work, self.patience)
        if admitted < size:  # Later customers keep their draws, whoever is refused.
            for _ in range(min(size, self.most_drawn) - admitted):
                next(self.work, None), next(self.patience, None)
        self.look_for_work()
        self.env.after(next(self.gaps), ARRIVAL, self.arrive, next(self.sizes))

    def admit(self, work: Iterator[float], patience: Iterator[int]) -> None:
        customer = self.watch.admit()
        customer.work = next(work, None)  # None where servers draw for themselves
        self.queue.append(customer)
        if self.impatient:
            customer.patience = self.env.after(next(patience), PATIENCE, self.quit, customer)

    def quit(self, timer: Timer) -> None:
        self.queue.remove(timer.subject)
        self.watch.abandon(timer.subject)
        self.look_for_work()

    def look_for_work(self) -> None:
        while self.idle and len(self.queue) >= self.fewest:
            self.serve()
        if self.linger is not None:
            self.env.cancel(self.linger_timer)
            if self.idle and self.queue:
                left = self.queue[0].arrived + self.linger - self.env.now
                if left < 0:
                    self.serve()  # Fewer than a group were waiting, so this takes them all.
                else:
                    self.linger_timer = self.env.after(left, LINGER, lambda _: self.serve())

    def serve(self) -> None:
        server = self.servers[self.idle.pop(self.choose(self.weights) if self.weights else 0)]
        while len(server.held) < self.most and self.queue:
            customer = self.queue.popleft()
            if self.impatient:
                self.env.cancel(customer.patience)
            self.watch.start(customer, server.index)
            server.held.append(customer)
        self.begin(server, customer.work)

    def choose(self, weights: tuple[float, ...]) -> int:
        """The position among the idle servers of the one that starts."""
        shares = list(accumulate(weights[index] for index in self.idle))
        if len(shares) == 1 or shares[-1] == 0:
            return 0
        return bisect_right(shares, next(self.choices) * shares[-1])

    def begin(self, server: Server, work: float | None) -> None:
        self.busy += 1
        if self.listed:
            self.watch.holds(server.index, len(server.held))
        work = next(server.work) if work is None else work
        factor = server.pace.factor(len(server.held)) if self.grouped else server.pace.factors[0]
        self.work_for(server, rounded(work * (factor * self.per_unit)))

    def work_for(self, server: Server, ticks: int) -> None:
        server.ends = self.watch.now + ticks
        server.timer = self.env.after(ticks, COMPLETION + server.index, self.complete, server)

    def complete(self, timer: Timer) -> None:
        server = timer.subject
        for customer in server.held:
            self.watch.leave(customer)
        self.let_go(server)
        self.look_for_work()

    def let_go(self, server: Server) -> None:
        server.held = []
        self.busy -= 1
        if self.listed:
            self.watch.holds(server.index, 0)
        if server.up and not (self.jockeying and self.takes_over(server)):
            insort(self.idle, server.index)

    def takes_over(self, server: Server) -> bool:
        """If nobody waits, move a customer here from the last busy server listed after it."""
        for other in () if self.queue else self.servers[: server.index : -1]:
            if other.held and not (other.up and other.ends == self.env.now):
                self.env.cancel(other.timer)
                self.watch.note("move", other.held[0], server.index)
                server.held = other.held
                self.begin(server, None)
                self.let_go(other)
                return True
        return False

    def wear(self, server: Server, up: Iterator[int], down: Iterator[int]) -> Process:
        while True:
            yield self.env.after(next(up), BREAKDOWN + server.index)
            self.watch.note("down", place=server.index)
            server.up = False
            if server.held:
                self.env.cancel(server.timer)
                server.ends -= self.env.now
            else:
                self.idle.remove(server.index)
            self.look_for_work()

            yield self.env.after(next(down), BREAKDOWN + server.index)
            self.watch.note("up", place=server.index)
            server.up = True
            if server.held:
                self.work_for(server, server.ends)
            elif not (self.jockeying and self.takes_over(server)):
                insort(self.idle, server.index)
            self.look_for_work()

    def can_go_on(self) -> bool:
        """Whether anyone will ever leave, if nobody else arrives."""
        timed = self.linger is not None or self.impatient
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
