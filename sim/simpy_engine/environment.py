"""A SimPy environment in which ties are exact, and the events of one instant have an order."""

import math
from collections.abc import Generator
from functools import partial
from heapq import heapify, heappop, heappush
from typing import Any

import simpy
from simpy.core import BoundClass
from simpy.events import NORMAL, EventPriority

# What happens at one instant, first to last. SimPy's own priorities come before all of these, so
# each event has had its consequences before the next timer is due.
_RANKS = [EventPriority(kind << 96) for kind in range(1, 13)]
GRANT, DISPATCH, SETTLED, COMPLETION, BREAKDOWN, SPELL = _RANKS[:6]
SHIFT, LINGER, PATIENCE, OTHER, ARRIVAL, OBSERVATION = _RANKS[6:]

_NEVER = 1 << 1024
_schedule = simpy.Environment.schedule  # faster than `super()`

Process = Generator[simpy.Event, Any, None]


def in_order(kind: int, station: int, number: int = 0) -> int:
    """The rank of one event among those of its kind: by station, then by server or customer."""
    return kind + (station << 64) + number


def _resume(process: Process, _: object) -> None:
    """Until it next has to wait."""
    for event in process:
        if event.callbacks is not None:
            event.callbacks.append(partial(_resume, process))
            return


class Environment(simpy.Environment):
    """`now` and all delays are in the scenario's unit of time, but are kept in whole `ticks`.

    SimPy holds on to a timeout until it is due, wanted or not. Ours are handed over late if they
    lie more than `far` ahead, so that those of customers who have left do not pile up.
    """

    ticks: Any = simpy.Environment.now
    process: Any = BoundClass(simpy.Process)  # SimPy binds these early only in the class itself.
    event: Any = BoundClass(simpy.Event)

    def __init__(self, per_unit: float, far: float) -> None:
        super().__init__(0)
        self._per_unit, self._reminder = per_unit, 0
        self._next: tuple[int, int] | None = None  # the rank and ticks of the timeout being made
        self._far = self.to_ticks(far)
        self._distant: list[tuple[int, int, int, simpy.Event]] = []
        self._most_distant = 1_000

    def to_ticks(self, time: float) -> int:
        """The nearest whole tick, except that only zero becomes zero."""
        return round(time * self._per_unit) or int(time > 0)

    def to_time(self, ticks: float) -> float:
        return ticks / self._per_unit

    @property
    def now(self) -> float:
        return self.to_time(self.ticks)

    def start(self, process: Process) -> None:
        """Run a process from this moment on, where nothing will wait for it or interrupt it.

        `self.process` would spend an event on its start and another on its end.
        """
        _resume(process, None)

    def timeout(self, delay: float = 0, value: Any = None, rank: int = OTHER) -> simpy.Timeout:
        """Among the timeouts of one instant, it takes its turn by `rank`."""
        self._next = rank, self.to_ticks(delay) if delay < math.inf else _NEVER
        return simpy.Timeout(self, delay, value)

    def timeout_at(self, tick: Any, rank: int) -> simpy.Timeout:
        now = self.ticks
        self._next = rank, tick - now
        return simpy.Timeout(self, (tick - now) / self._per_unit)

    def pause_at(self, tick: int, rank: int) -> simpy.Timeout:
        """A timeout at which the run only looks at the model."""
        return self.timeout_at(tick, rank)

    def peek(self) -> float:
        """The time of the next event."""
        tick = super().peek()
        return self.to_time(tick) if tick < _NEVER else math.inf

    def schedule(self, event: simpy.Event, priority: Any = NORMAL, delay: float = 0) -> None:
        if self._next:
            (priority, delay), self._next = self._next, None
            if delay > self._far and priority > SETTLED and priority != OTHER:
                self._set_aside(event, self.ticks + delay, priority)
                return
        elif delay:
            delay = self.to_ticks(delay)
        _schedule(self, event, priority, delay)

    def _set_aside(self, timeout: simpy.Event, due: int, rank: int) -> None:
        if len(self._distant) > self._most_distant:
            self._distant = [entry for entry in self._distant if entry[-1].callbacks]
            heapify(self._distant)
            self._most_distant = 1_000 + 2 * len(self._distant)
        heappush(self._distant, (due, rank, id(timeout), timeout))
        self._hand_over()

    def _hand_over(self, _: object = None) -> None:
        """Give SimPy the distant timeouts that are due, and a reminder of the next."""
        while self._distant and self._distant[0][0] <= self.ticks:
            _, rank, _, timeout = heappop(self._distant)
            _schedule(self, timeout, EventPriority(rank), 0)
        if self._distant and not self.ticks < self._reminder <= self._distant[0][0]:
            self._reminder = self._distant[0][0]
            self.timeout_at(self._reminder, NORMAL).callbacks.append(self._hand_over)
