"""What a SimPy simulator reports to. It only jots things down, and adds them up now and then."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core.job import Job
from queuetwin.sim.core.sheet import LEVELS, LISTS, blank_sheet, most_present, widened
from queuetwin.sim.core.timeline import Timeline

from .clock import Timer

State = tuple[int, ...]


class TooManyPresentError(Exception):
    """The queue has outgrown the engines."""


class Customer:
    """`work` and `patience` are for a simulator's own use."""

    __slots__ = ("arrived", "kind", "patience", "work")
    arrived: int
    kind: int
    work: Any
    patience: Timer


class Watch:
    """Simulators call the methods down to `note`. The engine moves `now` and calls the rest."""

    def __init__(self, job: Job, timeline: Timeline) -> None:
        self.sheet = blank_sheet(job, timeline)
        self.slice = self.epochs = self.now = self.present = 0
        self.measuring = False
        self.time_in: dict[State, int] = defaultdict(int)
        self._tag, self._most_present = job.system.tag, most_present(job.system)
        self._wait_marks = timeline.marks(job.wait_marks)
        self._sojourn_marks = timeline.marks(job.sojourn_marks)
        kinds = range(len(job.system.customer_suffixes()))
        self._waits: list[list[int]] = [[] for _ in kinds]
        self._sojourns: list[list[int]] = [[] for _ in kinds]
        self._arrived, self._refused, self._abandoned = ([0 for _ in kinds] for _ in range(3))
        self._seen: list[int] = []
        self._holding: dict[int, tuple[int, int]] = {}

    def epoch(self, size: int, admitted: int, kind: int = 0) -> None:
        """`size` customers arrive together, before any of them is let in."""
        if self.present + admitted > self._most_present:
            raise TooManyPresentError
        self.epochs += 1
        self._seen.append(self.present)
        if admitted < size:
            self._refused[kind] += size - admitted

    def admit(self, kind: int = 0) -> Customer:
        self.present += 1
        self._arrived[kind] += 1
        customer = Customer()
        customer.arrived, customer.kind = self.now, kind
        return customer

    def start(self, customer: Customer, place: int) -> None:
        """The customer's wait ends at a server or a stage."""
        self._waits[customer.kind].append(self.now - customer.arrived)

    def leave(self, customer: Customer) -> None:
        self.present -= 1
        self._sojourns[customer.kind].append(self.now - customer.arrived)

    def abandon(self, customer: Customer) -> None:
        self.present -= 1
        self._abandoned[customer.kind] += 1
        for times in self._waits, self._sojourns:
            times[customer.kind].append(self.now - customer.arrived)

    def holds(self, server: int, size: int) -> None:
        """A listed server has `size` customers from now on."""
        held, since = self._holding.pop(server, (0, 0))
        if held and self.measuring:
            self.sheet.servers["busy"][self.slice, server] += float(self.now - since)
            self.sheet.servers["held"][self.slice, server] += float((self.now - since) * held)
        if size:
            self._holding[server] = size, self.now

    def note(self, what: str, customer: Customer | None = None, place: int | None = None) -> None:
        """An event that matters only to a log."""

    def begin(self, measuring: bool) -> None:
        """A fresh start."""
        self.now = self.present = 0
        self.measuring = measuring
        self._holding.clear()

    def observe(self, stop: int) -> None:
        """Count those present at one of the transient times."""
        self.sheet.present[self.slice, stop] += self.present
        self._add_to_list(stop, self.present, 1)

    def backlog(self) -> int:
        """Roughly, how much has been jotted down since it was last added up."""
        return len(self._seen) + len(self._sojourns[0]) + len(self.time_in)

    def add_up(self, levels: Callable[..., dict[str, int]]) -> None:
        """Bring the sheet up to date. `levels` says what the counts of a state mean."""
        self.sheet.totals["epochs"][self.slice] += len(self._seen)
        if self.measuring:
            self._add_up_states(levels)
        for kind in range(len(self._waits)):
            self._add_up_customers(kind)
        self.time_in.clear()
        self._seen.clear()

    def _add_up_states(self, levels: Callable[..., dict[str, int]]) -> None:
        areas = dict.fromkeys(LEVELS[self._tag], 0)
        lists: dict[str, Counter[int]] = {name: Counter() for name in LISTS[self._tag]}
        for state, ticks in self.time_in.items():
            for name, level in levels(*state).items():
                if name in areas:
                    areas[name] += level * ticks
                else:
                    lists[name][level] += ticks
        for name, area in (areas | {"elapsed": sum(self.time_in.values())}).items():
            self.sheet.totals[name][self.slice] += float(area)
        for which, (name, amounts) in enumerate(lists.items()):
            amounts.update(self._seen if name == "seen_by_arrivals" else ())
            for count, amount in amounts.items():
                self._add_to_list(which, count, amount)
        for server, (size, _) in list(self._holding.items()):
            self.holds(server, size)

    def _add_up_customers(self, kind: int) -> None:
        waits, sojourns = self._waits[kind], self._sojourns[kind]
        sums = {
            "arrived": self._arrived[kind] + self._refused[kind],
            "refused": self._refused[kind],
            "completed": (len(sojourns) - self._abandoned[kind]) * self.measuring,
            "abandoned": self._abandoned[kind],
            "waits": len(waits),
            "waited": sum(waits),
            "sojourns": len(sojourns),
            "stayed": sum(sojourns),
        }
        for name, amount in sums.items():
            self.sheet.flows[name][self.slice, kind] += float(amount)
        _count_within(self.sheet.wait_bins[self.slice, kind], self._wait_marks, waits)
        _count_within(self.sheet.sojourn_bins[self.slice, kind], self._sojourn_marks, sojourns)
        self._waits[kind], self._sojourns[kind] = [], []
        self._arrived[kind] = self._refused[kind] = self._abandoned[kind] = 0

    def _add_to_list(self, which: int, count: int, amount: int) -> None:
        if count >= self.sheet.lists.shape[2]:
            self.sheet = widened(self.sheet, 2 * count)
            count = min(count, self.sheet.lists.shape[2] - 1)
        self.sheet.lists[self.slice, which, count] += float(amount)


def _count_within(bins: Floats, marks: Floats, times: list[int]) -> None:
    if len(marks):
        np.add.at(bins, marks.searchsorted(np.array(times, dtype=float)), 1)
