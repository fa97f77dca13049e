"""A customer's way from entry to exit: arrivals, tokens, and moving on after a service."""

from queuetwin.sim.core.layout import WHOLE

from .features import BATCHES, CLASSES, GROUPS, NETWORK, PAIRS, PATIENCE, TOKENS, UNEQUAL
from .monitor import count_arrivals, count_epoch, count_sojourn
from .pairs import has_own_room
from .queues import append, free_row, new_customer, remove
from .servers import hold, look_for_work
from .state import NONE, STEADY, Record, State, draw, station_at, tick_after, visit_of
from .station import join, leave, leave_queue, room_at
from .trees import ROOT, set_due

SERVER_DRAWS = -1.0  # in place of a customer's own work


def await_arrival(state: State, index: int) -> None:
    source = state.sources[index]
    tick = tick_after(state, draw(state, source.gaps))
    if (BATCHES or CLASSES) and len(state.sources) > 1:
        set_due(state.arrivals, index, tick)
    else:
        state.arrivals[ROOT].tick = tick
    if PAIRS and source.marked:
        source.next_visit = source.visit + int(draw(state, source.gaps))
    if BATCHES and source.sizes != NONE:
        source.size = int(draw(state, source.sizes))


def begin_epoch(state: State) -> None:
    """The arrival that is due brings its batch."""
    state.source = state.arrivals[ROOT].leaf if BATCHES or CLASSES else 0
    source = _source(state)
    visit = _visit_from(state, source)
    count_epoch(state, visit)
    state.left -= state.mode == STEADY
    state.arriving = 1
    if BATCHES:
        state.fits = True
    if BATCHES and source.sizes != NONE:
        station = station_at(state, visit.station)
        state.fits = not station.full_rejection or source.size <= room_at(station)
        state.arriving = min(source.size, source.most_drawn)
        count_arrivals(state, visit, source.size - state.arriving, source.size - state.arriving)


def _source(state: State) -> Record:
    return state.sources[state.source if BATCHES or CLASSES else 0]


def _visit_from(state: State, source: Record) -> Record:
    return state.visits[source.next_visit if NETWORK or CLASSES else 0]


def arrive(state: State) -> None:
    """The next customer of the batch under way is admitted or refused."""
    source = _source(state)
    visit = _visit_from(state, source)
    is_admitted = _admits(state, source, visit)
    if is_admitted and state.present == len(state.spare):
        state.is_short, state.budget = True, 0
        return
    count_arrivals(state, visit, 1, int(not is_admitted))
    work = patience = SERVER_DRAWS
    if not PAIRS and (not (GROUPS or UNEQUAL) or source.work != NONE):
        work = draw(state, source.work)
    if PATIENCE and source.patience != NONE:
        patience = draw(state, source.patience)
    if is_admitted:
        _enter(state, source, work, patience)
    state.arriving -= 1
    if BATCHES:
        state.budget -= 1
    if not BATCHES or (state.arriving == 0 and source.gaps != NONE):
        await_arrival(state, state.source)


def _admits(state: State, source: Record, visit: Record) -> bool:
    station = station_at(state, visit.station)
    if TOKENS:
        return bool(state.present < state.capacity)
    if PAIRS:
        return has_own_room(state, station, visit)
    if BATCHES:
        return bool(source.gaps == NONE or (state.fits and room_at(station) > 0))
    return room_at(station) > 0


def _enter(state: State, source: Record, work: float, patience: float) -> None:
    index = new_customer(state)
    customer = state.customers[index]
    customer.arrived, customer.work, customer.visit = state.now, work, source.next_visit
    if NETWORK:
        state.admitted += 1
        customer.entered, customer.number = state.now, state.admitted
    if TOKENS and state.present > state.tokens:  # Those without a token wait in the last queue.
        append(state.customers, len(state.stations), index)
    else:
        join(state, index, patience)


def move_on(state: State) -> None:
    """The next customer of the server that has finished goes on, or leaves the system."""
    index = state.leaving
    server = state.servers[index]
    customer = server.first
    leave(state, customer, True)
    if (GROUPS or PAIRS) and state.customers[customer].after != NONE:
        server.first = state.customers[customer].after
    else:
        hold(state, index, 0)
        state.leaving, state.freed = NONE, index
    following = visit_of(state, customer).next if NETWORK else NONE
    if following == NONE:
        customer = _exit(state, customer)
    else:
        moving = state.customers[customer]
        moving.visit, moving.arrived = following, state.now
        moving.work = draw(state, state.visits[following].work)
    if NETWORK and customer != NONE:
        join(state, customer, 0.0)


def _exit(state: State, customer: int) -> int:
    """Give the customer who takes over the token, if there is one."""
    free_row(state, customer)
    if TOKENS:
        count_sojourn(state, WHOLE, state.now - state.customers[customer].entered, True)
        if state.present >= state.tokens:
            following: int = state.customers[len(state.stations)].after
            remove(state.customers, following)
            return following
    return NONE


def abandon(state: State) -> None:
    customer = state.deadlines[ROOT].leaf
    leave_queue(state, customer)
    leave(state, customer, False)
    look_for_work(state, visit_of(state, customer).station)
    free_row(state, customer)
