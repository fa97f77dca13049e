"""Is there room? Whether a customer is admitted, is refused, or chooses not to join."""

from queuetwin.sim.core.layout import ADMITTED, BALKED, REFUSED, UNLIMITED

from .features import GROUPS, JOINING, PAIRS, POOLS, TOKENS
from .pools import can_start, grant_all
from .servers import free_servers
from .state import NONE, Record, State, draw, station_at
from .two_buffer import admits


def room(station: Record) -> int:
    """How many more customers fit now."""
    places = station.waiting_room - station.waiting
    # With groups, idle servers are no room, since everyone passes through the waiting room.
    if POOLS and station.waits_for_units:
        places += station.granted
    elif not (GROUPS and station.grouped):
        places += free_servers(station)
    return min(places, station.capacity - station.present)


def ask_for_room(state: State, visit: Record, fits: bool) -> int:
    """`fits` is false for one whose batch is refused as a whole."""
    station = station_at(state, visit.station)
    if TOKENS:  # A token line has room only as a whole.
        return ADMITTED if state.present < state.capacity else REFUSED
    if PAIRS:
        return ADMITTED if admits(state, station, visit) else REFUSED
    if JOINING and visit.balks != NONE:
        chance = visit.join[min(station.present, len(visit.join) - 1)]
        if draw(state, visit.balks) >= chance:
            return BALKED
    if POOLS and room(station) <= 0 and starts_past_room(state, visit):
        return ADMITTED
    return ADMITTED if fits and room(station) > 0 else REFUSED


def starts_past_room(state: State, visit: Record) -> bool:
    """Those who are ahead go first. Then a place may have come free, or it may start itself."""
    station = state.stations[visit.station]
    if not station.waits_for_units or station.waiting_room == UNLIMITED:
        return False
    grant_all(state, visit.priority)
    return room(station) > 0 or can_start(state, visit)
