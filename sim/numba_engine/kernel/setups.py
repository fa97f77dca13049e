"""Servers that are not ready: wrapping up after a customer, switched off, or starting up."""

import numpy as np

from .features import POOLS
from .monitor import count_gauge, part_at
from .servers import is_available, look_for_work, number_at, set_idle, set_spell
from .sets import least_member, set_member
from .state import NONE, OFF, READY, STARTING, WRAPPING, Record, State, draw, to_ticks
from .trees import ROOT, set_due
from .units import finish


def wrap_up(state: State, station: Record, index: int) -> None:
    """Its last customer has left the server, which stays busy."""
    state.servers[index].phase = WRAPPING
    count_wrapping(state, station, index, 1)
    set_spell(state, index, state.now + to_ticks(state, draw(state, station.wrap_up)))


def count_wrapping(state: State, station: Record, index: int, change: int) -> None:
    station.busy += change
    station.wrapping += change
    part_at(state, station.part).busy += change
    count_gauge(state, state.visits[state.servers[index].visit].wrapping_gauge, change)
    if station.listed_wrapping != NONE:
        count_gauge(state, station.listed_wrapping + number_at(station, index), change)


def end_spell(state: State) -> None:
    place = state.spells[ROOT].leaf
    station = state.stations[place]
    index = station.first_server + station.spells[ROOT].leaf
    server = state.servers[index]
    if server.phase == READY:
        switch_off(state, station, index)
        look_for_work(state, place)
        return
    set_spell(state, index, np.inf)
    if server.phase == STARTING:
        _stop_starting(station, index)
    else:
        count_wrapping(state, station, index, -1)
        if POOLS:
            finish(state, server)
    server.phase, state.freed = READY, index


def switch_off(state: State, station: Record, index: int) -> None:
    if is_available(state, station, index):
        set_idle(state, station, index, False)
    set_spell(state, index, np.inf)
    state.servers[index].phase = OFF
    set_member(station.off, number_at(station, index), True)
    count_gauge(state, station.on_gauge, -1)


def start_up(state: State, place: int) -> bool:
    """One server starts up for each who waits, as far as any are off. Say if that is done."""
    station = state.stations[place]
    while station.starting > station.waiting:
        latest = station.first_server + station.starters[ROOT].leaf
        _stop_starting(station, latest)
        switch_off(state, station, latest)
    while station.starting < station.waiting:
        index = first_off(state, station)
        if index == NONE and station.adds_servers:
            state.short_of_servers, state.budget = place, 0
        if index == NONE or state.budget <= 0:
            return index == NONE and not station.adds_servers
        switch_on(state, station, index)
    return True


def first_off(state: State, station: Record) -> int:
    first = least_member(station.off)
    end = min(station.shift, station.last_server + 1 - station.first_server) if first >= 0 else -1
    for index in range(station.first_server + first, station.first_server + end):
        if state.servers[index].phase == OFF and state.servers[index].up:
            return index
    return NONE


def switch_on(state: State, station: Record, index: int) -> None:
    state.servers[index].phase = STARTING
    station.starting += 1
    station.start_ups += 1
    set_member(station.off, number_at(station, index), False)
    set_due(station.starters, number_at(station, index), -station.start_ups)
    count_gauge(state, station.on_gauge, 1)
    set_spell(state, index, state.now + to_ticks(state, draw(state, station.setup)))


def _stop_starting(station: Record, index: int) -> None:
    station.starting -= 1
    set_due(station.starters, number_at(station, index), np.inf)
