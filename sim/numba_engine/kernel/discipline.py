"""Whose turn it is: priorities, the order within one, and preemption."""

import numpy as np

from .features import POOLS, PRIORITIES, SHORTEST, SPEEDS, SPLITTING
from .monitor import count_change
from .queues import append, prepend, remove
from .servers import end_of, hold, set_end
from .state import (
    LIFO,
    NONE,
    RANDOM,
    RESUME,
    SHORTEST_FIRST,
    Record,
    State,
    draw,
    note_draw,
    to_ticks,
    visit_of,
)
from .work_clock import change_speed, reading


def enqueue(state: State, station: Record, queue: int, customer: int) -> None:
    if PRIORITIES:
        state.customers[queue].number += 1
    if PRIORITIES and station.discipline == LIFO:
        prepend(state.customers, queue, customer)
    elif SHORTEST and station.discipline == SHORTEST_FIRST:
        is_own = visit_of(state, customer).redraws != NONE
        scale = 1.0 if is_own else state.servers[station.first_server].factor
        size = to_ticks(state, state.customers[customer].work * scale)
        state.details[customer].size, after = size, state.customers[queue].after
        while after != queue and state.details[after].size <= size:
            after = state.customers[after].after
        append(state.customers, after, customer)
    else:
        append(state.customers, queue, customer)


def most_urgent_queue(state: State, station: Record) -> int:
    queue = station.queue
    while state.customers[queue].after == queue:
        queue += 1
    return queue


def next_customer(state: State, station: Record, takes_all: bool) -> int:
    if POOLS and station.waits_for_units:  # the first of those who have been granted theirs
        return state.customers[station.queue + station.levels].after
    queue = most_urgent_queue(state, station)
    customer, length = state.customers[queue].after, state.customers[queue].number
    if (
        station.discipline == RANDOM
        and length > 1
        and not (takes_all or state.details[customer].has_started)
    ):
        ahead = int(draw(state, station.random_order) * length)
        state.budget -= ahead >> 3
        for _ in range(ahead):
            customer = state.customers[customer].after
    return customer


def oldest_arrival(state: State, station: Record) -> float:
    """Of those who wait, who are in order of arrival one way or the other."""
    customers = state.customers
    if not PRIORITIES:
        return customers[customers[station.queue].after].arrived
    oldest = np.inf
    for queue in range(station.queue, station.queue + station.levels):
        head = customers[queue]
        if head.after != queue:
            oldest = min(oldest, customers[head.after].arrived, customers[head.before].arrived)
    return oldest


def preempt(state: State, place: int) -> bool:
    """Displace the least urgent in service, if one more urgent waits and may have its server."""
    station, customers = state.stations[place], state.customers
    if not station.preemption or station.waiting == 0 or station.busy > station.shift:
        return False
    now, urgent = reading(state, station), most_urgent_queue(state, station)
    if SHORTEST and station.discipline == SHORTEST_FIRST:
        customer = _longest_in_service(state, station, urgent)
        if customer != NONE:
            _displace(state, place, visit_of(state, customer).queue, customer)
        return customer != NONE
    for queue in range(station.queue + station.levels - 1, urgent, -1):
        customer = customers[queue + station.levels].before
        while customer != queue + station.levels:
            if now < end_of(station, state.details[customer].server) < np.inf:
                _displace(state, place, queue, customer)
                return True
            customer = customers[customer].before
    return False


def _longest_in_service(state: State, station: Record, urgent: int) -> int:
    """Of the last priority that has one who may be displaced; NONE if there is none."""
    customers, now = state.customers, reading(state, station)
    for queue in range(station.queue + station.levels - 1, urgent - 1, -1):
        longest, most = (
            NONE,
            state.details[customers[urgent].after].size if queue == urgent else -1.0,
        )
        customer = customers[queue + station.levels].before
        while customer != queue + station.levels:
            is_working = now < end_of(station, state.details[customer].server) < np.inf
            if is_working and size_left(state, station, customer) > most:
                longest, most = customer, size_left(state, station, customer)
            customer = customers[customer].before
        if longest != NONE:
            return longest
    return NONE


def size_left(state: State, station: Record, customer: int) -> float:
    """The ticks that the first listed server would need to finish a service under way."""
    index = state.details[customer].server
    stretch = mean_for(state, station.first_server, customer) / mean_for(state, index, customer)
    return (end_of(station, index) - reading(state, station)) * stretch


def _displace(state: State, place: int, queue: int, customer: int) -> None:
    station, detail = state.stations[place], state.details[customer]
    after = state.customers[queue].after
    if SHORTEST and station.discipline == SHORTEST_FIRST:
        detail.size = size_left(state, station, customer)
        while after != queue and state.details[after].size < detail.size:
            after = state.customers[after].after
    index, detail.server = detail.server, NONE
    state.customers[customer].work = -1.0
    if station.preemption == RESUME:
        detail.left = end_of(station, index) - reading(state, station)
        detail.mean = mean_for(state, index, customer)
        if SPLITTING:
            drawn = state.splitter[0].services[index]
            note_draw(state.splitter[0].displaced[customer], drawn.ticks, drawn.scale, drawn.law)
    set_end(state, index, np.inf)
    if SPEEDS and station.speed_varies:
        change_speed(state, place, -1)
    hold(state, index, 0)
    remove(state.customers, customer)
    append(state.customers, after, customer)
    state.customers[queue].number += 1
    station.waiting += 1
    count_change(state, visit_of(state, customer), 0, 1)
    state.freed = index


def mean_for(state: State, index: int, customer: int) -> float:
    """The scale of a customer's service at a server; a class's own is the same at all."""
    return state.servers[index].mean if visit_of(state, customer).redraws == NONE else 1.0
