"""Choosing the next station, and counting a customer's way through a network."""

from .features import DISPATCH
from .monitor import cell, count_trip
from .state import NONE, Record, State, draw


def next_visit(state: State, visit: Record) -> int:
    """Where a customer goes from this visit; NONE if it leaves."""
    targets = visit.targets
    if DISPATCH and visit.rota != NONE:
        rota = state.visits[visit.rota]
        target, rota.turn = targets[rota.turn], (rota.turn + 1) % len(targets)
        return target
    if len(visit.bounds) == 0:
        return _fewest(state, visit)
    point = 0.0 if visit.routes == NONE else draw(state, visit.routes)
    low, high = 0, len(targets)
    while low < high:
        middle = (low + high) >> 1
        if visit.bounds[middle] <= point:
            low = middle + 1
        else:
            high = middle
    return targets[low] if low < len(targets) else NONE


def _fewest(state: State, visit: Record) -> int:
    """The target with the fewest present, of all or of a sample; NONE if there is none."""
    is_sampled = DISPATCH and visit.picks != NONE
    if is_sampled:
        _sample(state, visit)
    best, fewest = NONE, 0
    for n in range(visit.sample if is_sampled else len(visit.targets)):
        position = state.order[n] if is_sampled else n
        present = state.stations[state.visits[visit.targets[position]].station].present
        wins_tie = is_sampled and position < best and not visit.breaks_ties_at_random
        if n == 0 or present < fewest or (present == fewest and wins_tie):
            best, fewest = position, present
    return NONE if best == NONE else visit.targets[best]


def _sample(state: State, visit: Record) -> None:
    """Put the positions of the targets to compare at the head of `order`."""
    order, count = state.order, len(visit.targets)
    for n in range(count):
        order[n] = n
    for n in range(visit.sample):
        other = n + int(draw(state, visit.picks) * (count - n))
        order[n], order[other] = order[other], order[n]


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
