"""Running a job on the compiled engine: the Python that stands between calls of a kernel."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from queuetwin.model import Exponential, Map, Station, System, TokenLine, TwoBuffer
from queuetwin.sim.core.job import Job, Tallies
from queuetwin.sim.core.markov_walk import jumps_of, walk
from queuetwin.sim.core.readout import read_out
from queuetwin.sim.core.sheet import blank_sheet, most_present, widened
from queuetwin.sim.core.streams import Streams, needs_walk
from queuetwin.sim.core.timeline import timeline_of

from .compiling import compiled
from .core import CUSTOMER, MODES, RUN, Core
from .loop import Course
from .station_setup import station_setup
from .supply import Setup, Supply, new_record, with_rows_for
from .token_line import token_line_setup
from .trees import new_tree
from .two_buffer import two_buffer_setup

_EVENTS_PER_CALL = 100_000
_FIRST_ROWS = 32
_FIRST_BURST = 64
_SETUPS: dict[str, Callable[[Any, Streams], Setup]] = {
    Station.tag: station_setup,
    TwoBuffer.tag: two_buffer_setup,
    TokenLine.tag: token_line_setup,
}


def compiled_walk(*arguments: Any) -> int:
    return compiled(walk, arguments)(*arguments)


class _Run:
    def __init__(self, job: Job) -> None:
        self.job, self.timeline = job, timeline_of(job)
        streams = Streams(job, self.timeline, compiled_walk)
        self.setup = _SETUPS[job.system.tag](job.system, streams)
        self.supply = Supply(self.setup.feeds)
        self.state = new_record(RUN)
        self.state["mode"] = MODES[job.mode]
        self.state["left"] = job.slices[0] if len(job.slices) else 0
        self.state["wanted"], self.state["burst"] = self.setup.initial, 1
        slices = np.array(job.slices, dtype=np.int64)
        self.course = Course(slices, self.timeline.stops, blank_sheet(job, self.timeline))
        self.core = Core(
            run=self.state,
            draws=self.supply.draws,
            cursors=self.supply.cursors,
            customers=np.zeros(0, CUSTOMER),
            spare=np.zeros(0, np.uint32),
            work=np.zeros((0, self.setup.stages)),
            deadlines=new_tree(0, np.inf),
            wait_marks=self.timeline.marks(job.wait_marks),
            sojourn_marks=self.timeline.marks(job.sojourn_marks),
        )

    def arguments(self) -> tuple[Core, Course, Any]:
        return self.core, self.course, self.setup.model

    def grow(self) -> bool:
        """Give the kernel the room that it has asked for, if that is within the limit."""
        wanted, burst = max(int(self.state["wanted"]), 1), int(self.state["burst"])
        if wanted > len(self.core.spare):
            most = most_present(self.job.system)
            if wanted > most:
                return False
            held = min(max(2 * wanted, _FIRST_ROWS), most)
            self.core = with_rows_for(self.core, self.setup, held)
            self.course = self.course._replace(sheet=widened(self.course.sheet, held))
        if burst > self.state["burst_allowed"]:
            self.state["burst_allowed"] = allowed = max(2 * burst, _FIRST_BURST)
            self.supply.allow_batches_of(allowed)
            self.core = self.core._replace(draws=self.supply.draws)
        return True


def run_compiled(job: Job, should_stop: Callable[[], bool]) -> Tallies:
    run, overflowed = _Run(job), False
    kernel = compiled(run.setup.kernel, run.arguments())
    while run.state["slice"] < len(job.slices) and not should_stop():
        overflowed = not run.grow()
        if overflowed or not run.supply.top_up(should_stop):
            break
        run.state["budget"] = _EVENTS_PER_CALL
        kernel(*run.arguments())
    return read_out(job, run.timeline, run.course.sheet, int(run.state["slice"]), overflowed)


def load_kernels(system: System, on_compile: Callable[[], None]) -> None:
    """Load or compile what `system` needs, which depends only on the types of the arguments."""
    run = _sample_run(system.tag)
    compiled(run.setup.kernel, run.arguments(), on_compile)
    if needs_walk(system):
        compiled(walk, _sample_walk(), on_compile)


@functools.cache
def _sample_run(tag: str) -> _Run:
    time = Exponential(mean=1)
    systems = (
        Station(arrivals=time, service=time),
        TwoBuffer(
            arrivals_a=time, arrivals_b=time, service_a=time, service_b=time, service_ab=time
        ),
        TokenLine(arrivals=time, tokens=1, stages=(time,)),
    )
    system = next(system for system in systems if system.tag == tag)
    return _Run(Job(system, "fast", "steady", 0, (), np.ones(1, dtype=np.int64)))


@functools.cache
def _sample_walk() -> tuple[object, ...]:
    jumps, values = jumps_of(Map(D0=((-1,),), D1=((1,),))), np.empty(1)
    return jumps, values, values, values, 1.0, 1.0, np.empty((1, 2))
