"""Running a job on the compiled engine: the Python that stands between calls of a kernel."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from queuetwin.model import Map, System
from queuetwin.sim.core import sums as shared
from queuetwin.sim.core.job import Job, Tallies
from queuetwin.sim.core.markov_walk import jumps_of, walk
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.readout import read_out
from queuetwin.sim.core.streams import Streams, is_walked
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.timeline import timeline_of

from .compiling import compiled
from .kernel.features import KERNELS
from .kernel.loop import run_events
from .kernel.state import MODES, STATE
from .pointers import numba_type
from .supply import Supply
from .tables import Tables, features_of

_EVENTS_PER_CALL = 100_000
_FIRST_ROWS = 32


def compiled_walk(*arguments: Any) -> int:
    return compiled(walk, _walk_signature())(*arguments)


class _Run:
    def __init__(self, job: Job) -> None:
        self.timeline = timeline = timeline_of(job)
        self.supply = Supply(layout_of(job.system).streams, Streams(job, timeline, compiled_walk))
        self.sums, self.held = shared.blank_sums(job, timeline), 0
        self.tables = Tables(job.system, timeline.per_unit)
        self.tables.hold(
            draws=self.supply.draws,
            cursors=self.supply.cursors,
            slices=np.array(job.slices, dtype=int),
            stops=timeline.stops,
            wait_marks=timeline.marks(job.wait_marks),
            sojourn_marks=timeline.marks(job.sojourn_marks),
        )
        self.state = self.tables.state
        self.state["mode"], self.state["left"] = MODES[job.mode], job.slices[:1].sum()
        self.state["is_short"] = True

    def grow(self) -> bool:
        """Give the kernel more rows for customers, if that is within the limit."""
        if self.held == shared.MOST_PRESENT:
            return False
        self.held = min(max(2 * self.held, _FIRST_ROWS), shared.MOST_PRESENT)
        self.sums = shared.widened(self.sums, self.held)
        self.tables.make_rows(self.held)
        row = shared.Sums(*(table[self.state["slice"]] for table in self.sums))
        self.tables.hold(part_sums=row.parts, server_sums=row.servers, present_sums=row.present)
        self.tables.hold(wait_bins=row.wait_bins, sojourn_bins=row.sojourn_bins, lists=row.lists)
        self.state["list_width"], self.state["is_short"] = row.lists.shape[1], False
        return True


def run_compiled(job: Job, should_stop: Callable[[], bool]) -> Tallies:
    run, kernel, overflowed = _Run(job), load_kernel(job.system), False
    while run.state["slice"] < len(job.slices) and not should_stop():
        overflowed = bool(run.state["is_short"]) and not run.grow()
        if overflowed or not run.supply.top_up(should_stop):
            break
        run.state["budget"] = _EVENTS_PER_CALL
        kernel(run.state)
    return read_out(job, run.timeline, run.sums, int(run.state["slice"]), overflowed)


def load_kernel(system: System, on_compile: Callable[[], None] = lambda: None) -> Any:
    """Load or compile what `system` needs."""
    if any(map(is_walked, layout_of(system).streams)):
        compiled(walk, _walk_signature(), on_compile)
    return kernel_with(_kernel_for(system), on_compile)


def kernel_with(features: frozenset[str], on_compile: Callable[[], None] = lambda: None) -> Any:
    return compiled(run_events, _signature(), on_compile, features)


@once_per_system
def _kernel_for(system: System) -> frozenset[str]:
    needed = features_of(layout_of(system))
    return next(frozenset(features) for features in KERNELS.values() if needed <= features)


@functools.cache
def _signature() -> tuple[object, ...]:
    return (numba_type(STATE),)


@functools.cache
def _walk_signature() -> tuple[object, ...]:
    jumps, values = jumps_of(Map(D0=((-1,),), D1=((1,),))), np.empty(1)
    return tuple(map(numba.typeof, (jumps, values, values, values, 1.0, 1.0, np.empty((1, 2)))))
