"""Choosing the next station, and counting a customer's way through a network."""

from .monitor import cell, count_trip
from .state import NONE, Record, State, draw


def next_visit(state: State, visit: Record) -> int:
    """Where a customer goes from this visit; NONE if it leaves."""
    targets = visit.targets
    if len(visit.bounds) == 0:
        best, fewest = NONE, 0
        for position in range(len(targets)):
            present = state.stations[state.visits[targets[position]].station].present
            if position == 0 or present < fewest:
                best, fewest = targets[position], present
        return best
    point = 0.0 if visit.routes == NONE else draw(state, visit.routes)
    low, high = 0, len(targets)
    while low < high:
        middle = (low + high) >> 1
        if visit.bounds[middle] <= point:
            low = middle + 1
        else:
            high = middle
    return targets[low] if low < len(targets) else NONE


def past_junctions(state: State, index: int) -> int:
    while index != NONE and state.stations[state.visits[index].station].is_junction:
        visit = state.visits[index]
        state.part_sums[cell(state, state.interval, visit.part)].completed += state.measuring
        index = next_visit(state, visit)
    return index


def count_move(state: State, customer: int, old: int, new: int, outcome: int) -> None:
    """A customer goes from one visit to another; either may be NONE, for outside."""
    renews = new != NONE and state.visits[new].is_home
    for slot in range(2):
        before = after = NONE
        if old != NONE:
            before = state.visits[old].class_trip if slot else state.visits[old].whole_trip
        if new != NONE:
            after = state.visits[new].class_trip if slot else state.visits[new].whole_trip
        if max(before, after) != NONE:
            count_trip(state, 2 * customer + slot, before, after, outcome, renews)
