"""An environment that looks again, after every event, at what a subclass is waiting for."""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.core import BoundClass

from queuetwin.sim.simpy_engine.environment import OTHER, SETTLED, Environment, Process

from .checks import Repeats, fault

_REVIEW = SETTLED - 1  # An event has had all its consequences, and the next timer has had none.
_MOST_MET_AT_ONCE = 50_000
_READS_TIME = (
    "the condition of until() reads env.now, but it is tested only when something happens. To wait "
    "for a time, use self.env.timeout(delay), or self.until(condition) | self.env.timeout(delay)"
)
_ALWAYS_MET = (
    "a condition of until() is met again and again, and no time passes. A loop must also wait for "
    "the condition to stop holding, or for a timeout"
)
_step = simpy.Environment.step


class WatchfulEnvironment(Environment):
    """The passing of time is no event, so it notes whether a subclass relies on that.

    Attributes:
        time_was_read: Set whenever `now` is read.
        has_own_timers: Whether a subclass has made a timeout.
    """

    process: Any = BoundClass(simpy.Process)
    event: Any = BoundClass(simpy.Event)

    def __init__(self, per_unit: float, far: float) -> None:
        super().__init__(per_unit, far)
        self.time_was_read = self.has_own_timers = False
        self._met = Repeats()
        self._audits: list[Callable[[], None]] = []
        self._reviews: dict[Callable[[], None], None] = {}
        self._is_watching = self._is_review_due = self._was_quiet = False

    @property
    def now(self) -> float:
        self.time_was_read = True
        return self.to_time(self.ticks)

    def start(self, process: Process) -> None:
        """A subclass may interrupt anything, so each is a process of SimPy's own."""
        self.process(process)

    def timeout(self, delay: float = 0, value: Any = None, rank: int = OTHER) -> simpy.Timeout:
        self.has_own_timers |= rank == OTHER
        return super().timeout(delay, value, rank)

    def pause_at(self, tick: int, rank: int) -> simpy.Timeout:
        pause = super().pause_at(tick, rank)
        pause.callbacks.append(self._keep_quiet)
        return pause

    def _watchful_step(self) -> None:
        self._was_quiet = False
        _step(self)
        if self._reviews and not (self._is_review_due or self._was_quiet):
            self._call_for_review()

    def _call_for_review(self) -> None:
        self._is_review_due = True
        self.pause_at(self.ticks, _REVIEW).callbacks.append(self._review)

    def audit_soon(self, check: Callable[[], None]) -> None:
        """Call `check` when the hook has ended, or the process has yielded."""
        self._audits.append(check)
        self.start(self._audit_next())

    def _audit_next(self) -> Process:
        self.audit()
        yield from ()

    def audit(self) -> None:
        while self._audits:
            self._audits.pop()()

    def review(self, look: Callable[[], None]) -> None:
        """Call `look` once, when things have settled after this event or the next."""
        if not self._is_watching:  # Until now, no step has needed to look up.
            self._is_watching, self.step = True, self._watchful_step  # type: ignore[method-assign]
            self._call_for_review()
        self._reviews[look] = None

    def until(self, condition: Callable[[], object]) -> simpy.Event:
        """An event that succeeds at the first review at which `condition` holds."""
        event: simpy.Event = self.event()

        def look() -> None:
            if event.triggered or not event.callbacks:  # Nobody waits for it any more.
                return
            self.time_was_read = False
            holds = condition()
            if self.time_was_read:
                raise fault(_READS_TIME)
            if not holds:
                self.review(look)
            elif self._met.note(self.ticks) > _MOST_MET_AT_ONCE:
                raise fault(_ALWAYS_MET)
            else:
                event.succeed()

        event.callbacks = _Callbacks(lambda: self.review(look))
        return event

    def _keep_quiet(self, _: simpy.Event) -> None:
        """Nothing happens at a pause, so it calls for no review."""
        self._was_quiet = True

    def _review(self, _: simpy.Event) -> None:
        reviews, self._reviews, self._is_review_due = self._reviews, {}, False
        for look in reviews:
            look()


class _Callbacks(list[Any]):
    """An event's callbacks, which tell when a process begins to wait for it."""

    def __init__(self, on_wait: Callable[[], None]) -> None:
        self._on_wait = on_wait

    def append(self, callback: Any) -> None:
        super().append(callback)
        self._on_wait()
