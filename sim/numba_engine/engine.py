"""Running a job on the compiled engine: the Python that stands between calls of a kernel."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from queuetwin.common.compiling import Options, is_disabled, machine_code
from queuetwin.model import InputError, Map, System
from queuetwin.sim.core import sums as shared
from queuetwin.sim.core.deadlock import check_progress
from queuetwin.sim.core.job import Job, Tallies
from queuetwin.sim.core.layout import UNFINISHED, Stream
from queuetwin.sim.core.markov_walk import jumps_of, walk
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.readout import read_out
from queuetwin.sim.core.records import ROWS_AT_ONCE, VISIT_ROW, Recorder
from queuetwin.sim.core.streams import Streams, is_walked
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.timeline import timeline_of

from .initial_tables import features_of
from .kernel.features import FEATURES, KERNELS
from .kernel.loop import run_events
from .kernel.state import MODES, NONE, STATE
from .kernel.trees import ROOT
from .pointers import numba_type
from .splitter import Splitter, streams_for_splitting
from .standing import standing_of
from .supply import DrawSupply
from .tables import Tables

_EVENTS_PER_CALL = 100_000
_FIRST_ROWS = 32
_MOST_FIRST_SPLIT_ROWS = 2**12
_MOST_SPLIT_ROWS = 2**16
_SECONDS_BETWEEN_CHECKS = 0.2


def compiled_walk(*arguments: Any) -> int:
    return machine_code(walk, _walk_signature(), Options(allocates=False))(*arguments)


class _Run:
    def __init__(self, job: Job, recorder: Recorder | None, streams: Sequence[Stream]) -> None:
        self.job, self.recorder, self.layout = job, recorder, layout_of(job.system)
        self.timeline = timeline = timeline_of(job)
        self.supply = DrawSupply(streams, Streams(job, timeline, compiled_walk))
        self.sums, self.held, self.starts = shared.zero_sums(job, timeline), 0, 0
        name = kernel_name(job.system, recorder is not None, job.plan is not None)
        self.features = frozenset(KERNELS[name])
        self.kernel, self.next_check = kernel_with(self.features), 0.0
        self.tables = Tables(job.system, timeline.per_unit, self.features)
        self.tables.hold(
            draws=self.supply.draws,
            cursors=self.supply.cursors,
            slices=np.array(job.slices, dtype=int),
            stops=timeline.stops,
            wait_marks=timeline.marks(job.wait_marks),
            sojourn_marks=timeline.marks(job.sojourn_marks),
            served_marks=timeline.marks(job.served_marks),
            rows=np.zeros(ROWS_AT_ONCE if recorder else 0, VISIT_ROW),
        )
        self.state = state = self.tables.state
        state["mode"], state["left_in_slice"], state["short_of_rows"] = (
            MODES[job.mode],
            job.slices[:1].sum(),
            True,
        )
        state["intervals"], state["interval_ticks"] = timeline.intervals, timeline.interval
        state["phase"], state["repeats"] = timeline.phase, timeline.repeats
        state["counts_epochs"] = job.mode == "steady" and not timeline.intervals
        state["counts_visits"] = self.layout.is_closed()
        if job.mode == "transient":
            self.tables.arrays["servers"]["listed_as"] = NONE

    def grow(self) -> bool:
        """Give the kernel the rows or the servers that it lacks, if that is within the limit."""
        if self.state["short_of_servers"] != NONE:
            self.tables.add_servers(int(self.state["short_of_servers"]))
            self.state["short_of_servers"] = NONE
        if not self.state["short_of_rows"]:
            return True
        if self.state["present"] + self.state["outside"] >= shared.MOST_PRESENT:
            return False
        most = shared.MOST_PRESENT + ("RECORDS" in self.features)
        self.make_rows(min(max(2 * self.held, _FIRST_ROWS), most))
        return True

    def make_rows(self, held: int) -> None:
        self.held = held
        self.sums = shared.widened(self.sums, self.held)
        self.tables.make_rows(self.held)
        row = shared.Sums(*(table[self.state["slice"]] for table in self.sums))
        self.tables.hold(part_sums=row.parts, server_sums=row.servers, present_sums=row.present)
        self.tables.hold(wait_bins=row.wait_bins, sojourn_bins=row.sojourn_bins)
        self.tables.hold(served_bins=row.served_bins, lists=row.lists)
        self.state["list_width"], self.state["short_of_rows"] = row.lists.shape[1], False

    def is_finished(self) -> bool:
        return bool(self.state["slice"] == len(self.job.slices))

    def advance(self) -> None:
        """Call the kernel once, and look for a deadlock now and then."""
        state, mode = self.state, self.job.mode
        can_stall = "ROUTES" in self.features and mode != "transient"
        state["budget"], state["is_stalled"] = _EVENTS_PER_CALL, False
        state["pauses"] = can_stall and state["started"] and time.monotonic() > self.next_check
        self.kernel(self.tables.argument)
        is_over = state["is_stalled"] or (self.is_finished() and mode == "steady")
        if can_stall and (is_over or state["pauses"]) and self.is_settled():
            self.check_progress()
            self.next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
        self.hand_over_records(bool(is_over))

    def is_settled(self) -> bool:
        """Whether nothing is left to do of the last event."""
        state = self.state
        is_moving = max(state["leaving"], state["freed"], state["unblocked"]) != NONE
        steps = ("arriving", "pending", "is_seeking", "pools_changed")
        return not (is_moving or any(state[step] for step in steps))

    def check_progress(self) -> None:
        arrays, state = self.tables.arrays, self.state
        is_expected = arrays["arrivals"]["tick"][ROOT] < np.inf or state["outside"] > 0
        must_go_on = self.job.mode == "steady" and not is_expected
        if must_go_on or self.layout.pools or arrays["stations"]["finished"].any():
            check_progress(self.layout, standing_of(self.tables), must_go_on)

    def hand_over_records(self, is_over: bool) -> None:
        """Pass on the rows so far; when a start is over, also those of the customers left."""
        if self.recorder is None:
            return
        arrays, origin = self.tables.arrays, self.state["origin"]
        self.recorder(self.starts, arrays["rows"][: self.state["rows_used"]].copy())
        self.state["rows_used"] = 0
        if is_over:
            present = self.tables.present()
            customers, details = arrays["customers"][present], arrays["details"][present]
            first = arrays["stations"]["first_server"][
                arrays["visits"]["station"][customers["visit"]]
            ]
            rows = np.zeros(len(present), VISIT_ROW)
            rows["customer"], rows["visit"] = customers["number"], customers["visit"]
            rows["count"], rows["outcome"], rows["end"] = 1, UNFINISHED, np.nan
            rows["arrival"] = origin + customers["arrived"]
            rows["start"] = np.where(details["has_started"], origin + details["started"], np.nan)
            rows["server"] = np.where(details["server"] == NONE, NONE, details["server"] - first)
            self.recorder(self.starts, np.sort(rows, order="customer"))
            self.starts += 1


def run_compiled(job: Job, should_stop: Callable[[], bool], recorder: Recorder | None) -> Tallies:
    run, overflowed = _Run(job, recorder, layout_of(job.system).streams), False
    while not (run.is_finished() or should_stop()):
        overflowed = not run.grow()
        if overflowed or not run.supply.top_up(should_stop):
            break
        run.advance()
    return read_out(job, run.timeline, run.sums, int(run.state["slice"]), overflowed)


def run_split(job: Job, should_stop: Callable[[], bool]) -> Tallies:
    """Saved copies cannot grow, so a job that runs short of rows starts again with more."""
    assert job.plan is not None
    layout, rows = layout_of(job.system), min(job.plan.rare_event.rows, _MOST_FIRST_SPLIT_ROWS)
    while True:
        run = _Run(job, None, streams_for_splitting(layout, rows))
        run.make_rows(rows)
        for place, node in enumerate(layout.nodes):
            while node.keys.has_server_for_each() and run.tables.server_count(place) < rows:
                run.tables.add_servers(place)
        splitter = Splitter(job.system, job.plan, run.tables)
        while not (run.is_finished() or run.state["short_of_rows"] or should_stop()):
            if splitter.record["events"] > job.plan.most_events:
                break
            if run.supply.top_up(should_stop):
                run.advance()
        if not run.state["short_of_rows"] or rows >= _MOST_SPLIT_ROWS:
            return Tallies({}, np.empty(0, int), scores=splitter.scores(run.is_finished()))
        rows *= 2


def load_walk(system: System) -> None:
    """Load or compile the code that draws from a MAP or a phase type, if `system` has one."""
    if any(map(is_walked, layout_of(system).streams)):
        machine_code(walk, _walk_signature(), Options(allocates=False))


def kernel_with(features: frozenset[str], on_compile: Callable[[], None] = lambda: None) -> Any:
    if is_disabled():
        raise InputError("NUMBA_DISABLE_JIT is set; unset it, or use the 'simpy' engine", "engine")
    options = Options(allocates=False, switched_off=FEATURES - features)
    return machine_code(run_events, _signature(), options, on_compile)


@once_per_system
def kernel_name(system: System, records: bool, splits: bool) -> str:
    needed = features_of(layout_of(system), system.timetable() is not None)
    needed |= {"RECORDS"} if records else set()
    needed |= {"SPLITTING"} if splits else set()
    return next(name for name, features in KERNELS.items() if needed <= features)


@functools.cache
def _signature() -> tuple[object, ...]:
    return (numba_type(STATE),)


@functools.cache
def _walk_signature() -> tuple[object, ...]:
    jumps, values = jumps_of(Map(D0=((-1,),), D1=((1,),))), np.empty(1)
    return tuple(map(numba.typeof, (jumps, values, values, values, 1.0, 1.0, np.empty((1, 2)))))
