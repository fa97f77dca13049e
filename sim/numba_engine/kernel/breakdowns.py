"""Servers that break down, by the clock or only while they serve."""

import numpy as np

from .features import ROUTES, SPLITTING, WEAR
from .monitor import count_gauge
from .servers import count_stalled, end_of, is_available, look_for_work, set_end, set_idle
from .state import State, draw, note_draw, station_at, to_ticks
from .trees import ROOT, set_due
from .work_clock import reading


def begin_up_or_down(state: State, index: int, stream: int) -> None:
    """A server is up, or down, for a draw of this stream."""
    ticks = to_ticks(state, draw(state, stream))
    if SPLITTING:
        note_draw(state.splitter[0].breakdowns[index], ticks, state.per_unit, stream)
    server = state.servers[index]
    if WEAR and server.up and state.stations[server.station].wears:
        server.up_left, ticks = ticks, np.inf
    set_due(state.breakdowns, index, state.now + ticks)


def break_or_repair(state: State) -> None:
    index = state.breakdowns[ROOT].leaf
    server = state.servers[index]
    station = station_at(state, server.station)
    was_available, server.up = is_available(state, station, index), not server.up
    begin_up_or_down(state, index, station.up if server.up else station.down)
    count_gauge(state, station.down_gauge, -1 if server.up else 1)
    count_stalled(state, station, server)
    if server.held == 0:
        if server.up:
            state.freed = index
        elif was_available:
            set_idle(state, station, index, False)
    elif not (ROUTES and server.is_blocked):
        now = reading(state, station)
        if not server.up:
            server.remaining = end_of(station, index) - now
        set_end(state, index, now + server.remaining if server.up else np.inf)
    look_for_work(state, server.station)
