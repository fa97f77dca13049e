"""A customer's way on from a station: to the next one, blocked, or out of the system."""

import numpy as np

from queuetwin.sim.core.layout import ABANDONED, ADMITTED, REFUSED, SERVED, WHOLE

from .admission import ask_for_room
from .arrivals import await_return, draw_work_and_patience, seek
from .features import CLOCK, GROUPS, JOINING, PAIRS, POOLS, RECORDS, RETRIES, ROUTES, SETUPS, TOKENS
from .monitor import count_at_station, count_epoch, count_held, count_sojourn, part_at, record_visit
from .queues import append, free_row, remove
from .routes import count_move, next_visit, past_junctions
from .servers import hold, look_for_work
from .setups import wrap_up
from .state import NONE, State, visit_of
from .station import join_queue, leave, leave_queue
from .trees import ROOT, leaf_value, set_due
from .units import give_back


def move_on(state: State) -> None:
    """The next customer of the server that has finished goes on, or one that was blocked does."""
    if ROUTES and state.unblocked != NONE:
        customer, target, outcome = state.unblocked, _unblock(state), ADMITTED
        index = state.details[customer].server
    else:
        index, server = state.leaving, state.servers[state.leaving]
        customer = server.first
        server.first = state.customers[customer].after if GROUPS or PAIRS else NONE
        if server.first == NONE:
            state.leaving = NONE
        target, outcome = _ask_next(state, customer)
        if ROUTES and outcome == REFUSED and state.stations[state.visits[target].station].blocks:
            _wait_for_room(state, customer, target)
            return
    leave(state, customer, SERVED)
    if SETUPS:
        state.servers[index].visit = state.customers[customer].visit
    _release(state, index)
    if RETRIES:
        state.details[customer].attempts = 1
        if outcome == REFUSED and state.stations[state.visits[target].station].has_second_chance:
            seek(state, customer, state.customers[customer].visit, target, outcome)
            return
    if ROUTES:
        count_move(state, customer, state.customers[customer].visit, target, outcome)
    if target != NONE:
        come_to(state, customer, target, outcome)
    if outcome != ADMITTED:
        customer = _exit(state, customer)
    if (ROUTES or TOKENS) and customer != NONE:
        join_queue(state, customer)


def _ask_next(state: State, customer: int) -> tuple[int, int]:
    """Where a finished customer goes, and what it meets there."""
    if not (ROUTES or TOKENS):
        return NONE, SERVED
    here = visit_of(state, customer)
    if TOKENS:
        target = here.targets[0] if len(here.targets) else NONE
    else:
        target = past_junctions(state, next_visit(state, here))
    if target == NONE:
        return NONE, SERVED
    there = state.visits[target]
    draw_work_and_patience(state, customer, there.work, there.patience)
    if TOKENS:
        return target, ADMITTED
    outcome = ask_for_room(state, there, True)
    keeps_room = outcome == REFUSED and there.station == here.station
    return target, ADMITTED if keeps_room else outcome


def come_to(state: State, index: int, target: int, outcome: int) -> None:
    customer = state.customers[index]
    customer.visit, customer.arrived = target, state.now
    if CLOCK:
        customer.interval = state.interval
    if ROUTES:
        count_at_station(state, state.visits[target], 1, outcome)
        if state.counts_visits:
            count_epoch(state)
        if outcome != ADMITTED:
            record_visit(state, index, 1, outcome)


def _release(state: State, index: int) -> None:
    """One customer has left a server, which is free once all of its group have."""
    server = state.servers[index]
    if ROUTES:
        station = state.stations[server.station]
        if station.awaiting_room:
            look_for_work(state, server.station)
        if server.held == 1 and server.is_blocked:
            server.is_blocked, station.blocked = False, station.blocked - 1
            part_at(state, station.part).blocked -= 1
    if (GROUPS or PAIRS) and server.held > 1:
        count_held(state, server)
        server.held -= 1
    else:
        hold(state, index, 0)
        if SETUPS and station.wrap_up != NONE:
            wrap_up(state, station, index)
        else:
            state.freed = index


def _wait_for_room(state: State, customer: int, target: int) -> None:
    server = state.servers[state.details[customer].server]
    here, there = state.stations[server.station], state.stations[state.visits[target].station]
    append(state.customers, there.queue + 2 * there.levels, customer)
    state.details[customer].target = target
    there.awaiting_room += 1
    here.finished += 1
    if not server.is_blocked:
        server.is_blocked, here.blocked = True, here.blocked + 1
        part_at(state, here.part).blocked += 1


def _unblock(state: State) -> int:
    customer, state.unblocked = state.unblocked, NONE
    target, state.details[customer].target = state.details[customer].target, NONE
    remove(state.customers, customer)
    state.stations[state.visits[target].station].awaiting_room -= 1
    state.stations[visit_of(state, customer).station].finished -= 1
    return target


def _exit(state: State, customer: int) -> int:
    """Give the customer who takes over the token, if there is one."""
    free_row(state, customer)
    if POOLS:
        give_back(state, customer, NONE)
    if JOINING:
        await_return(state, state.details[customer].member)
    if TOKENS:
        count_sojourn(state, 0, WHOLE, state.now - state.customers[customer].entered, SERVED)
        if state.present >= state.tokens:
            following = state.customers[len(state.customers) - len(state.spare) - 1].after
            remove(state.customers, following)
            return following
    return NONE


def pass_deadline(state: State) -> None:
    """A customer's patience ends, or its time in orbit."""
    customer = _first_to_give_up(state) if RECORDS else state.deadlines[ROOT].leaf
    if RETRIES and state.details[customer].in_orbit:
        set_due(state.deadlines, customer, np.inf)
        seek(state, customer, NONE, state.customers[customer].visit, NONE)
    else:
        abandon(state, customer)


def abandon(state: State, customer: int) -> None:
    leave_queue(state, customer, False)
    leave(state, customer, ABANDONED)
    place, visit = visit_of(state, customer).station, state.customers[customer].visit
    look_for_work(state, place)
    if RETRIES and state.stations[place].has_second_chance:
        seek(state, customer, visit, visit, ABANDONED)
        return
    if ROUTES:
        count_move(state, customer, visit, visit, ABANDONED)
    _exit(state, customer)


def _first_to_give_up(state: State) -> int:
    """At one instant they go in order of arrival, which matters only where it shows."""
    first = state.deadlines[ROOT].leaf
    set_due(state.deadlines, first, np.inf)
    if state.deadlines[ROOT].tick == state.now:
        set_due(state.deadlines, first, state.now)
        for other in range(first, len(state.customers)):
            is_due = leaf_value(state.deadlines, other) == state.now
            if is_due and state.customers[other].number < state.customers[first].number:
                first = other
        state.budget -= len(state.customers) >> 4
    return first
