"""A log of the events of a SimPy run, for tests and for following a variant by eye."""

from typing import NamedTuple

from queuetwin.sim.core.job import Job
from queuetwin.sim.core.timeline import Timeline, timeline_of

from .engine import Run
from .watch import Customer, Watch


class Entry(NamedTuple):
    """Admitted customers, and the servers or stages that `place` names, count from 1."""

    time: float
    what: str
    customer: int | None
    place: int | None


def event_log(job: Job) -> list[Entry]:
    """Each arrive, refuse, start, move, leave, abandon, down and up of the job, in order."""
    watch = _LoggingWatch(job, timeline_of(job))
    Run(job, watch, lambda: False).run()
    return watch.log


class _LoggingWatch(Watch):
    def __init__(self, job: Job, timeline: Timeline) -> None:
        super().__init__(job, timeline)
        self.log: list[Entry] = []
        self._per_unit = timeline.per_unit
        self._numbers: dict[Customer | None, int] = {}

    def note(self, what: str, customer: Customer | None = None, place: int | None = None) -> None:
        where = None if place is None else place + 1
        self.log.append(Entry(self.now / self._per_unit, what, self._numbers.get(customer), where))

    def epoch(self, size: int, admitted: int, kind: int = 0) -> None:
        super().epoch(size, admitted, kind)
        for _ in range(size - admitted):
            self.note("refuse")

    def admit(self, kind: int = 0) -> Customer:
        customer = super().admit(kind)
        self._numbers[customer] = len(self._numbers) + 1
        self.note("arrive", customer)
        return customer

    def start(self, customer: Customer, place: int) -> None:
        super().start(customer, place)
        self.note("start", customer, place)

    def leave(self, customer: Customer) -> None:
        super().leave(customer)
        self.note("leave", customer)

    def abandon(self, customer: Customer) -> None:
        super().abandon(customer)
        self.note("abandon", customer)
