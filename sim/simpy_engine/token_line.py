"""The token line in SimPy, customer by customer, as the scenario reference describes it."""

from collections import deque
from collections.abc import Iterator

from queuetwin.model import TokenLine
from queuetwin.sim.core.streams import Stream

from .clock import ARRIVAL, COMPLETION, Clock, Process, Timer
from .draws import Draws
from .watch import Customer, Watch


class TokenLineSimulator:
    def __init__(
        self,
        env: Clock,
        line: TokenLine,
        streams: tuple[Stream, list[Stream]],
        draws: Draws,
        watch: Watch,
    ) -> None:
        self.env, self.watch, self.tokens, self.room = env, watch, line.tokens, line.waiting_room
        self.free_tokens, self.free_servers = line.tokens, list(line.stage_servers())
        self.awaiting_token: deque[Customer] = deque()
        self.queues: list[deque[Customer]] = [deque() for _ in line.stages]
        gaps, services = streams
        env.process(self.arrivals(draws.ticks(gaps), [draws.ticks(time) for time in services]))

    def arrivals(self, gaps: Iterator[int], services: list[Iterator[int]]) -> Process:
        room = self.room
        for number, gap in enumerate(gaps):
            yield self.env.after(gap, ARRIVAL)
            # Those refused draw too, so that later customers keep their own times.
            work = [next(times) for times in services]
            admitted = self.free_tokens > 0 or room is None or len(self.awaiting_token) < room
            self.watch.epoch(1, admitted)
            if admitted:
                customer = self.watch.admit()
                customer.work = number, work
                self.awaiting_token.append(customer)
                self.hand_out_token()

    def hand_out_token(self) -> None:
        if self.free_tokens and self.awaiting_token:
            self.free_tokens -= 1
            self.enter(0, self.awaiting_token.popleft())

    def enter(self, stage: int, customer: Customer) -> None:
        self.queues[stage].append(customer)
        self.look_for_work(stage)

    def look_for_work(self, stage: int) -> None:
        if self.free_servers[stage] and self.queues[stage]:
            self.free_servers[stage] -= 1
            customer = self.queues[stage].popleft()
            number, times = customer.work
            if stage == 0:
                self.watch.start(customer, stage)
            else:
                self.watch.note("start", customer, stage)
            rank = COMPLETION + number  # Those who finish together keep their order.
            self.env.after(times[stage], rank, self.complete, (stage, customer))

    def complete(self, timer: Timer) -> None:
        stage, customer = timer.subject
        is_last = stage + 1 == len(self.queues)
        if is_last:
            self.watch.leave(customer)
            self.free_tokens += 1
        self.free_servers[stage] += 1
        self.look_for_work(stage)
        if is_last:
            self.hand_out_token()
        else:
            self.enter(stage + 1, customer)

    def can_go_on(self) -> bool:
        return self.free_tokens < self.tokens

    def state(self) -> tuple[int, ...]:
        return len(self.awaiting_token), self.tokens - self.free_tokens

    def levels(self, awaiting: int, held: int) -> dict[str, int]:
        return {
            "in_system": awaiting + held,
            "mean_awaiting_token": awaiting,
            "mean_tokens_held": held,
            "no_token": held == self.tokens,
            "all_idle": held == 0,
        }
