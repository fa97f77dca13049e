"""Cycles of blocking: stations that can block one another for good, or swap customers."""

from functools import partial

import numpy as np

from queuetwin.analytic.chain.part_tables import PartTable
from queuetwin.analytic.chain.phases import order
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import NONE, StationState
from queuetwin.model import StationKeys, Time, UnstableError
from queuetwin.model.systems.routing import Routing, past_junctions


def check_no_deadlock(rules: RoutingRules, table: PartTable) -> None:
    """In each state, drop from the stuck stations any that waits for one that is not stuck."""
    places = list(rules.part_of)
    parts = {
        n: part for n, part in rules.stations.items() if rules.routing.can_be_blocked(places[n])
    }
    stuck = {
        n: table.values(n, partial(_is_stuck, station=part.station)) for n, part in parts.items()
    }
    rows = np.flatnonzero(sum(stuck.values(), np.zeros(len(table))) > 1)
    if not len(rows):
        return
    waits = {
        (n, other): table.values(other, partial(_holds_up, part=n))[rows]
        for other, part in rules.stations.items()
        if part.station.has_limit()
        for n in parts
    }
    knot = {n: stuck[n][rows] if n in stuck else np.zeros(len(rows), bool) for n in rules.stations}
    for _ in parts:
        for (n, other), is_waiting in waits.items():
            knot[n] &= knot[other] | ~is_waiting
    sizes = sum(knot.values(), np.zeros(len(rows)))
    if sizes.any():
        row = int(np.argmin(np.where(sizes, sizes, np.inf)))
        names = ", ".join(repr(places[n]) for n in knot if knot[n][row])
        raise UnstableError(
            f"the stations {names} can block one another for good, which is a deadlock; give one "
            'of them unlimited room, or set when_full = "lose"',
            "stations",
        )


def _is_stuck(state: StationState, station: StationKeys) -> bool:
    """Whether nothing can make room here unless a blocked customer moves on."""
    can_give_up = any(customer.patience != NONE for customer, _ in state.queue.runs)
    servers = state.present() if station.has_server_for_each() else station.server_count()
    return 0 < state.finished() == servers and not can_give_up


def _holds_up(state: StationState, part: int) -> bool:
    return any(blocked.origin.station == part for blocked, _ in state.blocked)


def unless_order_is_free(routing: Routing) -> str | None:
    """Why it may matter which of two stations looks for work first, if so.

    A customer who comes to a station can, by leaving its own, release a server that is blocked
    here. Whether it finds that server free matters among unlike servers, and with preemption.
    """
    onward = {
        place: {
            visit.place
            for target in past_junctions(target for visit in visits for target in visit.targets)
            for visit in (target, *target.overflow_path())
        }
        for place, visits in routing.at.items()
    }
    blocks = {p for p, s in routing.stations.items() if s.has_limit() and s.blocks()}
    for place, station in routing.stations.items():
        displaces = (
            station.preemption != "none" and len({v.priority for v in routing.at[place]}) > 1
        )
        warm = station.setup and station.setup.keep_warm
        differ = station.lists_servers() or (isinstance(warm, Time) and order(warm) > 1)
        if station.server_count() == 1 or not (differ or displaces):
            continue
        awaited = [place]
        for other in awaited:
            awaited += onward[other] & blocks - set(awaited)
        if any(place in onward[other] for other in awaited[1:]):
            return f"a customer can come to '{place}' just as it frees a blocked server there"
    return None
