"""What the SimPy models report to. It jots things down, and adds them up now and then."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from queuetwin.model import Floats, Integers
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


class Monitor:
    """The models call the methods down to `note`, and the engine the rest."""

    env: Environment

    def __init__(self, job: Job, timeline: Timeline) -> None:
        self.layout, self.sums = layout_of(job.system), shared.blank_sums(job, timeline)
        self.slice = self.admitted = self.present = 0
        self.measuring = False
        self.tallies = [Tally() for _ in self.layout.parts]
        self._list_rows = shared.list_rows(job.system)
        self._marks = timeline.marks(job.wait_marks), timeline.marks(job.sojourn_marks)
        self._holding: dict[int, tuple[int, int]] = {}

    def arrive(self, visit: Visit, size: int, is_epoch: bool) -> None:
        """So many customers come to the system, before any of them is let in."""
        for part in visit.parts + self.layout.entry_parts:
            tally = self.tallies[part]
            tally.counts["arrived"] += size
            if is_epoch:
                tally.seen.append(tally.present)

    def refuse(self, visit: Visit, count: int = 1) -> None:
        for part in visit.parts + self.layout.entry_parts:
            self.tallies[part].counts["refused"] += count

    def waiting_outside(self, customer: Customer, process: Process) -> Process:
        """Count a customer as waiting during a `process` of a user's subclass."""
        self._count_present()
        self.join(customer)
        yield from process
        self.join(customer, -1)
        self.present -= 1

    def enter(self, customer: Customer) -> None:
        """A customer is admitted to the system."""
        self.admitted += 1
        customer.number = self.admitted
        self._count_present()
        for part in self.layout.entry_parts:
            self._at(part).present += 1

    def exit(self, customer: Customer) -> None:
        self.present -= 1
        for part in self.layout.entry_parts:
            self._at(part).present -= 1
            self.tallies[part].sojourns.append(self.env.ticks - customer.entered)

    def join(self, customer: Customer, count: int = 1) -> None:
        """A customer joins the queue of a station."""
        for part in customer.visit.parts:
            tally = self._at(part)
            tally.present += count
            tally.waiting += count

    def start(self, server: "Server") -> None:
        """A server takes its group out of the queue."""
        for customer in server.group:
            for part in customer.visit.parts:
                self._at(part).waiting -= 1
            for part in customer.visit.wait_parts:
                self.tallies[part].waits.append(self.env.ticks - customer.arrived)
        self.hold(server, customer, 1)

    def leave(self, customer: Customer) -> None:
        """A customer leaves a station: served if a server holds it, and otherwise giving up."""
        for part in customer.visit.parts:
            tally = self._at(part)
            tally.present -= 1
            tally.sojourns.append(tally.since - customer.arrived)
            if not customer.server:
                tally.waiting -= 1
                tally.counts["abandoned"] += 1
                tally.waits.append(tally.sojourns[-1])

    def hold(self, server: "Server", customer: Customer, change: int) -> None:
        """A server becomes busy with a group that `customer` is in, or with -1 ceases to be."""
        if parts := customer.visit.parts:
            self._at(parts[0]).busy += change
        if self.layout.server_labels:
            self._hold(server.listed_as, len(server.group))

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
        self._add_to_list(stop, np.array([self.present]), 1.0)

    def backlog(self) -> int:
        """Roughly, how much has been jotted down since it was last added up."""
        whole = self.tallies[WHOLE]
        return len(whole.seen) + len(whole.sojourns) + len(whole.ticks_in)

    def add_up(self) -> None:
        """Bring the sums up to date."""
        for part, tally in enumerate(self.tallies):
            self._at(part)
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

    def _count_present(self) -> None:
        self.present += 1
        if self.present > shared.MOST_PRESENT:
            raise TooManyPresentError

    def _at(self, part: int) -> Tally:
        """A part that is about to change, with its time counted up to now."""
        tally, now = self.tallies[part], self.env.ticks
        if now != tally.since:
            tally.ticks_in[tally.present, tally.waiting, tally.busy] += now - tally.since
            tally.since = now
        return tally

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
        states = np.array([*tally.ticks_in], dtype=int).reshape(-1, 3)
        (present, waiting, busy), ticks = states.T, np.array([*tally.ticks_in.values()], float)
        if tokens := self.layout.parts[part].tokens:
            busy, waiting = np.minimum(present, tokens), np.maximum(present - tokens, 0)
        levels = {
            "elapsed": np.ones(len(ticks)),
            "waiting": waiting,
            "waiting_squared": waiting**2,
            "in_service": present - waiting,
            "busy": busy,
            "all_idle": busy == 0,
            "all_busy": busy == self.layout.parts[part].servers,
        }
        lists: dict[str, tuple[Integers, Floats | float]] = {
            "seen_by_arrivals": (np.array(tally.seen, dtype=int), 1.0),
            "in_system": (present, ticks),
            "in_queue": (waiting, ticks),
        }
        for stem, entries in lists.items():
            if (part, stem) in self._list_rows:
                self._add_to_list(self._list_rows[part, stem], *entries)
        return {name: level @ ticks for name, level in levels.items()}

    def _add_to_list(self, row: int, counts: Integers, amounts: Floats | float) -> None:
        if (largest := int(counts.max(initial=0))) >= self.sums.lists.shape[2]:
            self.sums = shared.widened(self.sums, 2 * largest)
        sums = self.sums.lists[self.slice, row]
        np.add.at(sums, np.minimum(counts, len(sums) - 1), amounts)


def _count_within(bins: Floats, marks: Floats, times: list[int]) -> None:
    if len(marks):
        np.add.at(bins, marks.searchsorted(np.array(times, dtype=float)), 1)
