"""What a SimPy simulator reports to: it keeps the tallies and, on request, a log of events."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from .job import Job
from .sheet import FLOWS, LEVELS, LISTS, Sheet, blank_sheet, most_present, widened
from .simpy_clock import Timer
from .timeline import Timeline

State = tuple[int, ...]


class TooManyPresentError(Exception):
    """The queue has outgrown the engines."""


class Customer:
    """`work` and `patience` are for a simulator's own use."""

    __slots__ = ("arrived", "kind", "number", "patience", "work")
    work: Any
    patience: Timer

    def __init__(self, arrived: int, kind: int, number: int) -> None:
        self.arrived, self.kind, self.number = arrived, kind, number


class Entry(NamedTuple):
    """One line of an event log. Admitted customers, servers and stages count from 1."""

    time: float
    what: str
    customer: int | None
    place: int | None


class _Flow:
    """The sums of one type of customer in the current slice."""

    def __init__(self) -> None:
        self.arrived = self.refused = self.completed = self.abandoned = 0
        self.waits = self.waited = self.sojourns = self.stayed = 0
        self.wait_bins: dict[int, int] = defaultdict(int)
        self.sojourn_bins: dict[int, int] = defaultdict(int)


class Watch:
    """Simulators call the first group of methods; the engine moves `now` and calls the second."""

    def __init__(self, job: Job, timeline: Timeline, log: list[Entry] | None = None) -> None:
        self.sheet: Sheet = blank_sheet(job, timeline)
        self.slice = self.epochs = self.now = self.present = self._admitted = 0
        self.measuring = False
        self.time_in: dict[State, int] = defaultdict(int)
        self._system, self._per_unit, self._log = job.system, timeline.per_unit, log
        self._most_present = most_present(job.system)
        self._wait_marks = timeline.marks(job.wait_marks).tolist()
        self._sojourn_marks = timeline.marks(job.sojourn_marks).tolist()
        self._flows = [_Flow() for _ in job.system.customer_suffixes()]
        self._seen: dict[int, int] = defaultdict(int)
        self._holding: dict[int, tuple[int, int]] = {}

    def epoch(self, size: int, admitted: int, kind: int = 0) -> None:
        """`size` customers arrive together, before any of them is let in."""
        if self.present + admitted > self._most_present:
            raise TooManyPresentError
        self.epochs += 1
        self._seen[self.present] += 1
        self._flows[kind].arrived += size - admitted
        if admitted < size:
            self._flows[kind].refused += size - admitted
            for _ in range(size - admitted if self._log is not None else 0):
                self.note("refuse")

    def admit(self, kind: int = 0) -> Customer:
        self.present += 1
        self._admitted += 1
        self._flows[kind].arrived += 1
        customer = Customer(self.now, kind, self._admitted)
        if self._log is not None:
            self.note("arrive", customer)
        return customer

    def start(self, customer: Customer, place: int | None = None) -> None:
        """The customer's wait ends: at a server or a stage, or with None by giving up."""
        flow, wait = self._flows[customer.kind], self.now - customer.arrived
        flow.waits += 1
        flow.waited += wait
        if self._wait_marks:
            flow.wait_bins[bisect_left(self._wait_marks, wait)] += 1
        if self._log is not None and place is not None:
            self.note("start", customer, place)

    def leave(self, customer: Customer, served: bool = True) -> None:
        flow, sojourn = self._flows[customer.kind], self.now - customer.arrived
        self.present -= 1
        flow.sojourns += 1
        flow.stayed += sojourn
        if served:
            flow.completed += self.measuring
        else:
            flow.abandoned += 1
            self.start(customer)
        if self._sojourn_marks:
            flow.sojourn_bins[bisect_left(self._sojourn_marks, sojourn)] += 1
        if self._log is not None:
            self.note("leave" if served else "abandon", customer)

    def holds(self, server: int, size: int) -> None:
        """A listed server has `size` customers from now on."""
        held, since = self._holding.pop(server, (0, 0))
        if held and self.measuring:
            sums = self.sheet.servers[self.slice, server]
            sums["busy"] += float(self.now - since)
            sums["held"] += float((self.now - since) * held)
        if size:
            self._holding[server] = size, self.now

    def note(self, what: str, customer: Customer | None = None, place: int | None = None) -> None:
        if self._log is not None:
            number = None if customer is None else customer.number
            where = None if place is None else place + 1
            self._log.append(Entry(self.now / self._per_unit, what, number, where))

    def begin(self, measuring: bool) -> None:
        """A fresh start."""
        self.now = self.present = self._admitted = 0
        self.measuring = measuring
        self._holding.clear()

    def observe(self, stop: int) -> None:
        """Count those present at one of the transient times."""
        self.sheet.present[self.slice, stop] += self.present
        self._add_to_list(stop, self.present, 1)

    def settle_servers(self) -> None:
        for server, (size, _) in list(self._holding.items()):
            self.holds(server, size)

    def settle_states(self, levels: Callable[..., dict[str, int]]) -> None:
        """Move the time spent in each state onto the sheet; `levels` says what a state means."""
        tag = self._system.tag
        areas = dict.fromkeys(LEVELS[tag], 0)
        for state, ticks in self.time_in.items():
            level = levels(*state)
            for name in areas:
                areas[name] += level[name] * ticks
            for position, name in enumerate(LISTS[tag]):
                if ticks and name in level:
                    self._add_to_list(position, level[name], ticks)
        totals = self.sheet.totals[self.slice]
        for name, area in (areas | {"elapsed": sum(self.time_in.values())}).items():
            totals[name] += float(area)
        self.time_in.clear()

    def close_slice(self, levels: Callable[..., dict[str, int]]) -> None:
        self.settle_servers()
        self.settle_states(levels)
        lists = LISTS[self._system.tag]
        if "seen_by_arrivals" in lists and not self.sheet.present.size:
            for count, epochs in self._seen.items():
                self._add_to_list(lists.index("seen_by_arrivals"), count, epochs)
        sheet, row = self.sheet, self.slice
        sheet.totals["epochs"][row] = self.epochs
        for kind, flow in enumerate(self._flows):
            sheet.flows[row, kind] = tuple(float(getattr(flow, name)) for name in FLOWS)
            for mark, count in flow.wait_bins.items():
                sheet.wait_bins[row, kind, mark] = count
            for mark, count in flow.sojourn_bins.items():
                sheet.sojourn_bins[row, kind, mark] = count
        self._flows = [_Flow() for _ in self._flows]
        self._seen.clear()
        self.slice, self.epochs = row + 1, 0

    def _add_to_list(self, which: int, count: int, amount: int) -> None:
        if count >= self.sheet.lists.shape[2]:
            self.sheet = widened(self.sheet, 2 * count)
            count = min(count, self.sheet.lists.shape[2] - 1)
        self.sheet.lists[self.slice, which, count] += float(amount)
