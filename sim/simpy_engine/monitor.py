"""What the SimPy models report to. It jots things down, and adds them up now and then."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core import sums as shared
from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import WHOLE, Visit
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.timeline import Timeline

from .customer import Customer
from .environment import Environment, Process

if TYPE_CHECKING:
    from .server import Server


class TooManyPresentError(Exception):
    """The queue has outgrown the engines."""


class Tally:
    """The state of one part of the system, and what has happened to it since it was added up."""

    def __init__(self) -> None:
        self.present = self.waiting = self.busy = self.since = 0
        self.ticks_in: dict[tuple[int, int, int], int] = defaultdict(int)
        self.counts: dict[str, int] = defaultdict(int)
        self.seen: list[int] = []
        self.waits: list[int] = []
        self.sojourns: list[int] = []

    def change(self, now: int, present: int = 0, waiting: int = 0, busy: int = 0) -> None:
        if now > self.since:
            self.ticks_in[self.present, self.waiting, self.busy] += now - self.since
            self.since = now
        self.present += present
        self.waiting += waiting
        self.busy += busy


class Monitor:
    """The models call the methods down to `note`, and the engine the rest."""

    env: Environment

    def __init__(self, job: Job, timeline: Timeline) -> None:
        self.layout, self.sums = layout_of(job.system), shared.blank_sums(job, timeline)
        self.slice = self.epochs = self.admitted = self.present = 0
        self.measuring = False
        self.tallies = [Tally() for _ in self.layout.parts]
        self._list_rows = shared.list_rows(job.system)
        self._marks = timeline.marks(job.wait_marks), timeline.marks(job.sojourn_marks)
        self._holding: dict[int, tuple[int, int]] = {}

    def epoch(self, visit: Visit) -> None:
        """An arrival epoch, before any of its customers is let in."""
        self.epochs += 1
        for part in visit.parts + self.layout.entry_parts:
            self.tallies[part].seen.append(self.tallies[part].present)

    def arrive(self, visit: Visit, size: int, refused: int) -> None:
        for part in visit.parts + self.layout.entry_parts:
            self.tallies[part].counts["arrived"] += size
        if refused:
            self.refuse(visit, refused)

    def refuse(self, visit: Visit, count: int = 1) -> None:
        for part in visit.parts + self.layout.entry_parts:
            self.tallies[part].counts["refused"] += count

    def waiting_outside(self, customer: Customer, process: Process) -> Process:
        """Count a customer as waiting during a `process` of a user's subclass."""
        self._count_present(1)
        self._change(customer.visit.parts, 1, 1)
        yield from process
        self._change(customer.visit.parts, -1, -1)
        self._count_present(-1)

    def enter(self, customer: Customer) -> None:
        """A customer is admitted to the system."""
        self.admitted += 1
        customer.number = self.admitted
        self._count_present(1)
        self._change(self.layout.entry_parts, 1)

    def exit(self, customer: Customer) -> None:
        self._count_present(-1)
        self._change(self.layout.entry_parts, -1)
        for part in self.layout.entry_parts:
            self.tallies[part].sojourns.append(self.env.ticks - customer.entered)

    def join(self, customer: Customer) -> None:
        """A customer joins the queue of a station."""
        self._change(customer.visit.parts, 1, 1)

    def start(self, server: "Server") -> None:
        """A server takes its group out of the queue."""
        now = self.env.ticks
        for customer in server.group:
            for part in customer.visit.parts:
                self.tallies[part].change(now, 0, -1)
            for part in customer.visit.wait_parts:
                self.tallies[part].waits.append(now - customer.arrived)
        self.occupy(server)

    def leave(self, customer: Customer) -> None:
        """A customer leaves a station: served if a server holds it, and otherwise giving up."""
        now = self.env.ticks
        for part in customer.visit.parts:
            tally = self.tallies[part]
            tally.change(now, -1, 0 if customer.server else -1)
            tally.sojourns.append(now - customer.arrived)
            if not customer.server:
                tally.counts["abandoned"] += 1
                tally.waits.append(now - customer.arrived)

    def occupy(self, server: "Server") -> None:
        self._change(server.group[0].visit.parts[:1], busy=1)
        if self.layout.server_labels:
            self._hold(server.listed_as, len(server.group))

    def vacate(self, server: "Server", last: Customer) -> None:
        self._change(last.visit.parts[:1], busy=-1)
        if self.layout.server_labels:
            self._hold(server.listed_as, 0)

    def note(
        self, what: str, customer: Customer | None = None, server: "Server | None" = None
    ) -> None:
        """An event that matters only to a log."""

    def begin(self, env: Environment, measuring: bool) -> None:
        """A fresh start."""
        self.env, self.measuring, self.present = env, measuring, 0
        for tally in self.tallies:
            tally.present = tally.waiting = tally.busy = tally.since = 0
        self._holding.clear()

    def observe(self, stop: int) -> None:
        """Count those present at one of the transient times."""
        self.sums.present[self.slice, stop] += self.present
        self._add_to_list(stop, {self.present: 1})

    def backlog(self) -> int:
        """Roughly, how much has been jotted down since it was last added up."""
        whole = self.tallies[WHOLE]
        return len(whole.seen) + len(whole.sojourns) + len(whole.ticks_in)

    def add_up(self) -> None:
        """Bring the sums up to date."""
        for part, tally in enumerate(self.tallies):
            tally.change(self.env.ticks)
            amounts = tally.counts | self._durations(part, tally) | {"epochs": len(tally.seen)}
            if self.measuring:
                amounts["completed"] = len(tally.sojourns) - amounts.get("abandoned", 0)
                amounts |= self._integrals(part, tally)
            for name, amount in amounts.items():
                self.sums.parts[name][self.slice, part] += float(amount)
            for jotted in (tally.counts, tally.ticks_in, tally.seen, tally.waits, tally.sojourns):
                jotted.clear()
        for server, (size, _) in list(self._holding.items()):
            self._hold(server, size)

    def _count_present(self, change: int) -> None:
        self.present += change
        if self.present > shared.MOST_PRESENT:
            raise TooManyPresentError

    def _change(
        self, parts: tuple[int, ...], present: int = 0, waiting: int = 0, busy: int = 0
    ) -> None:
        for part in parts:
            self.tallies[part].change(self.env.ticks, present, waiting, busy)

    def _hold(self, server: int, size: int) -> None:
        held, since = self._holding.pop(server, (0, 0))
        if held and self.measuring:
            self.sums.servers["busy"][self.slice, server] += float(self.env.ticks - since)
            self.sums.servers["held"][self.slice, server] += float((self.env.ticks - since) * held)
        if size:
            self._holding[server] = size, self.env.ticks

    def _durations(self, part: int, tally: Tally) -> dict[str, int]:
        _count_within(self.sums.wait_bins[self.slice, part], self._marks[0], tally.waits)
        _count_within(self.sums.sojourn_bins[self.slice, part], self._marks[1], tally.sojourns)
        waits = {"waits": len(tally.waits), "waited": sum(tally.waits)}
        return waits | {"sojourns": len(tally.sojourns), "stayed": sum(tally.sojourns)}

    def _integrals(self, part: int, tally: Tally) -> dict[str, int]:
        areas: dict[str, int] = defaultdict(int)
        lists = {stem: Counter[int]() for stem in shared.LIST_STEMS}
        lists["seen_by_arrivals"].update(tally.seen)
        for (present, waiting, busy), ticks in tally.ticks_in.items():
            if tokens := self.layout.parts[part].tokens:
                busy, waiting = min(present, tokens), max(present - tokens, 0)
            areas["elapsed"] += ticks
            areas["waiting"] += waiting * ticks
            areas["waiting_squared"] += waiting**2 * ticks
            areas["in_service"] += (present - waiting) * ticks
            areas["busy"] += busy * ticks
            areas["all_idle"] += (busy == 0) * ticks
            areas["all_busy"] += (busy == self.layout.parts[part].servers) * ticks
            lists["in_system"][present] += ticks
            lists["in_queue"][waiting] += ticks
        for stem, amounts in lists.items():
            if (part, stem) in self._list_rows:
                self._add_to_list(self._list_rows[part, stem], amounts)
        return areas

    def _add_to_list(self, row: int, amounts: dict[int, int]) -> None:
        if (largest := max(amounts, default=0)) >= self.sums.lists.shape[2]:
            self.sums = shared.widened(self.sums, 2 * largest)
        counts = self.sums.lists[self.slice, row]
        for count, amount in amounts.items():
            counts[min(count, len(counts) - 1)] += float(amount)


def _count_within(bins: Floats, marks: Floats, times: list[int]) -> None:
    if len(marks):
        np.add.at(bins, marks.searchsorted(np.array(times, dtype=float)), 1)
