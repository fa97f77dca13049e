"""The two-buffer system in SimPy, customer by customer, as the scenario reference describes it."""

from collections import deque
from collections.abc import Iterator

from queuetwin.model import TwoBuffer
from queuetwin.sim.core.streams import Stream

from .clock import ARRIVAL, COMPLETION, Clock, Process, Timer
from .draws import Draws, rounded
from .watch import Customer, Watch

A, B, BOTH, IDLE = range(4)  # the two types, and what else the server may be doing


class TwoBufferSimulator:
    def __init__(
        self,
        env: Clock,
        system: TwoBuffer,
        streams: tuple[list[Stream], list[Stream]],
        draws: Draws,
        watch: Watch,
    ) -> None:
        self.env, self.watch = env, watch
        arrivals, services = streams
        self.services = [draws.ticks(stream) for stream in services]
        self.rooms = system.waiting_room_a, system.waiting_room_b
        self.most = system.group.a, system.group.b, system.group.ab
        self.queues: tuple[deque[Customer], ...] = deque(), deque()
        self.doing = IDLE
        if system.arrivals:
            env.process(self.marked_arrivals(draws.values(arrivals[0]), arrivals[0].scale))
        else:
            for kind in (A, B):
                env.process(self.arrivals(draws.ticks(arrivals[kind]), kind))

    def arrivals(self, gaps: Iterator[int], kind: int) -> Process:
        for gap in gaps:
            yield self.env.after(gap, ARRIVAL + kind)
            self.arrive(kind)

    def marked_arrivals(self, gaps_and_types: Iterator[float], scale: float) -> Process:
        for gap in gaps_and_types:
            kind = int(next(gaps_and_types))
            yield self.env.after(rounded(gap * scale), ARRIVAL)
            self.arrive(kind)

    def arrive(self, kind: int) -> None:
        room = self.rooms[kind]
        admitted = self.doing == IDLE or room is None or len(self.queues[kind]) < room
        self.watch.epoch(1, admitted, kind)
        if admitted:
            self.queues[kind].append(self.watch.admit(kind))
            if self.doing == IDLE:
                self.serve()

    def serve(self) -> None:
        """Take pairs if both types wait, otherwise singles of the type that waits."""
        queues = [queue for queue in self.queues if queue]
        self.doing = BOTH if len(queues) == 2 else A if self.queues[A] else B
        count = min(self.most[self.doing], *map(len, queues))
        group = [queue.popleft() for queue in queues for _ in range(count)]
        for customer in group:
            self.watch.start(customer, 0)
        self.env.after(next(self.services[self.doing]), COMPLETION, self.complete, group)

    def complete(self, timer: Timer) -> None:
        for customer in timer.subject:
            self.watch.leave(customer)
        self.doing = IDLE
        if any(self.queues):
            self.serve()

    def can_go_on(self) -> bool:
        return self.doing != IDLE

    def state(self) -> tuple[int, ...]:
        return len(self.queues[A]), len(self.queues[B]), self.doing

    def levels(self, waiting_a: int, waiting_b: int, doing: int) -> dict[str, int]:
        return {
            "in_queue_a": waiting_a,
            "in_queue_b": waiting_b,
            "mean_in_queue_a": waiting_a,
            "mean_in_queue_b": waiting_b,
            "all_idle": doing == IDLE,
            "busy_a": doing == A,
            "busy_b": doing == B,
            "busy_ab": doing == BOTH,
        }
