"""The event loop: the order of events, slices, fresh starts, and a clock that stays small."""

import numpy as np

from queuetwin.sim.core.layout import WHOLE
from queuetwin.sim.numba_engine.pointers import copy_into, local_copy, next_row

from .features import BATCHES, BREAKDOWNS, CLASSES, GROUPS, NETWORK, PAIRS, PATIENCE, UNEQUAL
from .monitor import add_to_list, count_held, integrate
from .network import abandon, arrive, await_arrival, begin_epoch, move_on
from .servers import break_or_repair, end_service, fall_idle, set_idle
from .sets import set_member
from .state import NONE, STEADY, TRANSIENT, State, draw, station_at, tick_after
from .station import dispatch, end_linger
from .trees import ROOT, postpone, set_due

COMPLETION, BREAKDOWN, LINGER, ABANDONMENT, ARRIVAL = range(5)
_REBASE_AFTER = 2.0**51  # Whole numbers add exactly up to 2^53.
_DRAINING = -1.0  # a checkpoint that every event lies after


def run_events(shared: State) -> None:  # noqa: C901 - each level of calls is compiled again
    """Run until the job or the budget ends. Each event is followed by what comes of it."""
    state = local_copy(shared)
    while state.slice < len(state.slices):
        while state.arriving and state.budget > 0:
            arrive(state)
        while state.leaving != NONE and state.budget > 0:
            move_on(state)
        while state.freed != NONE and state.budget > 0:
            fall_idle(state)
        while state.pending and state.budget > 0:
            dispatch(state)
        if state.budget <= 0:
            break

        state.budget -= 1
        tick, event = _next_event(state)
        is_due = state.left > 0 and state.started and tick <= state.checkpoint
        if is_due or _attend(state, tick):
            state.now = tick
            integrate(state, WHOLE)
            if event == ARRIVAL:
                begin_epoch(state)
            elif event == COMPLETION:
                state.leaving = end_service(state)
            elif PATIENCE and event == ABANDONMENT:
                abandon(state)
            elif BREAKDOWNS and event == BREAKDOWN:
                break_or_repair(state)
            elif GROUPS:
                end_linger(state)
    copy_into(shared, state)


def _end_slice(state: State) -> None:
    _integrate_all(state)
    state.slice += 1
    state.left = state.slices[min(state.slice, len(state.slices) - 1)]
    state.part_sums, state.server_sums = next_row(state.part_sums), next_row(state.server_sums)
    state.wait_bins, state.sojourn_bins = next_row(state.wait_bins), next_row(state.sojourn_bins)
    state.present_sums, state.lists = next_row(state.present_sums), next_row(state.lists)


def _next_event(state: State) -> tuple[float, int]:
    """A kind of event further down comes first only if it is strictly earlier."""
    first = state.completions[ROOT] if NETWORK else state.stations[0].ends[ROOT]
    tick, event = first.tick, COMPLETION
    if BREAKDOWNS and state.spells[ROOT].tick < tick:
        tick, event = state.spells[ROOT].tick, BREAKDOWN
    if GROUPS and state.lingers[ROOT].tick < tick:
        tick, event = state.lingers[ROOT].tick, LINGER
    if PATIENCE and state.deadlines[ROOT].tick < tick:
        tick, event = state.deadlines[ROOT].tick, ABANDONMENT
    if state.arrivals[ROOT].tick < tick:
        tick, event = state.arrivals[ROOT].tick, ARRIVAL
    return tick, event


def _attend(state: State, tick: float) -> bool:
    """Do what must come before an event at `tick`, and say whether that event may follow."""
    if state.left == 0:
        _end_slice(state)
    elif not state.started:
        _start_afresh(state)
    elif state.mode == TRANSIENT:
        state.present_sums[state.stop] += state.present
        add_to_list(state, state.stop, state.present, 1.0)
        state.stop += 1
        if state.stop < len(state.stops):
            state.checkpoint = state.stops[state.stop]
        else:
            state.started, state.left = False, state.left - 1
    elif state.measuring:
        state.now = tick if state.mode == STEADY else state.checkpoint
        _integrate_all(state)
        if state.mode == STEADY:
            _rebase(state)
        else:  # The trace has ended.
            state.measuring, state.checkpoint = False, _DRAINING
            postpone(state.arrivals, np.inf)
    elif state.present > _stranded(state):
        return True
    else:
        state.part_sums[WHOLE].stranded += state.present
        state.started, state.left = False, state.left - 1
    return False


def _start_afresh(state: State) -> None:
    queues = len(state.customers) - len(state.spare)
    state.now, state.present, state.stop, state.started = 0.0, 0, 0, True
    state.measuring = state.mode != TRANSIENT
    state.checkpoint = _REBASE_AFTER if state.mode == STEADY else state.stops[0]
    for queue in range(queues):
        state.customers[queue].before = state.customers[queue].after = queue
    for position in range(len(state.spare)):
        state.spare[position] = queues + position
    postpone(state.timers, np.inf)
    postpone(state.deadlines, np.inf)
    for index in range(len(state.parts)):
        part = state.parts[index]
        part.present, part.waiting, part.busy, part.since = 0, 0, 0, 0.0
    for index in range(len(state.stations)):
        station = state.stations[index]
        station.present = station.waiting = station.idle = 0
    for index in range(len(state.servers)):
        server = state.servers[index]
        station = station_at(state, server.station)
        server.held, server.up, server.since = 0, True, 0.0
        set_idle(state, station, index, True)
        if UNEQUAL:
            set_member(station.movable, station.last_server - index, False)
        if BREAKDOWNS and station.up != NONE:
            set_due(state.spells, index, tick_after(state, draw(state, station.up)))
    for index in range(len(state.sources)):
        if BATCHES and state.sources[index].initial:
            state.source, state.arriving = index, state.sources[index].initial
        else:
            await_arrival(state, index)
    state.budget -= len(state.servers) + (len(state.customers) >> 4)


def _integrate_all(state: State) -> None:
    for index in range(len(state.parts) if CLASSES or NETWORK else 1):
        integrate(state, index)
    if (UNEQUAL or PAIRS) and len(state.server_sums):
        for index in range(len(state.servers)):
            count_held(state, state.servers[index])


def _rebase(state: State) -> None:
    """Call the present tick 0."""
    now = state.now
    postpone(state.timers, -now)
    postpone(state.deadlines, -now)
    for index in range(len(state.customers)):
        state.customers[index].arrived -= now
        state.customers[index].entered -= now
    for index in range(len(state.parts)):
        state.parts[index].since = 0.0
    for index in range(len(state.servers)):
        state.servers[index].since = 0.0
    state.now = 0.0
    state.budget -= (len(state.customers) + len(state.servers)) >> 4


def _stranded(state: State) -> int:
    """Those who wait for a group that cannot form unless more arrive."""
    count = 0
    for index in range(len(state.stations) if GROUPS else 0):
        station = state.stations[index]
        has_timers = station.linger < np.inf or station.impatient
        count += 0 if has_timers or station.waiting >= station.group_min else station.waiting
    return count
