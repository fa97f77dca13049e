"""The records that a kernel works on. Times are in ticks, and records name each other by index."""

from typing import Any

import numpy as np

from queuetwin.sim.core.sums import PART_SUMS, SERVER_SUMS, record
from queuetwin.sim.numba_engine.pointers import table_of

from .features import CLASSES, NETWORK
from .trees import TIMER

Record = Any  # One entry of a structured array; kernels reach its fields as attributes.
State = Record
NONE = -1
FLOATS, INTEGERS, TIMERS = table_of(float), table_of(int), table_of(TIMER)

STEADY, TRANSIENT, REPLAY = range(3)
MODES = {"steady": STEADY, "transient": TRANSIENT, "replay": REPLAY}

# A stream's draws lie in `draws` from `next` on. From `low` on, only its reserve is left.
CURSOR = record(next=int, low=int)
# Each queue is a ring of customers, linked through a head among the first rows of the table.
CUSTOMER = record(
    arrived=float, entered=float, work=float, number=float, before=int, after=int, visit=int
)
SOURCE = record(
    initial=int,
    most_drawn=int,
    size=int,  # of the next batch
    visit=int,
    next_visit=int,
    gaps=int,
    sizes=int,
    work=int,
    patience=int,
    marked=bool,
)
VISIT = record(
    room=int,  # with two buffers, for this class to wait in
    station=int,
    queue=int,
    part=int,
    class_part=int,
    wait_part=int,
    work=int,
    next=int,
)
STATION = record(
    present=int,
    waiting=int,
    idle=int,  # servers that are up and empty
    capacity=int,
    waiting_room=int,
    group_min=int,
    group_max=int,
    linger=float,  # infinite without it
    first_server=int,
    last_server=int,
    ends=TIMERS,  # a tree of the ends of its servers' services
    idlers=INTEGERS,  # the set of the idle ones
    weights=FLOATS,  # a tree of their weights
    movable=INTEGERS,  # the set of the busy ones, counted from the last, for jockeying
    queue=int,
    choices=int,
    up=int,
    down=int,
    full_rejection=bool,
    grouped=bool,
    impatient=bool,
    jockeying=bool,
    lingered=bool,
    is_pending=bool,
)
SERVER = record(
    station=int,
    held=int,
    first=int,  # Those held are chained from this customer through `after`.
    last=int,
    factor=float,  # on its draws, where that does not depend on the size of its group
    per_item=float,
    weight=float,
    remaining=float,  # of a service that a breakdown has interrupted
    since=float,  # the tick up to which its own sums are complete
    stream=int,
    factors=int,  # where those by size begin in `factors`
    listed_as=int,  # among the servers that have sums of their own
    up=bool,
)
PART = record(
    present=int,
    waiting=int,
    busy=int,
    servers=int,
    tokens=int,
    since=float,
    seen_by_arrivals=int,  # the row of each list
    in_system=int,
    in_queue=int,
)
STATE = record(
    now=float,
    per_unit=float,
    checkpoint=float,  # An event after this tick must wait for the loop to attend to something.
    stop=int,  # the next of the timeline's stops
    budget=int,  # At zero the kernel returns, so that Python can refill, grow or give up.
    slice=int,
    left=int,  # epochs or starts that the slice still needs
    mode=int,
    present=int,
    admitted=float,
    tokens=int,
    capacity=int,  # of a token line
    most_taken=INTEGERS,  # with two buffers: of A alone, of B alone, and pairs
    # What is left to do of the last event. Each step is short, so the kernel can stop after any.
    arriving=int,  # customers that `source` has yet to bring
    source=int,
    leaving=int,  # a server whose customers have finished
    freed=int,  # a server that has fallen idle
    pending=int,  # the number of stations that have to look for work
    fits=bool,  # False while a batch is being refused as a whole
    started=bool,
    measuring=bool,  # whether time counts toward the averages
    is_short=bool,  # of rows for customers
    slices=INTEGERS,
    stops=FLOATS,
    draws=FLOATS,
    cursors=table_of(CURSOR),
    sources=table_of(SOURCE),
    visits=table_of(VISIT),
    stations=table_of(STATION),
    servers=table_of(SERVER),
    factors=FLOATS,
    parts=table_of(PART),
    customers=table_of(CUSTOMER),
    spare=INTEGERS,  # From position `present` on, the rows of `customers` that are free.
    to_dispatch=INTEGERS,  # the pending stations
    # Trees of the tick at which something is due. `timers` holds the next four, and all `ends`.
    timers=TIMERS,
    arrivals=TIMERS,  # by source
    completions=TIMERS,  # by station
    spells=TIMERS,  # by server: its next breakdown or repair
    lingers=TIMERS,  # by station
    deadlines=TIMERS,  # by customer: the end of their patience
    # The current slice of the sums.
    part_sums=table_of(PART_SUMS),
    server_sums=table_of(SERVER_SUMS),
    present_sums=FLOATS,
    wait_bins=FLOATS,
    sojourn_bins=FLOATS,
    lists=FLOATS,
    list_width=int,
    wait_marks=FLOATS,
    sojourn_marks=FLOATS,
)


def station_at(state: State, index: int) -> Record:
    return state.stations[index if NETWORK else 0]


def visit_of(state: State, customer: int) -> Record:
    return state.visits[state.customers[customer].visit if NETWORK or CLASSES else 0]


def draw(state: State, stream: int) -> float:
    cursor = state.cursors[stream]
    value: float = state.draws[cursor.next]
    cursor.next += 1
    if cursor.next >= cursor.low:
        state.budget = 0
    return value


def tick_after(state: State, time: float) -> float:
    """The nearest whole tick to `time` from now, except that only zero takes none."""
    ticks = np.rint(time * state.per_unit)
    return float(state.now + (1.0 if ticks == 0 and time > 0 else ticks))
