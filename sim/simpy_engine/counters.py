"""Jotting down what the SimPy models report, and adding it to the sums now and then."""

from collections import defaultdict

import numpy as np

from queuetwin.model import Floats, Integers
from queuetwin.sim.core import sums as shared
from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import ABANDONED, BALKED, OUTCOMES, REFUSED, REMOVED, WHOLE
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.timeline import timeline_of
from queuetwin.sim.core.variant import Variant

from .environment import Environment
from .own_measures import OwnMeasures

# How a subclass can make customers leave, whatever the keys say: the measure, and the one whose
# customers it is a share of.
_UNSERVED = {
    REMOVED: ("removed_probability", "mean_sojourn"),
    ABANDONED: ("abandon_probability", "mean_wait"),
}


class PartState:
    """The counts of one part of the system, and the ticks that it has spent with each."""

    def __init__(self, servers: int) -> None:
        self.servers = servers
        self.present = self.waiting = self.busy = self.blocked = self.since = self.completed = 0
        self.ticks_in: dict[tuple[int, int, int, int], int] = defaultdict(int)


class Flow:
    """The customers of one part who arrived in one interval. Counts are by outcome."""

    def __init__(self) -> None:
        self.came, self.left = [0] * len(OUTCOMES), [0] * len(OUTCOMES)
        self.waits: tuple[list[int], list[int]] = [], []  # of the unserved, and of the served
        self.sojourns: list[int] = []


class Counters:
    env: Environment

    def __init__(self, job: Job) -> None:
        self.layout, self.timeline = layout_of(job.system), timeline_of(job)
        self.sums, self._list_rows = (
            shared.zero_sums(job, self.timeline),
            shared.list_rows(job.system),
        )
        marks = job.wait_marks, job.sojourn_marks, job.served_marks
        self._marks = [self.timeline.marks(times) for times in marks]
        self._shared = {n.part for n in self.layout.nodes if n.keys.discipline == "sharing"}
        self.flows: dict[tuple[int, int], Flow] = defaultdict(Flow)  # by interval and part
        self.seen: list[int] = []  # the number present at each epoch
        self.slice = self.present = self.in_orbit = self.interval = 0
        self.measuring = False
        self.own = OwnMeasures(len(job.slices))
        self._unserved = _UNSERVED if isinstance(job.system, Variant) else {}

    def begin(self, env: Environment, measuring: bool) -> None:
        """A fresh start."""
        self.env, self.measuring, self.present, self.in_orbit = env, measuring, 0, 0
        self.states = [PartState(part.servers) for part in self.layout.parts]
        self.own.begin(env)
        self._ticks_holding: dict[tuple[int, int], int] = defaultdict(int)  # by server and number
        self._holding: dict[int, tuple[int, int]] = {}

    def at(self, part: int) -> PartState:
        """A part that is about to change, with its time counted up to now."""
        state, now = self.states[part], self.env.ticks
        if now != state.since:
            state.ticks_in[state.present, state.waiting, state.busy, state.blocked] += (
                now - state.since
            )
            state.since = now
        return state

    def count_held(self, server: int, size: int) -> None:
        """A listed server holds `size` customers from now on."""
        held, since = self._holding.pop(server, (0, 0))
        if held and self.measuring:
            self._ticks_holding[server, held] += self.env.ticks - since
        if size:
            self._holding[server] = size, self.env.ticks

    def observe(self, stop: int) -> None:
        """Count those present at one of the transient times."""
        self.sums.present[self.slice, stop] += self.present
        self._add_to_list(stop, np.array([self.present]), 1.0)

    def add_up(self) -> None:
        """Bring the sums up to date."""
        self._add(0, WHOLE, {"epochs": len(self.seen)})
        for part in range(len(self.states)):
            state = self.at(part)
            if self.measuring:
                self._add(self.interval, part, self._integrals(part, state))
            state.ticks_in.clear()
            state.completed = 0
        for (interval, part), flow in self.flows.items():
            self._add(interval, part, self._counts(interval, part, flow))
            for outcome, (stem, per) in self._unserved.items():
                if count := flow.left[outcome]:
                    self.own.add_unserved(self.layout.parts[part], stem, per, count)
        self.own.add_up(self.slice, self.measuring)
        for server, (size, _) in list(self._holding.items()):
            self.count_held(server, size)
        for (server, held), ticks in self._ticks_holding.items():
            self.sums.servers["busy"][self.slice, server] += float(ticks)
            self.sums.servers["held"][self.slice, server] += float(ticks * held)
        self._ticks_holding.clear()
        self.flows.clear()
        self.seen.clear()

    def _add(self, interval: int, part: int, amounts: dict[str, float]) -> None:
        sums = self.sums.parts[self.slice, interval, part]
        for name, amount in amounts.items():
            sums[name] += float(amount)

    def _counts(self, interval: int, part: int, flow: Flow) -> dict[str, float]:
        waits, sums = flow.waits[0] + flow.waits[1], self.sums
        tables = sums.wait_bins, sums.sojourn_bins, sums.served_bins
        for bins, marks, times in zip(
            tables, self._marks, (waits, flow.sojourns, flow.waits[1]), strict=True
        ):
            if len(marks):
                np.add.at(
                    bins[self.slice, interval, part], marks.searchsorted(np.array(times, float)), 1
                )
        return {
            "arrived": sum(flow.came),
            "refused": flow.came[REFUSED] + flow.left[REFUSED],
            "balked": flow.came[BALKED] + flow.left[BALKED],
            "abandoned": flow.left[ABANDONED],
            "waits": len(waits),
            "waited": sum(waits),
            "sojourns": len(flow.sojourns),
            "stayed": sum(flow.sojourns),
        }

    def _integrals(self, part: int, state: PartState) -> dict[str, float]:
        present, waiting, busy, blocked = np.array([*state.ticks_in], int).reshape(-1, 4).T
        ticks, tokens = np.array([*state.ticks_in.values()], float), self.layout.parts[part].tokens
        if tokens:
            busy = np.minimum(present, state.servers)
            waiting = present - busy
        elif part in self._shared:
            busy = np.minimum(present - waiting, state.servers)
        lists: dict[str, tuple[Integers, Floats | float]] = {
            "seen_by_arrivals": (np.array(self.seen, int), 1.0),
            "in_system": (present, ticks),
            "in_queue": (waiting, ticks),
        }
        for stem, entries in lists.items():
            if (part, stem) in self._list_rows:
                self._add_to_list(self._list_rows[part, stem], *entries)
        levels = {
            "waiting": waiting,
            "waiting_squared": waiting**2,
            "in_service": present - waiting,
            "busy": busy,
            "at_work": np.maximum(busy, state.servers),
            "blocked": np.minimum(blocked, busy),
            "all_idle": busy == 0,
            "all_busy": busy >= state.servers,
        }
        areas = np.array([*levels.values()]) @ ticks
        return dict(zip(levels, areas, strict=True), elapsed=ticks.sum(), completed=state.completed)

    def _add_to_list(self, row: int, counts: Integers, amounts: Floats | float) -> None:
        if (largest := int(counts.max(initial=0))) >= self.sums.lists.shape[2]:
            self.sums = shared.widened(self.sums, 2 * largest)
        sums = self.sums.lists[self.slice, row]
        np.add.at(sums, np.minimum(counts, len(sums) - 1), amounts)
