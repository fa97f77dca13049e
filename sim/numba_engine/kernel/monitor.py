"""Adding what happens to the sums of the parts of the system in which it counts."""

from queuetwin.sim.core.layout import WHOLE
from queuetwin.sim.numba_engine.pointers import Table

from .features import CLASSES, NETWORK, PAIRS, TOKENS
from .state import NONE, Record, State


def add_to_list(state: State, which: int, count: int, amount: float) -> None:
    if which != NONE:
        state.lists[which * state.list_width + min(count, state.list_width - 1)] += amount


def integrate(state: State, index: int) -> None:
    """Add the time that a part has spent in its present state."""
    part, sums = state.parts[index], state.part_sums[index]
    span, part.since = state.now - part.since, state.now
    if not state.measuring:
        return
    present, waiting, busy = part.present, part.waiting, part.busy
    if TOKENS or (not (CLASSES or NETWORK) and part.tokens):
        present = state.present
        busy = min(present, part.tokens)
        waiting = present - busy
    sums.elapsed += span
    sums.waiting += waiting * span
    sums.all_idle += (busy == 0) * span
    add_to_list(state, part.in_queue, waiting, span)
    if not PAIRS:
        sums.waiting_squared += waiting * span * waiting
        sums.in_service += (present - waiting) * span
        sums.busy += busy * span
        sums.all_busy += (busy == part.servers) * span
        add_to_list(state, part.in_system, present, span)


def part_at(state: State, index: int) -> Record:
    """A part that is about to change. The loop itself keeps the whole system up to date."""
    if (CLASSES or NETWORK) and index != WHOLE:
        integrate(state, index)
    return state.parts[index]


def station_part(visit: Record) -> int:
    """Where a visit counts at its station; the stages of a token line count as one."""
    return visit.part if NETWORK and not TOKENS else WHOLE


def count_change(state: State, visit: Record, present: int, waiting: int) -> None:
    if TOKENS:
        return
    part = part_at(state, station_part(visit))
    part.present += present
    part.waiting += waiting
    if CLASSES:
        part = part_at(state, visit.class_part)
        part.present += present
        part.waiting += waiting


def count_busy(state: State, visit: Record, busy: int) -> None:
    if not TOKENS:
        part_at(state, station_part(visit)).busy += busy


def count_epoch(state: State, visit: Record) -> None:
    part = state.parts[station_part(visit)]
    state.part_sums[station_part(visit)].epochs += 1
    if state.measuring:
        add_to_list(state, part.seen_by_arrivals, state.present if TOKENS else part.present, 1.0)


def count_arrivals(state: State, visit: Record, arrived: int, refused: int) -> None:
    sums = state.part_sums[visit.class_part if PAIRS else station_part(visit)]
    sums.arrived += arrived
    sums.refused += refused


def count_wait(state: State, visit: Record, wait: float) -> None:
    part = visit.wait_part if CLASSES or NETWORK else WHOLE
    if part != NONE:
        state.part_sums[part].waits += 1
        state.part_sums[part].waited += wait
        if len(state.wait_marks):
            _count_within(state.wait_bins, part, state.wait_marks, wait)


def count_sojourn(state: State, part: int, sojourn: float, served: bool) -> None:
    sums = state.part_sums[part]
    sums.sojourns += 1
    sums.stayed += sojourn
    if served:
        sums.completed += state.measuring
    else:
        sums.abandoned += 1
    if len(state.sojourn_marks):
        _count_within(state.sojourn_bins, part, state.sojourn_marks, sojourn)


def count_held(state: State, server: Record) -> None:
    """Add the time for which a listed server has held its present group."""
    if state.measuring and len(state.server_sums):
        span = state.now - server.since
        state.server_sums[server.listed_as].busy += span * (server.held > 0)
        state.server_sums[server.listed_as].held += span * server.held
    server.since = state.now


def _count_within(bins: Table, part: int, marks: Table, value: float) -> None:
    below, unknown = 0, len(marks)
    while unknown > 1:
        half = unknown >> 1
        below += half * (marks[below + half - 1] < value)
        unknown -= half
    bins[part * (len(marks) + 1) + below + (marks[below] < value)] += 1
