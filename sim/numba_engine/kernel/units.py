"""The units of the pools: which are free, and taking and returning them."""

from .monitor import part_at
from .state import NONE, Record, State


def first_free(state: State, visit: Record, at_largest: bool) -> int:
    """Where the first alternative that is free begins in the visit's `needs`, or NONE."""
    for first in range(0, len(visit.needs), len(state.pools)):
        is_free = True
        for index in range(len(state.pools)):
            pool, part = state.pools[index], state.parts[state.pools[index].part]
            free = max((pool.largest if at_largest else part.servers) - part.busy, 0)
            is_free &= visit.needs[first + index] + visit.keeps[index] <= free
        if is_free:
            return first
    return NONE


def take(state: State, pool: int, count: int) -> None:
    if count:
        part_at(state, state.pools[pool].part).busy += count
        state.pools_changed = True


def give_back(state: State, customer: int, visit: int) -> None:
    """The kept units that this visit returns; with NONE, all of them."""
    for pool in range(len(state.pools)):
        if visit == NONE or state.visits[visit].returns[pool]:
            entry = customer * len(state.pools) + pool
            take(state, pool, -state.kept[entry])
            state.kept[entry] = 0


def finish(state: State, server: Record) -> None:
    """A server is done with a service and with its wrap-up."""
    if server.needs != NONE:
        for pool in range(len(state.pools)):
            take(state, pool, -state.visits[server.visit].needs[server.needs + pool])
        server.needs = NONE
