"""The compiled twin of the station: its queue, and the start of a service."""

import numpy as np

from queuetwin.sim.core.layout import WHOLE

from .admission import room, starts_past_room
from .discipline import enqueue, mean_for, next_customer, oldest_arrival, preempt
from .features import (
    CLASSES,
    GROUPS,
    NETWORK,
    PAIRS,
    PATIENCE,
    POOLS,
    PRIORITIES,
    RECORDS,
    ROUTES,
    SETUPS,
    SPEEDS,
    SPLITTING,
    TOKENS,
)
from .monitor import cell, count_change, count_sojourn, count_wait, record_visit, station_part
from .pools import can_start, grant
from .queues import append, remove
from .servers import (
    choose_idle,
    free_servers,
    hold,
    look_for_work,
    set_end,
    set_idle,
    time_service,
)
from .setups import start_up
from .state import NONE, Record, State, note_draw, station_at, to_ticks, visit_of
from .trees import ROOT, set_due
from .two_buffer import next_group
from .work_clock import change_speed, reading


def join_queue(state: State, customer: int) -> None:
    visit = visit_of(state, customer)
    station = station_at(state, visit.station)
    enqueue(state, station, visit.queue if NETWORK or CLASSES else 0, customer)
    station.present += 1
    station.waiting += 1
    count_change(state, visit, 1, 1)
    if RECORDS:
        detail = state.details[customer]
        detail.has_started, detail.left, detail.server = False, -1.0, NONE
    if PATIENCE and visit.patience != NONE:
        patience = to_ticks(state, state.details[customer].patience if ROUTES else state.patience)
        set_due(state.deadlines, customer, state.now + patience)
        station.impatient_waiting += 1
    if POOLS and station.waits_for_units:
        visit.ungranted += 1
        state.joined += 1
        state.details[customer].joined = state.joined
        if station.waiting - station.granted > station.waiting_room and can_start(state, visit):
            grant(state, customer)
    look_for_work(state, visit.station)


def leave_queue(state: State, index: int, is_served: bool) -> None:
    visit, customer = visit_of(state, index), state.customers[index]
    station = station_at(state, visit.station)
    remove(state.customers, index)
    station.waiting -= 1
    count_change(state, visit, 0, -1)
    if POOLS and station.waits_for_units:
        station.granted -= is_served
        visit.ungranted -= not is_served
    if PRIORITIES:
        state.customers[visit.queue].number -= 1
        if state.details[index].has_started:
            return
    if RECORDS:
        state.details[index].has_started, state.details[index].started = is_served, state.now
    wait, part = state.now - customer.arrived, visit.wait_part if CLASSES or NETWORK else 0
    if part != NONE:
        count_wait(state, cell(state, customer.interval, part), wait, is_served)
    if CLASSES and not PAIRS and visit.class_part != NONE:
        count_wait(state, cell(state, customer.interval, visit.class_part), wait, is_served)
    if ROUTES:
        state.trips[2 * index].waited += wait
        state.trips[2 * index + 1].waited += wait
    if PATIENCE and visit.patience != NONE:
        set_due(state.deadlines, index, np.inf)
        station.impatient_waiting -= 1


def leave(state: State, index: int, outcome: int) -> None:
    visit, customer = visit_of(state, index), state.customers[index]
    station_at(state, visit.station).present -= 1
    sojourn = state.now - customer.arrived
    if PAIRS:  # which have no mean sojourn, and count only those who wait
        state.part_sums[WHOLE].completed += state.measuring
        if len(state.sojourn_marks):
            count_sojourn(state, 0, visit.class_part, sojourn, outcome)
    elif not TOKENS:
        count_change(state, visit, -1, 0)
        count_sojourn(state, customer.interval, station_part(visit), sojourn, outcome)
        if CLASSES and visit.class_part != NONE:
            count_sojourn(state, customer.interval, visit.class_part, sojourn, outcome)
    if RECORDS:
        record_visit(state, index, 1, outcome)


def dispatch(state: State) -> None:
    """The first pending station starts all that it can. Then it may displace or take in one."""
    place = state.to_dispatch[state.pending - 1] if NETWORK else 0
    station = station_at(state, place)
    while _work_is_ready(state, station):
        _start_service(state, place)
        if state.budget <= 0:
            return
    if SPEEDS and station.adds_servers and _lacks_servers(station):
        state.short_of_servers, state.budget = place, 0
        return
    if PRIORITIES and preempt(state, place):
        return
    if GROUPS and station.linger < np.inf:
        set_due(state.lingers, place, _linger_end(state, station))
    if ROUTES and station.awaiting_room:
        first, pending = state.customers[station.queue + 2 * station.levels].after, state.pending
        visit = state.visits[state.details[first].target]
        if room(station) > 0 or (POOLS and starts_past_room(state, visit)):
            state.unblocked = first
            return
        if POOLS and (station.granted or state.pending > pending):  # Others were ahead of it.
            return
    if SETUPS and station.setup != NONE and not start_up(state, place):
        return
    state.pending -= 1
    if NETWORK:
        station.is_pending = False


def _lacks_servers(station: Record) -> bool:
    """Of a station that adds servers as it needs them, once it has started all that it can."""
    if SETUPS and station.setup != NONE:
        return False
    return bool(station.granted if POOLS and station.waits_for_units else station.waiting)


def end_linger(state: State) -> None:
    """The timer may be out of date, but it is never late."""
    place = state.lingers[ROOT].leaf
    station = station_at(state, place)
    end = _linger_end(state, station)
    station.lingered = end == state.now
    set_due(state.lingers, place, end)
    look_for_work(state, place)


def _linger_end(state: State, station: Record) -> float:
    if free_servers(station) == 0 or station.waiting == 0:
        return np.inf
    return oldest_arrival(state, station) + station.linger


def _work_is_ready(state: State, station: Record) -> bool:
    if min(free_servers(station), station.waiting) == 0:
        return False
    if POOLS and station.waits_for_units:
        return bool(station.granted)
    if not GROUPS or station.waiting >= station.group_min:
        return True
    return station.lingered or _linger_end(state, station) < state.now


def _start_service(state: State, place: int) -> None:
    station, customers = station_at(state, place), state.customers
    index = choose_idle(state, station)
    server = state.servers[index]
    size = from_first = 1
    if GROUPS:
        size, station.lingered = min(station.waiting, station.group_max), False
    takes_all = size == station.waiting
    if PAIRS:
        from_first, from_second = next_group(state, server)
        size = from_first + from_second
    for taken in range(size):
        if PRIORITIES:
            customer = next_customer(state, station, takes_all)
        else:
            queue = station.queue if NETWORK else int(PAIRS and taken >= from_first)
            customer = customers[queue].after
        leave_queue(state, customer, True)
        if RECORDS:
            state.details[customer].server = index
        if taken:
            customers[server.last].after = customer
        else:
            server.first = customer
        server.last = customer
    if GROUPS or PAIRS:
        customers[server.last].after = NONE
    set_idle(state, station, index, False)
    hold(state, index, size)
    if SPEEDS and station.speed_varies:
        change_speed(state, place, size)
    if PRIORITIES and station.preemption:
        append(customers, visit_of(state, server.first).queue + station.levels, server.first)
    if PRIORITIES and state.details[server.first].left >= 0:
        _resume(state, station, index)
    else:
        time_service(state, index, customers[server.first].work)


def _resume(state: State, station: Record, index: int) -> None:
    customer = state.servers[index].first
    detail = state.details[customer]
    stretch = mean_for(state, index, customer) / detail.mean
    set_end(state, index, reading(state, station) + np.rint(detail.left * stretch))
    if SPLITTING:
        old, new = state.splitter[0].displaced[customer], state.splitter[0].services[index]
        note_draw(new, np.rint(old.ticks * stretch), old.scale * stretch, old.law)
    detail.left = -1.0


def is_active(station: Record, shifts_go_on: bool, has_units: bool) -> bool:
    """Whether a station will change with no help from others."""
    servers = station.most_servers if shifts_go_on else station.last_servers
    if station.present > station.waiting + station.finished or station.wrapping:
        return station.speed > 0 or servers > 0
    if station.impatient_waiting or station.blocked >= servers or not has_units:
        return station.impatient_waiting > 0
    if station.waiting >= (1 if station.linger < np.inf else station.group_min):
        return True
    # A server that comes back makes room.
    return station.awaiting_room > 0 and station.present < station.capacity and not station.grouped
