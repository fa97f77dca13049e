"""A SimPy environment that counts whole ticks and orders the events of one instant by rank."""

import heapq
from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.events import EventPriority

# The ranks, first to last. Add the number of a server or a customer to order those of one kind.
COMPLETION, BREAKDOWN, LINGER, PATIENCE, ARRIVAL = (kind << 56 for kind in range(1, 6))

Process = Generator[simpy.Event, Any, None]


class Timer(simpy.Event):
    """A timeout with a rank. A process can wait for it, or it can call `action(subject)`."""

    def __init__(
        self,
        env: "Clock",
        delay: int,
        rank: int,
        action: Callable[[Any], None] | None = None,
        subject: object = None,
    ) -> None:
        self.env, self._ok, self._value, self.action = env, True, subject, action
        self.callbacks = [Timer._act] if action else []
        env.schedule(self, EventPriority(rank), delay)

    def _act(self: Any) -> None:
        self.action(self._value)


class Clock(simpy.Environment):
    """Nobody arrives after the tick `horizon`."""

    now: int

    def __init__(self, horizon: float) -> None:
        super().__init__(0)
        self._horizon, self._cancelled = horizon, 0

    def arrival(self, gap: int, order: int = 0) -> simpy.Event:
        """The event of an arrival after `gap`."""
        if self._now + gap > self._horizon:
            return self.event()
        return Timer(self, gap, ARRIVAL + order)

    def cancel(self, timer: Timer | None) -> None:
        """SimPy keeps a dead timer until it is due, so clear them out when they pile up."""
        if timer is None or not timer.callbacks:
            return
        timer.callbacks.clear()
        self._cancelled += 1
        if self._cancelled > 1_000 + len(self._queue) // 2:
            self._queue[:] = [entry for entry in self._queue if entry[-1].callbacks]
            heapq.heapify(self._queue)
            self._cancelled = 0
