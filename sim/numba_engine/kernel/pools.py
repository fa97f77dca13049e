"""Who gets the units of the pools. Each station then starts those who have been granted them."""

from .queues import append, remove
from .servers import free_servers, look_for_work
from .state import NONE, Record, State, visit_of
from .units import first_free, take


def can_start(state: State, visit: Record) -> bool:
    """Whether one more customer of this class would be served at once."""
    station = state.stations[visit.station]
    if not station.waits_for_units:
        return bool((free_servers(station) > 0) & (station.waiting == 0))
    has_server = station.adds_servers & (station.setup == NONE)
    has_server |= free_servers(station) > station.granted
    return has_server and first_free(state, visit, False) != NONE


def first_who_can_start(state: State, station: Record) -> int:
    """One who cannot start holds up only its own class."""
    queue = NONE
    for index in range(station.first_visit, station.last_visit + 1):
        visit = state.visits[index]
        visit.can_start = visit.ungranted > 0 and can_start(state, visit)
        if visit.can_start and (queue == NONE or visit.queue < queue):
            queue = visit.queue
    if queue == NONE:
        return NONE
    customer = state.customers[queue].after
    while not visit_of(state, customer).can_start:
        customer = state.customers[customer].after
    return customer


def grant_all(state: State, last_priority: int) -> bool:
    """The most urgent who can start goes first, and then the one who has waited longest.

    Say whether anyone was granted units.
    """
    has_granted = False
    while True:
        best = NONE
        for position in range(len(state.pooled)):
            first = first_who_can_start(state, state.stations[state.pooled[position]])
            if first != NONE and (best == NONE or _goes_before(state, first, best)):
                best = first
        if best == NONE or visit_of(state, best).priority > last_priority:
            return has_granted
        grant(state, best)
        has_granted = True


def _goes_before(state: State, one: int, other: int) -> bool:
    lead = visit_of(state, other).priority - visit_of(state, one).priority
    return bool(lead > 0 if lead else state.details[one].joined < state.details[other].joined)


def grant(state: State, customer: int) -> None:
    visit = visit_of(state, customer)
    station, first = state.stations[visit.station], first_free(state, visit, False)
    state.details[customer].needs = first
    for pool in range(len(state.pools)):
        state.kept[customer * len(state.pools) + pool] += visit.keeps[pool]
        take(state, pool, visit.needs[first + pool] + visit.keeps[pool])
    remove(state.customers, customer)
    append(state.customers, station.queue + station.levels, customer)
    visit.ungranted -= 1
    station.granted += 1
    look_for_work(state, visit.station)


def dispatch_units(state: State) -> None:
    """Those who are blocked before a waiting room may now be able to start, too."""
    grant_all(state, 1 << 62)
    for position in range(len(state.pooled)):
        if state.stations[state.pooled[position]].awaiting_room:
            look_for_work(state, state.pooled[position])
    state.pools_changed = False


def has_units(state: State, station: Record, shifts_go_on: bool) -> bool:
    """Whether one of those who wait can get its units, if no more come back."""
    if not station.waits_for_units:
        return True
    blocked = state.customers[station.queue + 2 * station.levels].after
    awaited = state.details[blocked].target if station.awaiting_room else NONE
    for index in range(station.first_visit, station.last_visit + 1):
        visit = state.visits[index]
        if (visit.ungranted or index == awaited) and first_free(state, visit, shifts_go_on) != NONE:
            return True
    return False
