"""What the three compiled systems share: draws, customers in queues, and tallies."""

from typing import Any, NamedTuple

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core.sheet import Records, record

from .compiling import inlined
from .trees import Position

Record = Any  # One entry of a structured array; kernels reach its fields as attributes.

RUN = record(
    now=float,
    checkpoint=float,  # An event after this tick must wait for the loop to attend to something.
    stop=np.int64,  # the next of the timeline's stops
    budget=np.int64,  # At zero the kernel returns, so that Python can refill, grow or give up.
    slice=np.int64,
    left=np.int64,  # epochs or starts that the slice still needs
    present=np.int64,
    wanted=np.int64,  # the most customers that an arrival has asked room for
    burst=np.int64,  # the most customers that an arrival has asked draws for
    burst_allowed=np.int64,
    mode=np.int64,
    started=np.bool_,
    measuring=np.bool_,  # whether time counts toward the averages
)
STEADY, TRANSIENT, REPLAY = range(3)
MODES = {"steady": STEADY, "transient": TRANSIENT, "replay": REPLAY}

# A stream's draws lie in `Core.draws` from `next` on. From `low` on, only its reserve is left.
CURSOR = record(next=np.uint32, low=np.uint32, scale=float)

# Each queue is a ring of customers, linked through a head among the first rows of the array.
CUSTOMER = record(arrived=float, before=np.uint32, after=np.uint32)


class Core(NamedTuple):
    run: Record
    draws: Floats
    cursors: Records
    customers: Records
    spare: Records  # From position `run.present` on, the rows of `customers` that are free.
    work: Floats  # by customer and stage: service times drawn on arrival
    deadlines: Floats  # a tree by customer: the tick at which their patience ends
    wait_marks: Floats
    sojourn_marks: Floats


class Row(NamedTuple):
    """The current slice of the sheet."""

    totals: Record
    flows: Records
    wait_bins: Floats
    sojourn_bins: Floats
    servers: Records
    lists: Floats


@inlined
def skip_draws(core: Core, stream: int, count: int) -> None:
    cursor = core.cursors[stream]
    cursor.next += count
    if cursor.next >= cursor.low:
        core.run.budget = 0


@inlined
def draw(core: Core, stream: int) -> float:
    value: float = core.draws[core.cursors[stream].next]
    skip_draws(core, stream, 1)
    return value


@inlined
def rounded(ticks: float) -> float:
    """The nearest whole tick, except that only zero becomes zero."""
    whole: float = np.rint(ticks)
    return 1.0 if whole == 0 and ticks > 0 else whole


@inlined
def draw_ticks(core: Core, stream: int) -> float:
    return rounded(draw(core, stream) * core.cursors[stream].scale)


@inlined
def make_room(core: Core, admitted: int) -> bool:
    """Whether the arrays hold so many more. If not, the event must wait for them to grow."""
    run = core.run
    if run.present + admitted <= len(core.spare):
        return True
    run.wanted, run.budget = run.present + admitted, 0
    return False


@inlined
def new_customer(core: Core) -> Position:
    customer = core.spare[np.uint64(core.run.present)]
    core.run.present += 1
    core.customers[customer].arrived = core.run.now
    return customer


@inlined
def join(customers: Records, queue: int, customer: int) -> None:
    last = customers[queue].before
    customers[customer].before, customers[customer].after = last, queue
    customers[last].after = customer
    customers[queue].before = customer


@inlined
def step_out(customers: Records, customer: int) -> None:
    before, after = customers[customer].before, customers[customer].after
    customers[before].after = after
    customers[after].before = before


@inlined
def take_first(customers: Records, queue: int) -> Position:
    customer = customers[queue].after
    step_out(customers, customer)
    return customer


@inlined
def _marks_below(marks: Floats, value: float) -> int:
    below, unknown = 0, len(marks)
    while unknown > 1:
        half = unknown >> 1
        below += half * (marks[np.uint64(below + half - 1)] < value)
        unknown -= half
    return below + int(marks[below] < value)


@inlined
def end_wait(core: Core, row: Row, kind: int, customer: int) -> None:
    wait = core.run.now - core.customers[customer].arrived
    row.flows[kind].waits += 1
    row.flows[kind].waited += wait
    if len(core.wait_marks):
        row.wait_bins[kind, _marks_below(core.wait_marks, wait)] += 1


@inlined
def depart(core: Core, row: Row, kind: int, customer: int) -> None:
    sojourn = core.run.now - core.customers[customer].arrived
    row.flows[kind].sojourns += 1
    row.flows[kind].stayed += sojourn
    if len(core.sojourn_marks):
        row.sojourn_bins[kind, _marks_below(core.sojourn_marks, sojourn)] += 1
    core.run.present -= 1
    core.spare[np.uint64(core.run.present)] = customer


@inlined
def finish(core: Core, row: Row, kind: int, customer: int) -> None:
    """A customer leaves, served."""
    row.flows[kind].completed += core.run.measuring
    depart(core, row, kind, customer)


@inlined
def add_to_list(lists: Floats, which: int, count: int, amount: float) -> None:
    lists[which, np.uint64(min(count, lists.shape[1] - 1))] += amount


@inlined
def count_epoch(run: Record, row: Row, kind: int, size: int, admitted: int) -> None:
    row.totals.epochs += 1
    row.flows[kind].arrived += size
    row.flows[kind].refused += size - admitted
    run.left -= run.mode == STEADY
