"""A station's servers: which are idle, what they hold, and when they finish."""

import numpy as np

from .features import BREAKDOWNS, GROUPS, NETWORK, PAIRS, TOKENS, UNEQUAL
from .monitor import count_busy, count_held
from .sets import least_member, set_member
from .state import NONE, Record, State, draw, station_at, tick_after, visit_of
from .trees import ROOT, drawn_leaf, leaf_value, set_due, set_share


def number_at(station: Record, index: int) -> int:
    """A server's position among those of its station."""
    return index - station.first_server if NETWORK else index


def look_for_work(state: State, index: int) -> None:
    """Have a station dispatch, once everything else that follows from this event has happened."""
    station = station_at(state, index)
    if not NETWORK:
        state.pending = 1
    elif (min(station.waiting, station.idle) > 0) & (not station.is_pending):
        station.is_pending, state.to_dispatch[state.pending] = True, index
        state.pending += 1


def set_idle(state: State, station: Record, index: int, idle: bool) -> None:
    number = number_at(station, index)
    station.idle += 1 if idle else -1
    if not PAIRS:
        set_member(station.idlers, number, idle)
    if UNEQUAL and station.choices != NONE:
        weight = state.servers[index].weight if idle else 0.0
        set_share(station.weights, number, weight)


def choose_idle(state: State, station: Record) -> int:
    number = 0 if PAIRS else least_member(station.idlers)
    if UNEQUAL and station.choices != NONE and station.idle > 1:
        weights = station.weights
        if weights[ROOT] > 0:
            number = drawn_leaf(weights, draw(state, station.choices))
    return number + station.first_server if NETWORK else number


def hold(state: State, index: int, size: int) -> None:
    """An empty server takes the `size` customers chained to it; with size 0 they have all left."""
    server = state.servers[index]
    station = station_at(state, server.station)
    if UNEQUAL or PAIRS:
        count_held(state, server)
    if UNEQUAL and station.jockeying:
        set_member(station.movable, station.last_server - index, size > 0)
    server.held = size
    count_busy(state, visit_of(state, server.last), 1 if size else -1)


def set_end(state: State, index: int, tick: float) -> None:
    """Set the tick at which a server's service ends."""
    server = state.servers[index]
    station = station_at(state, server.station)
    ends = station.ends
    set_due(ends, number_at(station, index), tick)
    if NETWORK:
        set_due(state.completions, server.station, ends[ROOT].tick)


def time_service(state: State, index: int, work: float) -> None:
    """Set the end of the service that a server has just begun, given the draw for it."""
    server = state.servers[index]
    factor = 1.0 if TOKENS else server.factor
    if GROUPS:
        if server.factors != NONE:
            factor = state.factors[server.factors + server.held]
        factor += server.per_item * server.held
    set_end(state, index, tick_after(state, work * factor))


def end_service(state: State) -> int:
    """The server whose service ends now. At one instant they go in listed order."""
    station = station_at(state, state.completions[ROOT].leaf if NETWORK else 0)
    index = station.ends[ROOT].leaf + (station.first_server if NETWORK else 0)
    set_end(state, index, np.inf)
    if TOKENS and station.ends[ROOT].tick == state.now:
        # Those who finish together in a token line keep their order.
        for number in range(index - station.first_server, len(station.ends) >> 1):
            other = station.first_server + number
            if leaf_value(station.ends, number) == state.now and _came_first(state, other, index):
                set_end(state, index, state.now)
                set_end(state, other, np.inf)
                index = other
        state.budget -= len(station.ends) >> 4
    return index


def _came_first(state: State, one: int, other: int) -> bool:
    customers, servers = state.customers, state.servers
    return bool(customers[servers[one].first].number < customers[servers[other].first].number)


def fall_idle(state: State) -> None:
    """The `freed` server is empty. With jockeying it takes over from a later one, and frees it."""
    index, state.freed = state.freed, NONE
    server = state.servers[index]
    station = station_at(state, server.station)
    if BREAKDOWNS and not server.up:
        return
    if UNEQUAL and station.jockeying and station.waiting == 0:
        source = _last_movable(state, station)
        if source > index:
            server.first = server.last = state.servers[source].first
            hold(state, source, 0)
            set_end(state, source, np.inf)
            hold(state, index, 1)
            time_service(state, index, draw(state, server.stream))
            state.freed = source
            return
    set_idle(state, station, index, True)
    look_for_work(state, server.station)


def _last_movable(state: State, station: Record) -> int:
    """The last busy server whose service does not end at this instant, or -1."""
    while True:
        from_last = least_member(station.movable)
        if from_last < 0:
            return -1
        index: int = station.last_server - from_last
        if leaf_value(station.ends, number_at(station, index)) > state.now:
            return index
        set_member(station.movable, from_last, False)


def break_or_repair(state: State) -> None:
    index = state.spells[ROOT].leaf
    server = state.servers[index]
    station = station_at(state, server.station)
    server.up = not server.up
    spell = draw(state, station.up if server.up else station.down)
    set_due(state.spells, index, tick_after(state, spell))
    if server.held:
        if not server.up:
            end = leaf_value(station.ends, number_at(station, index))
            server.remaining = end - state.now
        set_end(state, index, state.now + server.remaining if server.up else np.inf)
    elif server.up:
        state.freed = index
    else:
        set_idle(state, station, index, False)
    look_for_work(state, server.station)
