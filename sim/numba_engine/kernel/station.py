"""The compiled twin of the station: its room, its queue, and the start of a service."""

import numpy as np

from .features import CLASSES, GROUPS, NETWORK, PAIRS, PATIENCE, TOKENS, UNEQUAL
from .monitor import count_change, count_sojourn, count_wait, station_part
from .pairs import choose_pairs
from .queues import append, remove
from .servers import choose_idle, hold, look_for_work, set_idle, time_service
from .state import NONE, Record, State, draw, station_at, tick_after, visit_of
from .trees import ROOT, set_due


def room_at(station: Record) -> int:
    places = station.waiting_room - station.waiting
    if not (GROUPS and station.grouped):
        places += station.idle
    return int(min(places, station.capacity - station.present))


def join(state: State, customer: int, patience: float) -> None:
    visit = visit_of(state, customer)
    station = station_at(state, visit.station)
    append(state.customers, visit.queue if NETWORK or CLASSES else 0, customer)
    station.present += 1
    station.waiting += 1
    count_change(state, visit, 1, 1)
    if PATIENCE and station.impatient:
        set_due(state.deadlines, customer, tick_after(state, patience))
    look_for_work(state, visit.station)


def leave_queue(state: State, customer: int) -> None:
    visit = visit_of(state, customer)
    station = station_at(state, visit.station)
    remove(state.customers, customer)
    station.waiting -= 1
    count_change(state, visit, 0, -1)
    count_wait(state, visit, state.now - state.customers[customer].arrived)
    if PATIENCE and station.impatient:
        set_due(state.deadlines, customer, np.inf)


def leave(state: State, customer: int, served: bool) -> None:
    visit = visit_of(state, customer)
    station_at(state, visit.station).present -= 1
    if not PAIRS:  # which measure only those who wait
        count_change(state, visit, -1, 0)
    if not TOKENS:
        sojourn = state.now - state.customers[customer].arrived
        count_sojourn(state, station_part(visit), sojourn, served)
        if CLASSES:
            count_sojourn(state, visit.class_part, sojourn, served)


def dispatch(state: State) -> None:
    """One of the pending stations starts all the services that it can."""
    index = state.to_dispatch[state.pending - 1] if NETWORK else 0
    station = station_at(state, index)
    while _work_is_ready(state, station):
        _start_service(state, station)
        if state.budget <= 0:
            return
    state.pending -= 1
    if NETWORK:
        station.is_pending = False
    if GROUPS and station.linger < np.inf:
        set_due(state.lingers, index, _linger_end(state, station))


def end_linger(state: State) -> None:
    index = state.lingers[ROOT].leaf
    station_at(state, index).lingered = True
    look_for_work(state, index)


def _linger_end(state: State, station: Record) -> float:
    if station.idle == 0 or station.waiting == 0:
        return np.inf
    return float(state.customers[state.customers[station.queue].after].arrived + station.linger)


def _work_is_ready(state: State, station: Record) -> bool:
    if min(station.idle, station.waiting) == 0:
        return False
    if not GROUPS or station.waiting >= station.group_min:
        return True
    return bool(station.lingered or _linger_end(state, station) < state.now)


def _start_service(state: State, station: Record) -> None:
    index = choose_idle(state, station)
    server, customers = state.servers[index], state.customers
    size = from_first = 1
    if GROUPS:
        size, station.lingered = min(station.waiting, station.group_max), False
    if PAIRS:
        from_first, from_second = choose_pairs(state, server)
        size = from_first + from_second
    for taken in range(size):
        queue = station.queue if NETWORK else int(PAIRS and taken >= from_first)
        customer = customers[queue].after
        leave_queue(state, customer)
        if taken:
            customers[server.last].after = customer
        else:
            server.first = customer
        server.last = customer
    if GROUPS or PAIRS:
        customers[server.last].after = NONE
    set_idle(state, station, index, False)
    hold(state, index, size)
    work = customers[server.first].work
    if PAIRS:
        work = draw(state, server.stream + server.listed_as)
    elif (GROUPS or UNEQUAL) and work < 0:
        work = draw(state, server.stream)
    time_service(state, index, work)
