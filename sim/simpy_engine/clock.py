"""A SimPy environment that counts whole ticks and orders the events of one instant by rank."""

from collections.abc import Callable, Generator
from heapq import heapify, heappush
from typing import Any

import simpy

# The ranks, first to last. Add the number of a server or a customer to order those of one kind.
COMPLETION, BREAKDOWN, LINGER, PATIENCE, ARRIVAL = (kind << 56 for kind in range(1, 6))
NEVER = 1 << 1024  # a tick beyond every float

Process = Generator[simpy.Event, Any, None]


class Timer(simpy.Event):
    """An event that is due at a tick. `subject` is what it is about, such as a server."""

    __slots__ = ("callbacks", "env", "subject")
    __init__ = object.__init__  # `Clock.after` fills it in, which is much faster.
    _ok, _value = True, None
    subject: Any


class Clock(simpy.Environment):
    now: int

    def __init__(self) -> None:
        super().__init__(0)
        self.agenda: list[Any] = self._queue  # a heap of (tick, rank, number, event)
        self._cancelled = 0
        self.after(NEVER, COMPLETION, lambda _: None)  # so that there is always a next event

    def after(
        self,
        delay: int,
        rank: int,
        action: Callable[[Any], None] | None = None,
        subject: object = None,
    ) -> Timer:
        """A timeout with a rank. A process can wait for it, or it can call `action(timer)`."""
        timer: Timer = Timer()
        timer.env, timer.subject, timer.callbacks = self, subject, [action] if action else []
        heappush(self.agenda, (self._now + delay, rank, next(self._eid), timer))
        return timer

    def cancel(self, timer: Timer | None) -> None:
        """SimPy keeps a dead timer until it is due, so clear them out when they pile up."""
        if timer is None or not timer.callbacks:
            return
        timer.callbacks.clear()
        self._cancelled += 1
        if self._cancelled > 1_000 + len(self.agenda) // 2:
            self._keep(lambda _, event: bool(event.callbacks))
            self._cancelled = 0

    def stop_arrivals(self) -> None:
        self._keep(lambda rank, _: rank < ARRIVAL)

    def _keep(self, is_kept: Callable[[int, simpy.Event], bool]) -> None:
        self.agenda[:] = [entry for entry in self.agenda if is_kept(entry[1], entry[3])]
        heapify(self.agenda)
