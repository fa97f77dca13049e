"""A SimPy environment in which ties are exact, and the events of one instant have an order."""

from collections.abc import Generator
from heapq import heapify, heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

# What happens at one instant, first to last. SimPy's own priorities come before all of these, so
# each event has had its consequences before the next timer is due.
DISPATCH, SETTLED, COMPLETION, BREAKDOWN, LINGER, PATIENCE, OTHER, ARRIVAL, OBSERVATION = (
    EventPriority(kind << 96) for kind in range(1, 10)
)

Process = Generator[simpy.Event, Any, None]


def in_order(kind: int, station: int, number: int = 0) -> int:
    """The rank of one event among those of its kind: by station, then by server or customer."""
    return kind + (station << 64) + number


class Signal(simpy.Event):
    """An event that takes its turn by `rank` once it has succeeded."""

    def __init__(self, env: "Environment", rank: int) -> None:
        super().__init__(env)
        self.rank = rank


class Timeout(simpy.Timeout):
    """A timeout that takes its turn by `rank` at the tick when it is `due`."""

    due: int

    def __init__(self, env: "Environment", delay: float, value: Any, rank: int) -> None:
        self.rank = rank
        super().__init__(env, delay, value)


class Environment(simpy.Environment):
    """`now` and all delays are in the scenario's unit of time, but are kept in whole `ticks`.

    SimPy holds on to a timeout until it is due, wanted or not. Ours are handed over late if they
    lie more than `far` ahead, so that those of customers who have left do not pile up.
    """

    def __init__(self, per_unit: float, far: float) -> None:
        super().__init__(0)
        self._per_unit = per_unit
        self._far = self.to_ticks(far)
        self._distant: list[tuple[int, int, int, Timeout]] = []
        self._most_distant = 1_000

    def to_ticks(self, time: float) -> int:
        """The nearest whole tick, except that only zero becomes zero."""
        return round(min(time * self._per_unit, 1e300)) or int(time > 0)

    def to_time(self, ticks: float) -> float:
        return ticks / self._per_unit

    @property
    def ticks(self) -> int:
        return super().now  # type: ignore[return-value]

    @property
    def now(self) -> float:
        return super().now / self._per_unit

    def timeout(self, delay: float = 0, value: Any = None, rank: int = OTHER) -> Timeout:
        return Timeout(self, delay, value, rank)

    def timeout_at(self, tick: int, rank: int) -> Timeout:
        return Timeout(self, self.to_time(tick - self.ticks), None, rank)

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        rank, ticks = getattr(event, "rank", priority), self.to_ticks(delay) if delay else 0
        if type(event) is Timeout:
            event.due = super().now + ticks  # type: ignore[assignment]
            if ticks > self._far and rank != OTHER:
                self._set_aside(event)
                return
        super().schedule(event, EventPriority(rank), ticks)

    def step(self) -> None:
        while self._distant and self._distant[0][0] <= self.peek():
            due, rank, _, timeout = heappop(self._distant)
            super().schedule(timeout, EventPriority(rank), due - self.ticks)
        super().step()

    def _set_aside(self, timeout: Timeout) -> None:
        if len(self._distant) > self._most_distant:
            self._distant = [entry for entry in self._distant if entry[-1].callbacks]
            heapify(self._distant)
            self._most_distant = 1_000 + 2 * len(self._distant)
        heappush(self._distant, (timeout.due, timeout.rank, id(timeout), timeout))
