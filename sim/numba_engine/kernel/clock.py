"""The clock: passing from one interval to the next, and the change of shift."""

import numpy as np

from .features import POOLS, SETUPS, SPEEDS
from .servers import look_for_work, set_idle
from .state import READY, State
from .work_clock import change_speed


def begin_interval(state: State, interval: int, begins: float) -> None:
    """Put each station's shift on duty."""
    state.interval = interval
    is_last = interval + 1 == state.intervals and not state.repeats
    state.next_change = np.inf if is_last else begins + state.interval_ticks
    for place in range(len(state.stations)):
        if len(state.stations[place].shifts):
            _change_shift(state, place, state.stations[place].shifts[interval])
    for index in range(len(state.pools) if POOLS else 0):  # Nobody loses a unit.
        pool, state.pools_changed = state.pools[index], True
        state.parts[pool.part].servers = pool.sizes[interval % len(pool.sizes)]


def _change_shift(state: State, place: int, shift: int) -> None:
    """Nobody is interrupted: a busy server goes off duty when it has finished."""
    station = state.stations[place]
    state.parts[station.part].servers = shift
    if SPEEDS and station.adds_servers:
        change_speed(state, place, 0)
        return
    for number in range(min(shift, station.shift), max(shift, station.shift)):
        index = station.first_server + number
        server = state.servers[index]
        if server.up and server.held == 0 and (not SETUPS or server.phase == READY):
            set_idle(state, station, index, shift > station.shift)
    state.budget -= abs(shift - station.shift)
    station.shift = shift
    look_for_work(state, place)
