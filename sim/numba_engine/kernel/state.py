"""The one record that holds all of a kernel's state, and the values that its fields take."""

from typing import Any

import numpy as np

from queuetwin.sim.core.records import VISIT_ROW
from queuetwin.sim.core.sums import PART_SUMS, SERVER_SUMS, record
from queuetwin.sim.numba_engine.pointers import table_of

from .features import CLASSES, NETWORK, RETRIES
from .records import (
    CURSOR,
    CUSTOMER,
    DETAIL,
    FLOATS,
    INTEGERS,
    PART,
    POOL,
    SEEKER,
    SERVER,
    SOURCE,
    STATION,
    TIMERS,
    TRIP,
    VISIT,
)
from .splitting_state import SPLITTER

Record = Any  # One entry of a structured array; kernels reach its fields as attributes.
State = Record
NONE = -1

STEADY, TRANSIENT, REPLAY = range(3)
MODES = {"steady": STEADY, "transient": TRANSIENT, "replay": REPLAY}

FIFO, LIFO, RANDOM, SHARING, SHORTEST_FIRST = range(5)
READY, WRAPPING, OFF, STARTING = range(4)  # Only a server that is ready can serve.
NO_PREEMPTION, RESUME, RESTART = range(3)

STATE = record(
    now=float,
    per_unit=float,
    checkpoint=float,  # An event after this tick must wait for the loop to attend to something.
    stop=int,  # the next of the timeline's stops
    budget=int,  # At zero the kernel returns, so that Python can refill, grow or give up.
    slice=int,
    left_in_slice=int,  # epochs or starts that the slice still needs
    mode=int,
    present=int,
    outside=int,  # customers who have a row but are not present: in orbit, or asking to come in
    arrived=float,  # customers so far
    joined=int,  # those so far who have joined a queue for units
    origin=float,  # the ticks that have been taken off `now`
    # The clock.
    intervals=int,
    interval=int,
    interval_ticks=float,
    phase=float,
    next_change=float,
    repeats=bool,
    counts_epochs=bool,  # toward the end of a slice; otherwise it counts cycles or starts
    counts_visits=bool,  # as epochs, since nobody arrives
    tokens=int,
    capacity=int,  # of a token line
    most_taken=INTEGERS,  # with two buffers: of A alone, of B alone, and pairs
    # What is left to do of the last event. Each step is short, so the kernel can stop after any.
    arriving=int,  # customers that `source` has yet to bring
    source=int,
    patience=float,  # of the customer who is being admitted
    member=int,  # the leaf of the arrival under way
    unblocked=int,  # a customer for whom there is room at last
    leaving=int,  # a server whose customers have finished
    freed=int,  # a server that has fallen idle
    pending=int,  # the number of stations that have to look for work
    seeker=table_of(SEEKER),
    is_seeking=bool,
    pools_changed=bool,  # Some who wait for units may now be able to start.
    closes=bool,  # Retries end with the arrivals.
    fits=bool,  # False while a batch is being refused as a whole
    started=bool,
    measuring=bool,  # whether time counts toward the averages
    short_of_rows=bool,  # of rows for customers
    short_of_servers=int,  # a station that serves all, and needs more
    pauses=bool,  # before the next event, so that Python may look at a settled state
    is_stalled=bool,  # Python must look for a deadlock.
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
    details=table_of(DETAIL),
    trips=table_of(TRIP),
    pools=table_of(POOL),
    pooled=INTEGERS,  # the stations whose services wait for units
    kept=INTEGERS,  # by customer and pool
    order=INTEGERS,  # room to draw a sample in
    source_of=INTEGERS,  # by leaf of `arrivals`
    spare=INTEGERS,  # From position `rows_taken` on, the rows of `customers` that are free.
    to_dispatch=INTEGERS,  # the pending stations
    # Trees of the tick at which something is due. `timers` holds the next five.
    timers=TIMERS,
    arrivals=TIMERS,  # by source, or by member of a population
    completions=TIMERS,  # by station
    breakdowns=TIMERS,  # by server: its next breakdown or repair
    lingers=TIMERS,  # by station
    spells=TIMERS,  # by station
    deadlines=TIMERS,  # by customer: the end of their patience, or of their time in orbit
    # The current slice of the sums.
    part_sums=table_of(PART_SUMS),
    server_sums=table_of(SERVER_SUMS),
    present_sums=FLOATS,
    wait_bins=FLOATS,
    sojourn_bins=FLOATS,
    served_bins=FLOATS,
    lists=FLOATS,
    list_width=int,
    wait_marks=FLOATS,
    sojourn_marks=FLOATS,
    served_marks=FLOATS,
    rows=table_of(VISIT_ROW),  # records, if they are kept
    rows_used=int,
    splitter=table_of(SPLITTER),
)


def station_at(state: State, index: int) -> Record:
    return state.stations[index if NETWORK else 0]


def visit_of(state: State, customer: int) -> Record:
    return state.visits[state.customers[customer].visit if NETWORK or CLASSES else 0]


def rows_taken(state: State) -> int:
    return state.present + state.outside if RETRIES else state.present


def draw(state: State, stream: int) -> float:
    cursor = state.cursors[stream]
    value: float = state.draws[cursor.next]
    cursor.next += 1
    if cursor.next >= cursor.low:
        state.budget = 0
    return value


def to_ticks(state: State, time: float) -> float:
    """The nearest whole tick, except that only zero becomes zero."""
    ticks = np.rint(time * state.per_unit)
    return 1.0 if ticks == 0 and time > 0 else ticks


def note_draw(drawn: Record, ticks: float, scale: float, law: int) -> None:
    """Keep how a time was drawn, so that splitting can draw its rest anew."""
    drawn.ticks, drawn.scale, drawn.law = ticks, scale, law
