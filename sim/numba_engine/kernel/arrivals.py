"""Customers from outside: epochs, batches, the members of a population, and the initial ones."""

import numpy as np

from queuetwin.sim.core.layout import ADMITTED, REFUSED, SERVED

from .admission import ask_for_room, room
from .features import (
    ALWAYS,
    BATCHES,
    CLASSES,
    CLOCK,
    GROUPS,
    JOINING,
    NETWORK,
    PAIRS,
    PATIENCE,
    RECORDS,
    RETRIES,
    ROUTES,
    SPLITTING,
    TIMED,
    TOKENS,
    UNEQUAL,
)
from .monitor import count_arrivals, count_at_station, count_epoch, record_visit
from .pools import can_start
from .queues import append
from .routes import count_move, past_junctions
from .state import NONE, Record, State, draw, note_draw, rows_taken, station_at, to_ticks
from .station import join_queue
from .trees import ROOT, set_due


def await_arrival(state: State, source: Record, leaf: int) -> None:
    if SPLITTING:  # which settles the type and the size only when they are due
        splitter, index = state.splitter[0], state.source_of[leaf]
        stays = splitter.processes[index].mean_stay
        stay = stays[splitter.phases[index]] if len(stays) else 1.0
        gap = to_ticks(state, draw(state, source.gaps) * stay)
        note_draw(splitter.gaps[leaf], gap, stay * state.per_unit, source.gaps)
        set_due(state.arrivals, leaf, state.now + gap)
        return
    tick = state.now + to_ticks(state, draw(state, source.gaps))
    if (BATCHES or CLASSES) and len(state.arrivals) > 2:
        set_due(state.arrivals, leaf, tick)
    else:
        state.arrivals[ROOT].tick = tick
    if PAIRS and source.marked:
        source.next_visit = source.visit + int(draw(state, source.gaps))
    if BATCHES and source.sizes != NONE:
        source.size = int(draw(state, source.sizes))


def feed(state: State) -> None:
    """A source that is never starved is due now if one more customer can start at once."""
    for index in range(len(state.sources)):
        source = state.sources[index]
        if source.always:
            visit = state.visits[source.visit]
            station = state.stations[visit.station]
            is_open = state.checkpoint >= 0 and station.present < station.capacity
            is_due = is_open and can_start(state, visit)
            set_due(state.arrivals, source.leaf, state.now if is_due else np.inf)


def seek(state: State, customer: int, origin: int, target: int, outcome: int) -> None:
    """Hand a customer from `origin`, or from outside, to `second_chance`."""
    seeker, state.is_seeking = state.seeker[0], True
    seeker.customer, seeker.target, seeker.outcome = customer, target, outcome
    seeker.ending, seeker.overflows, seeker.is_present = SERVED, NONE, origin != NONE
    seeker.whole_trip = seeker.class_trip = NONE
    if origin != NONE:
        seeker.whole_trip = state.visits[origin].whole_trip
        seeker.class_trip = state.visits[origin].class_trip


def await_return(state: State, member: int) -> None:
    """A member of a population has left, and will return unless arrivals have ended."""
    if member != NONE and state.checkpoint >= 0:
        await_arrival(state, state.sources[state.source_of[member]], member)


def begin_epoch(state: State) -> None:
    """The arrival that is due brings its batch."""
    state.member = state.arrivals[ROOT].leaf if BATCHES or CLASSES else 0
    state.source = state.source_of[state.member] if BATCHES or CLASSES else 0
    source = _source(state)
    count_epoch(state)
    state.arriving, state.fits = 1, True
    if JOINING and source.population:
        set_due(state.arrivals, state.member, np.inf)
    if TIMED and len(source.timed_sizes):
        source.size = int(draw(state, source.timed_sizes[state.interval]))
    if BATCHES and (source.sizes != NONE or (TIMED and len(source.timed_sizes))):
        visit = state.visits[source.visit]
        station = station_at(state, visit.station)
        state.fits = not station.full_rejection or source.size <= room(station)
        state.arriving = min(source.size, source.most_drawn)


def _refuse_the_rest(state: State, source: Record, count: int) -> None:
    """Those of a batch who could not fit even if the station were empty."""
    visit = state.visits[source.visit]
    count_at_station(state, visit, count, REFUSED)
    if ROUTES:
        for part in (visit.whole_trip, visit.class_trip):
            if part != NONE:
                count_arrivals(state, part, count, REFUSED)
    if RECORDS:
        index = state.spare[rows_taken(state)]
        customer = state.customers[index]
        customer.arrived, customer.visit, customer.number = (
            state.now,
            source.visit,
            state.arrived + 1,
        )
        record_visit(state, index, count, REFUSED)
    state.arrived += count


def _source(state: State) -> Record:
    return state.sources[state.source if BATCHES or CLASSES else 0]


def draw_work_and_patience(state: State, customer: int, work: int, patience: int) -> None:
    """A customer draws its work and its patience from these streams, whether admitted or not.

    Copies of a path must not share the work of those who wait, so theirs is drawn as it begins.
    """
    has_work = not PAIRS and (not (GROUPS or UNEQUAL) or work != NONE)
    if SPLITTING:
        state.customers[customer].work = 0.0 if has_work else -1.0
    else:
        state.customers[customer].work = draw(state, work) if has_work else -1.0
    if PATIENCE and patience != NONE:
        state.patience = draw(state, patience)
        if ROUTES:
            state.details[customer].patience = state.patience


def arrive(state: State) -> None:
    """The next customer of the batch under way is admitted, or turns back."""
    if rows_taken(state) + RECORDS >= len(state.spare):
        state.short_of_rows, state.budget = True, 0
        return
    source, index = _source(state), state.spare[rows_taken(state)]
    target = source.next_visit if NETWORK or CLASSES else 0
    if NETWORK or RECORDS:
        state.arrived += 1
        state.customers[index].number = state.arrived
    if ROUTES:
        target = past_junctions(state, target)
    if ROUTES and target == NONE:  # straight through, and out
        count_move(state, index, NONE, source.visit, ADMITTED)
        count_move(state, index, source.visit, NONE, SERVED)
        is_admitted = False
    else:
        is_admitted = _come_to_station(state, source, index, target)
    state.arriving -= 1
    if BATCHES:
        state.budget -= 1
    if JOINING and source.population:
        state.details[index].member = state.member
        if not is_admitted:
            await_return(state, state.member)
    elif not BATCHES or state.arriving == 0:
        _end_batch(state, source)


def _end_batch(state: State, source: Record) -> None:
    if BATCHES and source.initial:
        if state.source + 1 < len(state.sources) and state.sources[state.source + 1].initial:
            state.source += 1
            state.arriving = state.sources[state.source].initial
        return
    if BATCHES and source.size > source.most_drawn:
        _refuse_the_rest(state, source, source.size - source.most_drawn)
    if not (ALWAYS and source.always):
        await_arrival(state, source, state.member)


def _come_to_station(state: State, source: Record, index: int, target: int) -> bool:
    visit, customer = state.visits[target], state.customers[index]
    customer.arrived, customer.visit = state.now, target
    if CLOCK:
        customer.interval = state.interval
    is_initial = BATCHES and source.initial > 0
    streams = (source.work, source.patience) if is_initial else (visit.work, visit.patience)
    draw_work_and_patience(state, index, streams[0], streams[1])
    outcome = ADMITTED if is_initial else ask_for_room(state, visit, state.fits)
    if ROUTES:
        state.details[index].member = state.details[index].target = NONE
    if RETRIES:
        state.details[index].attempts = 1
        if outcome == REFUSED and state.stations[visit.station].has_second_chance:
            state.outside += 1
            seek(state, index, NONE, target, outcome)
            return True
    count_at_station(state, visit, 1, outcome)
    if ROUTES:
        count_move(state, index, NONE, target, outcome)
    if outcome != ADMITTED:
        if RECORDS:
            record_visit(state, index, 1, outcome)
        return False
    state.present += 1
    if TOKENS:
        customer.entered = state.now
        if RECORDS:
            state.details[index].has_started, state.details[index].server = False, NONE
    if TOKENS and state.present > state.tokens:  # Those without a token wait in the last ring.
        append(state.customers, len(state.customers) - len(state.spare) - 1, index)
    else:
        join_queue(state, index)
    return True
