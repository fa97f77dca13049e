"""Adding what happens to the sums of the parts of the system in which it counts."""

import numpy as np

from queuetwin.sim.core.layout import ABANDONED, ADMITTED, BALKED, REFUSED, SERVED, WHOLE
from queuetwin.sim.numba_engine.pointers import Table

from .features import CLASSES, CLOCK, JOINING, PAIRS, ROUTES, SPEEDS, TOKENS
from .state import NONE, Record, State


def cell(state: State, interval: int, part: int) -> int:
    return interval * len(state.parts) + part if CLOCK else part


def add_to_list(state: State, which: int, count: int, amount: float) -> None:
    if which != NONE:
        state.lists[which * state.list_width + min(count, state.list_width - 1)] += amount


def integrate(state: State, index: int) -> None:
    """Add the time that a part has spent in its present state."""
    part, sums = state.parts[index], state.part_sums[cell(state, state.interval, index)]
    span, part.since = state.now - part.since, state.now
    if not state.measuring:
        return
    present, waiting, busy = part.present, part.waiting, part.busy
    if TOKENS or (not PAIRS and part.tokens):
        present = state.present
        busy = min(present, part.tokens)
        waiting = present - busy
    if SPEEDS and part.is_shared:
        busy = min(present - waiting, part.servers)
    sums.elapsed += span
    sums.waiting += waiting * span
    sums.all_idle += (busy == 0) * span
    add_to_list(state, part.in_queue, waiting, span)
    if not PAIRS:
        sums.waiting_squared += waiting * span * waiting
        sums.in_service += (present - waiting) * span
        sums.busy += busy * span
        sums.all_busy += (busy >= part.servers) * span
        add_to_list(state, part.in_system, present, span)
    if CLOCK:
        sums.at_work += max(busy, part.servers) * span
    if ROUTES:
        sums.blocked += min(part.blocked, busy) * span


def part_at(state: State, index: int) -> Record:
    """A part that is about to change. With no routes, the loop keeps the whole up to date."""
    if (ROUTES or (PAIRS and index != WHOLE)) and state.parts[index].since < state.now:
        integrate(state, index)
    return state.parts[index]


def count_present(state: State, index: int, present: int, waiting: int) -> None:
    """As `part_at` and a change, for a part that has no servers of its own, such as a class."""
    part, sums = state.parts[index], state.part_sums[cell(state, state.interval, index)]
    span, part.since = (state.now - part.since) * state.measuring, state.now
    sums.elapsed += span
    sums.waiting += part.waiting * span
    sums.in_service += (part.present - part.waiting) * span
    if ROUTES and state.measuring:
        add_to_list(state, part.in_system, part.present, span)
    part.present += present
    part.waiting += waiting


def count_gauge(state: State, index: int, change: int) -> None:
    """A gauge has only its `busy` to add up."""
    gauge = state.parts[index]
    if state.measuring:
        span = state.now - gauge.since
        state.part_sums[cell(state, state.interval, index)].busy += gauge.busy * span
    gauge.since = state.now
    gauge.busy += change


def station_part(visit: Record) -> int:
    """Where a visit counts at its station; the stages of a token line count as one."""
    return visit.part if ROUTES else WHOLE


def count_change(state: State, visit: Record, present: int, waiting: int) -> None:
    if TOKENS:
        return
    # The queues of two buffers are measured only one by one.
    part = part_at(state, visit.class_part if PAIRS else station_part(visit))
    part.present += present
    part.waiting += waiting
    if CLASSES and not PAIRS and visit.class_part != NONE:
        count_present(state, visit.class_part, present, waiting)


def count_epoch(state: State) -> None:
    whole = state.parts[WHOLE]
    state.part_sums[WHOLE].epochs += 1
    state.left_in_slice -= state.counts_epochs
    if state.measuring:
        add_to_list(state, whole.seen_by_arrivals, state.present, 1.0)


def count_arrivals(state: State, part: int, count: int, outcome: int) -> None:
    sums = state.part_sums[cell(state, state.interval, part)]
    sums.arrived += count
    sums.refused += count * (outcome == REFUSED)
    if JOINING:
        sums.balked += count * (outcome == BALKED)


def count_at_station(state: State, visit: Record, count: int, outcome: int) -> None:
    if not PAIRS:
        count_arrivals(state, station_part(visit), count, outcome)
    if CLASSES and visit.class_part != NONE:
        count_arrivals(state, visit.class_part, count, outcome)


def count_wait(state: State, index: int, wait: float, is_served: bool) -> None:
    """`index` is a cell, as in `count_sojourn`."""
    state.part_sums[index].waits += 1
    state.part_sums[index].waited += wait
    if len(state.wait_marks):
        _count_within(state.wait_bins, index, state.wait_marks, wait)
    if len(state.served_marks) and is_served:
        _count_within(state.served_bins, index, state.served_marks, wait)


def count_sojourn(state: State, interval: int, part: int, sojourn: float, outcome: int) -> None:
    index = cell(state, interval, part)
    sums = state.part_sums[index]
    sums.sojourns += 1
    sums.stayed += sojourn
    if outcome == SERVED:
        state.part_sums[cell(state, state.interval, part)].completed += state.measuring
    else:
        sums.abandoned += outcome == ABANDONED
        if ROUTES:
            sums.refused += outcome == REFUSED
            sums.balked += outcome == BALKED
    if len(state.sojourn_marks):
        _count_within(state.sojourn_bins, index, state.sojourn_marks, sojourn)


def count_trip(state: State, index: int, old: int, new: int, outcome: int, renews: bool) -> None:
    """A customer moves from the part `old` of a network to `new`, with this outcome there."""
    trip, goes_on = state.trips[index], old == new and not renews
    if old != NONE and not (goes_on and outcome == ADMITTED):
        ending = outcome if goes_on else SERVED
        count_present(state, old, -1, 0)
        count_wait(state, cell(state, trip.interval, old), trip.waited, ending == SERVED)
        count_sojourn(state, trip.interval, old, state.now - trip.entered, ending)
    if new != NONE and not goes_on:
        count_arrivals(state, new, 1, outcome)
        if outcome == ADMITTED:
            count_present(state, new, 1, 0)
            trip.entered, trip.waited, trip.interval = state.now, 0.0, state.interval


def count_held(state: State, server: Record) -> None:
    """Add the time for which a listed server has held its present group."""
    if state.measuring and server.listed_as != NONE:
        span = state.now - server.since
        state.server_sums[server.listed_as].busy += span * (server.held > 0)
        state.server_sums[server.listed_as].held += span * server.held
    server.since = state.now


def record_visit(state: State, index: int, count: int, outcome: int) -> None:
    """Add a row for a customer's visit, which ends now. A step adds two at most."""
    if len(state.rows):
        customer, detail, row = (
            state.customers[index],
            state.details[index],
            state.rows[state.rows_used],
        )
        row.customer, row.count, row.visit, row.outcome = (
            customer.number,
            count,
            customer.visit,
            outcome,
        )
        row.arrival, row.end = state.origin + customer.arrived, state.origin + state.now
        row.start, row.server = np.nan, NONE
        if outcome == SERVED:
            first = state.stations[state.servers[detail.server].station].first_server
            row.start, row.server = state.origin + detail.started, detail.server - first
        state.rows_used += 1
        if state.rows_used + 2 > len(state.rows):
            state.budget = 0


def _count_within(bins: Table, index: int, marks: Table, value: float) -> None:
    below, unknown = 0, len(marks)
    while unknown > 1:
        half = unknown >> 1
        below += half * (marks[below + half - 1] < value)
        unknown -= half
    bins[index * (len(marks) + 1) + below + (marks[below] < value)] += 1
