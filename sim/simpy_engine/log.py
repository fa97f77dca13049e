"""A log of the events of a SimPy run, for tests and for following a variant by eye."""

from typing import NamedTuple

from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import ABANDONED, ADMITTED, BALKED, REFUSED, REMOVED, SERVED, Visit

from .engine import Run
from .entities import CustomerState, ServerState
from .monitor import Monitor

_WORDS = {
    REFUSED: "refuse",
    BALKED: "balk",
    SERVED: "leave",
    ABANDONED: "abandon",
    REMOVED: "remove",
}


class Entry(NamedTuple):
    """Admitted customers count from 1. `place` is a server, from 1, or a station of a network."""

    time: float
    what: str
    customer: int | None
    place: int | str | None


def event_log(job: Job) -> list[Entry]:
    """Each event of a run, in order.

    A customer may arrive, refuse, balk, overflow, start, move, displace, leave, abandon or remove.
    A server goes down, up, on or off.
    """
    monitor = _LoggingMonitor(job)
    Run(job, monitor, lambda: False).run()
    return monitor.log


class _LoggingMonitor(Monitor):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._numbers: dict[CustomerState | None, int] = {}
        self.log: list[Entry] = []

    def note(
        self, what: str, customer: CustomerState | None = None, server: ServerState | None = None
    ) -> None:
        place: int | str | None = server.index + 1 if server else None
        if server and self.layout.is_network():
            place = server.node.name.removeprefix("stage ")
        self.log.append(Entry(self.env.now, what, self._numbers.get(customer), place))

    def arrive(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        super().arrive(customer, outcome, count)
        if outcome == ADMITTED:
            self._numbers.setdefault(customer, len(self._numbers) + 1)
            self.note("arrive", customer)

    def come(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        super().come(customer, outcome, count)
        for _ in range(0 if outcome == ADMITTED else count):
            self.note(_WORDS[outcome], customer)

    def turn_away(self, customer: CustomerState, target: Visit) -> None:
        super().turn_away(customer, target)
        self.note("overflow", customer)

    def move(self, customer: CustomerState, target: Visit | None, outcome: int = SERVED) -> None:
        super().move(customer, target, outcome)
        if not target and outcome == SERVED:
            self.note("leave", customer)

    def displace(self, customer: CustomerState) -> None:
        super().displace(customer)
        self.note("displace", customer)

    def start(self, server: ServerState) -> None:
        super().start(server)
        for customer in server.group:
            self.note("start", customer, server)

    def leave(self, customer: CustomerState, outcome: int) -> None:
        super().leave(customer, outcome)
        if not (outcome == SERVED and self.layout.is_network()):
            self.note(_WORDS[outcome], customer)
