"""The event loop: the order of events, slices, and a clock that stays small."""

import numpy as np

from queuetwin.sim.core.layout import WHOLE
from queuetwin.sim.numba_engine.pointers import next_row

from .arrivals import arrive, begin_epoch, feed
from .breakdowns import break_or_repair
from .clock import begin_interval
from .features import (
    ALWAYS,
    BREAKDOWNS,
    CLASSES,
    CLOCK,
    GROUPS,
    NETWORK,
    PAIRS,
    PATIENCE,
    POOLS,
    PRIORITIES,
    RECORDS,
    RETRIES,
    ROUTES,
    SETUPS,
    SPEEDS,
    SPLITTING,
    UNEQUAL,
)
from .monitor import add_to_list, count_held, integrate
from .network import move_on, pass_deadline
from .pools import dispatch_units, has_units
from .retries import second_chance
from .servers import end_service, fall_idle
from .setups import end_spell
from .splitting.epochs import is_epoch
from .splitting.steering import steer
from .starts import start_afresh
from .state import NONE, STEADY, TRANSIENT, State
from .station import dispatch, end_linger, is_active
from .trees import ROOT, postpone

COMPLETION, BREAKDOWN, SPELL, SHIFT, LINGER, DEADLINE, ARRIVAL = range(7)
_DRAINING = -1.0  # a checkpoint that every event lies after


def run_events(state: State) -> None:  # noqa: C901 - each level of calls is compiled again
    """Run until the job or the budget ends. Each event is followed by what comes of it."""
    while state.slice < len(state.slices):
        while RETRIES and state.is_seeking and state.freed == NONE and state.budget > 0:
            second_chance(state)
        while state.arriving and _may_step(state):
            arrive(state)
        while (state.leaving != NONE or (ROUTES and state.unblocked != NONE)) and _may_step(state):
            move_on(state)
        while state.freed != NONE and state.budget > 0:
            fall_idle(state)
        if RETRIES and state.is_seeking and state.budget > 0:
            continue
        if POOLS and state.pools_changed and state.budget > 0:
            dispatch_units(state)
        while state.pending and state.budget > 0:
            dispatch(state)
            if (ROUTES or PRIORITIES) and max(state.freed, state.unblocked) != NONE:
                break
            if POOLS and state.pools_changed:
                break
        if state.budget <= 0:
            break
        if (ROUTES or PRIORITIES) and (state.pending or (POOLS and state.pools_changed)):
            continue
        if ALWAYS and state.started:
            feed(state)
        if ROUTES and state.pauses:
            break

        state.budget -= 1
        if SPLITTING and state.started:
            steer(state)
        tick, event = _next_event(state)
        is_due = state.left_in_slice > 0 and state.started and tick <= state.checkpoint
        if is_due or _keep_house(state, tick):
            state.now = tick
            if not ROUTES:
                integrate(state, WHOLE)
            if event == ARRIVAL:
                if not SPLITTING or is_epoch(state):
                    begin_epoch(state)
            elif event == COMPLETION:
                state.leaving = end_service(state)
            elif PATIENCE and event == DEADLINE:
                pass_deadline(state)
            elif BREAKDOWNS and event == BREAKDOWN:
                break_or_repair(state)
            elif SETUPS and event == SPELL:
                end_spell(state)
            elif CLOCK and event == SHIFT:
                _next_interval(state)
            elif GROUPS:
                end_linger(state)


def _may_step(state: State) -> bool:
    return state.budget > 0 and not (RETRIES and state.is_seeking)


def _end_slice(state: State) -> None:
    _integrate_all(state)
    state.slice += 1
    state.left_in_slice = state.slices[min(state.slice, len(state.slices) - 1)]
    state.part_sums, state.server_sums = next_row(state.part_sums), next_row(state.server_sums)
    state.wait_bins, state.sojourn_bins = next_row(state.wait_bins), next_row(state.sojourn_bins)
    state.served_bins = next_row(state.served_bins)
    state.present_sums, state.lists = next_row(state.present_sums), next_row(state.lists)


def _next_interval(state: State) -> None:
    _integrate_all(state)
    begin_interval(state, (state.interval + 1) % state.intervals, state.now)
    state.left_in_slice -= state.mode == STEADY and state.interval == 0


def _next_event(state: State) -> tuple[float, int]:
    """A kind of event further down comes first only if it is strictly earlier."""
    first = state.completions[ROOT] if NETWORK else state.stations[0].ends[ROOT]
    tick, event = first.tick, COMPLETION
    if BREAKDOWNS and state.breakdowns[ROOT].tick < tick:
        tick, event = state.breakdowns[ROOT].tick, BREAKDOWN
    if SETUPS and state.spells[ROOT].tick < tick:
        tick, event = state.spells[ROOT].tick, SPELL
    if CLOCK and state.next_change < tick:
        tick, event = state.next_change, SHIFT
    if GROUPS and state.lingers[ROOT].tick < tick:
        tick, event = state.lingers[ROOT].tick, LINGER
    if PATIENCE and state.deadlines[ROOT].tick < tick:
        tick, event = state.deadlines[ROOT].tick, DEADLINE
    if state.arrivals[ROOT].tick < tick:
        tick, event = state.arrivals[ROOT].tick, ARRIVAL
    return tick, event


def _keep_house(state: State, tick: float) -> bool:
    """Do what must come before an event at `tick`, and say whether that event may follow."""
    if state.left_in_slice <= 0:
        _end_slice(state)
    elif not state.started:
        start_afresh(state)
    elif state.mode == TRANSIENT:
        state.present_sums[state.stop] += state.present
        add_to_list(state, state.stop, state.present, 1.0)
        state.stop += 1
        if state.stop < len(state.stops):
            state.checkpoint = state.stops[state.stop]
        else:
            state.started, state.left_in_slice = False, state.left_in_slice - 1
    elif ROUTES and state.mode == STEADY and tick == np.inf:
        state.is_stalled, state.budget = True, 0
    elif state.measuring:
        state.now = tick if state.mode == STEADY else state.checkpoint
        _integrate_all(state)
        if state.mode == STEADY:
            _rebase(state)
        else:  # Arrivals have ended.
            state.measuring, state.checkpoint = False, _DRAINING
            postpone(state.arrivals, np.inf)
    elif _can_go_on(state):
        return True
    else:
        state.part_sums[WHOLE].stranded += state.present
        state.started, state.left_in_slice = False, state.left_in_slice - 1
        if RECORDS and (state.present or len(state.rows)):
            state.is_stalled, state.budget = True, 0
    return False


def _integrate_all(state: State) -> None:
    for index in range(len(state.parts) if CLASSES or NETWORK or BREAKDOWNS else 1):
        integrate(state, index)
    if (UNEQUAL or PAIRS) and len(state.server_sums):
        for index in range(len(state.servers)):
            count_held(state, state.servers[index])


def _rebase(state: State) -> None:
    """Call the present tick 0."""
    now = state.now
    state.now, state.origin, state.next_change = 0.0, state.origin + now, state.next_change - now
    postpone(state.timers, -now)
    postpone(state.deadlines, -now)
    for index in range(len(state.stations)):
        state.stations[index].since -= now
        if SETUPS:
            postpone(state.stations[index].spells, -now)
        if not (SPEEDS and state.stations[index].speed_varies):
            postpone(state.stations[index].ends, -now)
    for index in range(len(state.customers)):
        state.customers[index].arrived -= now
        state.customers[index].entered -= now
        if RECORDS:
            state.details[index].started -= now
    for index in range(len(state.trips) if ROUTES else 0):
        state.trips[index].entered -= now
    for index in range(len(state.parts)):
        state.parts[index].since = 0.0
    for index in range(len(state.servers)):
        state.servers[index].since = 0.0
    state.budget -= (len(state.customers) + len(state.servers)) >> 4


def _can_go_on(state: State) -> bool:
    if not (GROUPS or CLOCK or ROUTES):
        return state.present > 0
    for index in range(len(state.stations)):
        station, goes_on = state.stations[index], state.next_change < np.inf
        if is_active(station, goes_on, not POOLS or has_units(state, station, goes_on)):
            return True
    return RETRIES and state.outside > 0
