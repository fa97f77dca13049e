"""The event loop of the compiled engine: slices, fresh starts, and a clock that stays small."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from queuetwin.model import Floats, Integers
from queuetwin.sim.core.sheet import Sheet

from .compiling import inlined
from .core import STEADY, TRANSIENT, Core, Row, add_to_list
from .trees import fill, subtract

START = 0  # The event of time 0. Each system numbers its other events from 1.
_REBASE_AFTER = 2.0**51  # Whole numbers add exactly up to 2^53.
_DRAINING = -1.0  # a checkpoint that every event lies after


class Course(NamedTuple):
    """What the job has to do, and where its sums go."""

    slices: Integers
    stops: Floats
    sheet: Sheet


@inlined
def run_events(
    core: Core,
    course: Course,
    model: Any,
    next_event: Callable[[Core, Any], tuple[float, int]],
    handle: Callable[[Core, Row, Any, int], None],
    measure: Callable[[Core, Row, Any, float], None],
    settle: Callable[[Core, Row, Any], None],
    rebase: Callable[[Core, Any, float], None],
    drain: Callable[[Core, Any], bool],
) -> None:
    """Run until the job or the budget ends. A system supplies these steps:

    - `next_event` gives the tick and the number of the event that comes first;
    - `handle` carries it out;
    - `measure` adds a span of time in the present state to the tallies;
    - `settle` brings up to date any tallies that `measure` leaves behind;
    - `rebase` takes an amount off every tick that the system holds;
    - `drain` stops arrivals, and says whether anyone can still be served.
    """
    run, sheet = core.run, course.sheet
    while run.budget > 0 and run.slice < len(course.slices):
        row = Row(
            sheet.totals[run.slice],
            sheet.flows[run.slice],
            sheet.wait_bins[run.slice],
            sheet.sojourn_bins[run.slice],
            sheet.servers[run.slice],
            sheet.lists[run.slice],
        )
        while run.budget > 0 and run.left > 0:
            run.budget -= 1
            tick, event = next_event(core, model)
            if not run.started:
                _start_afresh(core, course)
                tick, event = 0.0, START
            elif tick > run.checkpoint:
                if run.mode == STEADY:
                    measure(core, row, model, tick - run.now)
                    _rebase_customers(core, tick)
                    rebase(core, model, tick)
                    continue
                if run.mode == TRANSIENT:
                    _observe(core, course)
                    continue
                if run.measuring:  # The trace has ended.
                    measure(core, row, model, run.checkpoint - run.now)
                    run.now = run.checkpoint
                    settle(core, row, model)
                    run.measuring, run.checkpoint = False, _DRAINING
                if not drain(core, model):
                    row.totals.stranded += run.present
                    run.started, run.left = False, run.left - 1
                    continue
                tick, event = next_event(core, model)
            if run.measuring:
                measure(core, row, model, tick - run.now)
            run.now = tick
            handle(core, row, model, event)
        if run.left == 0:
            settle(core, row, model)
            run.slice += 1
            run.left = course.slices[min(run.slice, len(course.slices) - 1)]


@inlined
def _start_afresh(core: Core, course: Course) -> None:
    run, queues = core.run, len(core.customers) - len(core.spare)
    run.now, run.present, run.stop, run.started = 0.0, 0, 0, True
    run.measuring = run.mode != TRANSIENT
    run.checkpoint = _REBASE_AFTER if run.mode == STEADY else course.stops[0]
    for queue in range(queues):
        core.customers[queue].before = core.customers[queue].after = queue
    for position in range(len(core.spare)):
        core.spare[position] = queues + position
    fill(core.deadlines, np.inf)
    run.budget -= len(core.customers) >> 4


@inlined
def _rebase_customers(core: Core, tick: float) -> None:
    """Call `tick` 0, and move the clock there."""
    core.run.now = 0.0
    for customer in range(len(core.customers)):
        core.customers[customer].arrived -= tick
    subtract(core.deadlines, tick)
    core.run.budget -= len(core.customers) >> 4


@inlined
def _observe(core: Core, course: Course) -> None:
    """Count those present at one of the times asked for. The last ends the start."""
    run = core.run
    course.sheet.present[run.slice, run.stop] += run.present
    add_to_list(course.sheet.lists[run.slice], run.stop, run.present, 1.0)
    run.stop += 1
    if run.stop < len(course.stops):
        run.checkpoint = course.stops[run.stop]
    else:
        run.started, run.left = False, run.left - 1


@inlined
def nothing_to_settle(core: Core, row: Row, model: Any) -> None:
    pass
