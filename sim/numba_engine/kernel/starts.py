"""A fresh start from time 0: all is emptied, and the first timers are set."""

import numpy as np

from .arrivals import await_arrival
from .breakdowns import begin_up_or_down
from .clock import begin_interval
from .features import (
    ALWAYS,
    BATCHES,
    BREAKDOWNS,
    CLOCK,
    DISPATCH,
    JOINING,
    POOLS,
    RETRIES,
    ROUTES,
    SETUPS,
    UNEQUAL,
)
from .servers import number_at, set_idle
from .sets import set_member
from .state import NONE, OFF, READY, STEADY, TRANSIENT, Record, State
from .trees import postpone

_REBASE_AFTER = 2.0**51  # Whole numbers add exactly up to 2^53.


def start_afresh(state: State) -> None:
    queues = len(state.customers) - len(state.spare)
    state.now, state.present, state.stop, state.started = 0.0, 0, 0, True
    state.origin = state.arrived = 0.0
    state.measuring = state.mode != TRANSIENT
    state.checkpoint = _REBASE_AFTER if state.mode == STEADY else state.stops[0]
    for queue in range(queues):
        head = state.customers[queue]
        head.before, head.after, head.number = queue, queue, 0.0
    for position in range(len(state.spare)):
        state.spare[position] = queues + position
    postpone(state.timers, np.inf)
    postpone(state.deadlines, np.inf)
    for index in range(len(state.parts)):
        part = state.parts[index]
        part.present, part.waiting, part.busy, part.blocked, part.since = 0, 0, 0, 0, 0.0
    for index in range(len(state.stations)):
        _empty_station(state, state.stations[index])
    if POOLS or RETRIES or DISPATCH:
        _forget_customers(state)
    if CLOCK and state.intervals:
        first = int(state.phase // state.interval_ticks)
        begin_interval(state, first, first * state.interval_ticks - state.phase)
    for index in range(len(state.sources)):
        source = state.sources[index]
        if not ((BATCHES and source.initial) or (ALWAYS and source.always)):
            for member in range(max(source.population, 1) if JOINING else 1):
                await_arrival(state, source, source.leaf + member)
    if BATCHES:
        state.source, state.arriving = 0, state.sources[0].initial
    state.budget -= len(state.servers) + (len(state.customers) >> 4)


def _forget_customers(state: State) -> None:
    state.outside = 0
    for index in range(len(state.details)):
        state.details[index].in_orbit = False
    for entry in range(len(state.kept)):
        state.kept[entry] = 0
    for index in range(len(state.visits)):
        state.visits[index].turn = state.visits[index].ungranted = 0


def _empty_station(state: State, station: Record) -> None:
    station.present = station.waiting = station.idle = station.impatient_waiting = 0
    postpone(station.ends, np.inf)
    if CLOCK:
        station.busy, station.shift = 0, station.full_shift
    if ROUTES:
        station.awaiting_room = station.finished = station.blocked = station.serving = 0
        station.reading, station.since, station.speed = 0.0, 0.0, 1.0
    if POOLS or SETUPS:
        station.granted = station.wrapping = station.starting = 0
        postpone(station.spells, np.inf)
        postpone(station.starters, np.inf)
    for index in range(station.first_server, station.last_server + 1):
        server = state.servers[index]
        server.held, server.up, server.is_blocked, server.since = 0, True, False, 0.0
        server.is_stalled, server.needs, server.phase = False, NONE, READY
        set_idle(state, station, index, True)
        if SETUPS and station.setup != NONE:
            server.phase = OFF
            set_idle(state, station, index, False)
            set_member(station.off, number_at(station, index), True)
        if UNEQUAL:
            set_member(station.movable, station.last_server - index, False)
        if BREAKDOWNS and station.up != NONE:
            begin_up_or_down(state, index, station.up)
