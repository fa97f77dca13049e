"""A log of the events of a SimPy run, for tests and for following a variant by eye."""

from typing import NamedTuple

from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import Visit
from queuetwin.sim.core.timeline import timeline_of

from .customer import Customer
from .engine import Run
from .monitor import Monitor
from .server import Server


class Entry(NamedTuple):
    """Admitted customers, and the servers or stages that `place` names, count from 1."""

    time: float
    what: str
    customer: int | None
    place: int | None


def event_log(job: Job) -> list[Entry]:
    """Each arrive, refuse, start, move, leave, abandon, down and up of the job, in order."""
    monitor = _LoggingMonitor(job)
    Run(job, monitor, lambda: False).run()
    return monitor.log


class _LoggingMonitor(Monitor):
    def __init__(self, job: Job) -> None:
        super().__init__(job, timeline_of(job))
        self.log: list[Entry] = []

    def note(
        self, what: str, customer: Customer | None = None, server: Server | None = None
    ) -> None:
        place = server.index + 1 if server else None
        if server and self.layout.pool:
            place = len(self.layout.nodes) - server.station.index
        self.log.append(Entry(self.env.now, what, customer.number if customer else None, place))

    def refuse(self, visit: Visit, count: int = 1) -> None:
        super().refuse(visit, count)
        for _ in range(count):
            self.note("refuse")

    def enter(self, customer: Customer) -> None:
        super().enter(customer)
        self.note("arrive", customer)

    def start(self, server: Server) -> None:
        super().start(server)
        for customer in server.group:
            self.note("start", customer, server)

    def leave(self, customer: Customer) -> None:
        super().leave(customer)
        if customer.visit.next is None:
            self.note("leave" if customer.server else "abandon", customer)
