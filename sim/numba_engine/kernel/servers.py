"""A station's servers: which are idle, what they hold, and when they finish."""

import numpy as np

from queuetwin.sim.core.layout import WHOLE

from .features import (
    BREAKDOWNS,
    CLASSES,
    CLOCK,
    GROUPS,
    NETWORK,
    PAIRS,
    POOLS,
    PRIORITIES,
    RECORDS,
    ROUTES,
    SETUPS,
    SPEEDS,
    SPLITTING,
    TIMED,
    TOKENS,
    UNEQUAL,
    WEAR,
)
from .monitor import count_gauge, count_held, part_at
from .queues import remove
from .sets import least_member, set_member
from .state import NONE, READY, Record, State, draw, note_draw, station_at, to_ticks, visit_of
from .trees import ROOT, drawn_leaf, leaf_value, set_due, set_share
from .units import finish, give_back
from .work_clock import change_speed, reading, schedule_first_end


def number_at(station: Record, index: int) -> int:
    """A server's position among those of its station."""
    return index - station.first_server if NETWORK else index


def is_available(state: State, station: Record, index: int) -> bool:
    """Whether a server may take work: it is up, ready, and on duty."""
    if SETUPS and state.servers[index].phase != READY:
        return False
    if BREAKDOWNS and not state.servers[index].up:
        return False
    return not CLOCK or number_at(station, index) < station.shift


def free_servers(station: Record) -> int:
    """Those that could start a service now."""
    return max(min(station.idle, station.shift - station.busy), 0) if CLOCK else station.idle


def look_for_work(state: State, index: int) -> None:
    """Have a station dispatch, once everything else that follows from this event has happened."""
    station = station_at(state, index)
    if not NETWORK:
        state.pending = 1
        return
    has_work = min(station.waiting, station.idle) > 0
    if ROUTES:
        has_work |= (station.waiting > 0) & (station.adds_servers | (station.preemption > 0))
        has_work |= station.awaiting_room > 0
    if SETUPS:
        has_work |= station.setup != NONE
    if POOLS and station.waits_for_units:
        state.pools_changed = True
        has_work = (station.granted > 0) | (station.awaiting_room > 0) | (station.setup != NONE)
    if has_work & (not station.is_pending):
        station.is_pending, position = True, state.pending
        while ROUTES and position > 0 and state.to_dispatch[position - 1] < index:
            state.to_dispatch[position] = state.to_dispatch[position - 1]
            position -= 1
        state.to_dispatch[position] = index
        state.pending += 1


def set_idle(state: State, station: Record, index: int, idle: bool) -> None:
    number = number_at(station, index)
    station.idle += 1 if idle else -1
    if not PAIRS:
        set_member(station.idlers, number, idle)
    if UNEQUAL and station.choices != NONE:
        set_share(station.weights, number, state.servers[index].weight if idle else 0.0)


def choose_idle(state: State, station: Record) -> int:
    number = 0 if PAIRS else least_member(station.idlers)
    if UNEQUAL and station.choices != NONE and station.idle > 1 and station.weights[ROOT] > 0:
        number = drawn_leaf(station.weights, draw(state, station.choices))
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
    if BREAKDOWNS and server.is_stalled:
        count_stalled(state, station, server)
    if SETUPS and size and station.setup != NONE:
        set_spell(state, index, np.inf)
    if POOLS and size and station.waits_for_units:
        server.needs = state.details[server.first].needs
        server.visit = state.customers[server.first].visit
    if CLOCK:
        station.busy += 1 if size else -1
    if not TOKENS:
        part_at(state, station.part if ROUTES else WHOLE).busy += 1 if size else -1


def end_of(station: Record, index: int) -> float:
    return leaf_value(station.ends, number_at(station, index))


def set_end(state: State, index: int, end: float) -> None:
    """Set the reading of its station's clock at which a server's service ends."""
    station = station_at(state, state.servers[index].station)
    if WEAR and station.wears:
        wear(state, index, end < np.inf)
    set_due(station.ends, number_at(station, index), end)
    schedule_first_end(state, state.servers[index].station)


def time_service(state: State, index: int, work: float) -> None:
    """Set the end of the service that a server has begun. Negative `work` is yet to be drawn."""
    server = state.servers[index]
    factor, stream = 1.0 if TOKENS else server.factor, server.stream
    if GROUPS:
        if server.factors != NONE:
            factor = state.factors[server.factors + server.held]
        factor += server.per_item * server.held
    if PAIRS:
        stream += server.pairing
    elif CLASSES and visit_of(state, server.first).redraws != NONE:
        factor, stream = 1.0, visit_of(state, server.first).redraws
    if TIMED:
        visit, customer = visit_of(state, server.first), state.customers[server.first]
        is_initial = customer.number <= station_at(state, server.station).initial_count
        if is_initial and state.origin + state.now == 0:
            work, stream = -1.0, server.rest if visit.rest == NONE else visit.rest
        elif len(visit.timed_factors):
            factor, stream = (
                visit.timed_factors[state.interval],
                visit.timed_redraws[state.interval],
            )
    if SPLITTING and work >= 0:
        stream = visit_of(state, server.first).work
    if PAIRS or SPLITTING or ((GROUPS or UNEQUAL or PRIORITIES) and work < 0):
        work = draw(state, stream)
    now, ticks = reading(state, station_at(state, server.station)), to_ticks(state, work * factor)
    if SPLITTING:
        note_draw(state.splitter[0].services[index], ticks, factor * state.per_unit, stream)
    set_end(state, index, now + ticks)


def end_service(state: State) -> int:
    """The server whose service ends now. At one instant they go in listed order."""
    place = state.completions[ROOT].leaf if NETWORK else 0
    station = station_at(state, place)
    index = station.ends[ROOT].leaf + (station.first_server if NETWORK else 0)
    if SPEEDS and station.speed_varies:  # Others that end with it must not be a tick late.
        station.reading, station.since = station.ends[ROOT].tick, state.now
        change_speed(state, place, -state.servers[index].held)
    set_end(state, index, np.inf)
    if POOLS and len(state.pools):
        _return_units(state, station, state.servers[index])
    if PRIORITIES and station.preemption:
        remove(state.customers, state.servers[index].first)
        state.customers[state.servers[index].first].after = NONE
    if ROUTES and UNEQUAL and station.jockeying:
        set_member(station.movable, station.last_server - index, False)
    if TOKENS and station.ends[ROOT].tick == state.now:
        # Those who finish together in a token line keep their order.
        for other in range(index, station.last_server + 1):
            if end_of(station, other) == state.now and _came_first(state, other, index):
                set_end(state, index, state.now)
                set_end(state, other, np.inf)
                index = other
        state.budget -= len(station.ends) >> 4
    return index


def _return_units(state: State, station: Record, server: Record) -> None:
    customer = server.first
    for _ in range(server.held):
        give_back(state, customer, state.customers[customer].visit)
        customer = state.customers[customer].after
    if station.wrap_up == NONE:
        finish(state, server)


def _came_first(state: State, one: int, other: int) -> bool:
    customers, servers = state.customers, state.servers
    return customers[servers[one].first].number < customers[servers[other].first].number


def fall_idle(state: State) -> None:
    """The `freed` server is empty. With jockeying it takes over from a later one, and frees it."""
    index, state.freed = state.freed, NONE
    place = state.servers[index].station
    station = station_at(state, place)
    if SETUPS and station.setup != NONE:
        keep_warm(state, station, index)
    if is_available(state, station, index):
        if UNEQUAL and station.jockeying and _take_over(state, station, index):
            return
        set_idle(state, station, index, True)
    look_for_work(state, place)


def set_spell(state: State, index: int, end: float) -> None:
    """Set the tick at which a server's wrap-up, start-up or warm spell ends."""
    place = state.servers[index].station
    station = state.stations[place]
    set_due(station.spells, number_at(station, index), end)
    set_due(state.spells, place, station.spells[ROOT].tick)


def keep_warm(state: State, station: Record, index: int) -> None:
    """An empty server switches off after a while, unless it is given work."""
    is_timed = leaf_value(station.spells, number_at(station, index)) < np.inf
    if state.servers[index].phase == READY and not is_timed:
        time = 0.0 if station.keep_warm == NONE else draw(state, station.keep_warm)
        set_spell(state, index, state.now + to_ticks(state, time))


def _take_over(state: State, station: Record, index: int) -> bool:
    """If nobody waits, move a customer to this server from the last busy one."""
    source = _last_movable(state, station) if station.waiting == 0 else NONE
    if source <= index:
        return False
    server = state.servers[index]
    server.first = server.last = state.servers[source].first
    if RECORDS:
        state.details[server.first].server = index
    hold(state, source, 0)
    set_end(state, source, np.inf)
    hold(state, index, 1)
    time_service(state, index, -1.0)
    state.freed = source
    return True


def _last_movable(state: State, station: Record) -> int:
    """The last busy server whose service does not end at this instant, or -1."""
    while True:
        from_last = least_member(station.movable)
        if from_last < 0:
            return -1
        index = station.last_server - from_last
        if end_of(station, index) > reading(state, station):
            return index
        set_member(station.movable, from_last, False)


def wear(state: State, index: int, is_serving: bool) -> None:
    """Let a server's time up run, or hold it."""
    server, due = state.servers[index], leaf_value(state.breakdowns, index)
    if is_serving:
        set_due(state.breakdowns, index, state.now + server.up_left)
    elif server.up and due < np.inf:
        server.up_left = due - state.now
        set_due(state.breakdowns, index, np.inf)


def count_stalled(state: State, station: Record, server: Record) -> None:
    is_stalled = server.held > 0 and not (server.up or server.is_blocked)
    count_gauge(state, station.stalled_gauge, is_stalled - server.is_stalled)
    server.is_stalled = is_stalled
