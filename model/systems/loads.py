"""The load of each station's servers: the flow that comes, over the most that they can serve."""

import math
from collections.abc import Iterable

import numpy as np

from .capacity import overtime, sure_rate, top_rate
from .flows import Flows, can_keep_time, certain_flows, lead_alike, offered_flows, splits_evenly
from .holders import holders_of
from .routing import ClassVisit, Routing
from .system import Load


def station_loads(routing: Routing) -> dict[str, Load]:
    """The load of each station that has servers, by name."""
    certain, offered = certain_flows(routing), offered_flows(routing)
    places = [p for p, at in routing.at.items() if at and not routing.stations[p].is_junction()]
    loads = {place: _load_at(routing, place, certain, offered) for place in places}
    for visit in filter(ClassVisit.takes_shortest, routing.visits):
        # One of several is overloaded only if all are, since the others would take its customers.
        together = list(dict.fromkeys(target.place for target in visit.targets))
        least, unevenness = min(loads[place].least for place in together), _unevenness(visit)
        who = f"the stations {', '.join(map(repr, together))}"
        culprit = f"{who} together have a load of"
        if unevenness > 1 + 1e-9 and splits_evenly(visit):
            target = visit.targets[0]
            share = min(top_rate(target), 1e100) / sum(_speeds(visit))
            sent = certain[visit] * (not visit.can_drop_out()) * share / top_rate(target)
            if sent * unevenness > least > 0 and not any(t.station.shifts for t in visit.targets):
                least, culprit = sent * unevenness, f"the slowest of {who} have a load of"
        is_known = lead_alike(visit.targets) and not any(map(ClassVisit.insists, visit.targets))
        for place in together:
            most = loads[place].most * unevenness if is_known else math.inf
            loads[place] = loads[place]._replace(least=least, most=most, culprit=culprit)
    return loads


def overall(loads: Iterable[Load]) -> Load:
    """The load of the busiest station or pool among those whose queue could grow without end."""
    every = list(loads)
    open_ended = [load for load in every if not load.bounded] or every
    busiest = max(open_ended, key=lambda load: load.least)
    return busiest._replace(most=max(load.most for load in open_ended))


def _speeds(visit: ClassVisit) -> list[float]:
    return sorted(min(top_rate(target), 1e100) for target in visit.targets)


def _unevenness(visit: ClassVisit) -> float:
    """How far above their fair share the slowest stations are loaded, when only some are compared.

    They get all whose sample has no other (Foss and Chernova, "On the stability of a partially
    accessible multi-station queue with state-dependent routing").
    """
    speeds, sample = np.cumsum(_speeds(visit)), visit.station.dispatch.sample
    if sample is None:
        return 1.0
    samples = math.comb(len(speeds), sample)
    forced = [math.comb(count + 1, sample) / samples for count in range(len(speeds))]
    return float(np.max(forced / (speeds / speeds[-1])))


def persistent_at(routing: Routing, place: str) -> list[ClassVisit]:
    """The visits whose customers would pile up at a station, or in its orbit, if it had room."""
    visits = [
        visit
        for visit in routing.at[place]
        if not (routing.is_of_members(visit) or visit.is_fed_on_demand())
    ]
    if routing.most_by_joining(place) is not None:
        return list(filter(ClassVisit.insists, visits))
    return [
        v for v in visits if v.insists() or (_stays(v) and (_circles(v) or not v.can_abandon()))
    ]


def _load_at(routing: Routing, place: str, certain: Flows, offered: Flows) -> Load:
    station, visits = routing.stations[place], routing.at[place]
    persistent, is_held_up = persistent_at(routing, place), routing.can_be_blocked(place)
    has_orbit = any(map(ClassVisit.insists, persistent))
    least, culprit = _certain_load(place, persistent, certain)
    if station.is_unlimited() and station.serves_all() and not has_orbit:
        return Load(0.0, math.inf if is_held_up else 0.0, False, culprit)
    work = {
        visit: math.inf if routing.is_of_members(visit) else _over(offered[visit], sure_rate(visit))
        for visit in visits
    }
    # A limited station passes a backlog that is certain on to the unlimited one that it blocks.
    few = {visit for holders in holders_of(routing).values() for visit in holders.surely}
    is_limited = station.has_limit() or set(persistent) <= few
    if not persistent or (is_limited and least < 1 and not has_orbit):
        most = sum(work.values())
        return Load(0.0 if most == math.inf or place else most, most, True, culprit)
    if _has_no_known_rate(visits):
        return Load(0.0, math.inf, False, culprit)
    most = sum(work[visit] * (1 if has_orbit else _stays(visit)) for visit in persistent)
    # Others fade away under a backlog, unless they can get ahead of it.
    last = max(visit.priority for visit in persistent)
    can_overtake = station.discipline in ("lifo", "random", "shortest") or has_orbit
    can_overtake |= station.draws_on_pools()
    for visit in visits:
        is_ahead = (visit.priority < last or can_overtake) and not visit.is_fed_on_demand()
        most += work[visit] if is_ahead and visit not in persistent else 0
    # Retries at fixed times can keep missing a server that is free between them.
    can_miss = (
        has_orbit and station.retry and station.retry.after.atoms() and can_keep_time(routing)
    )
    if station.discipline != "sharing":
        least /= 1 + overtime(station.shifts or [1], routing.clock, persistent)
    return Load(least, math.inf if is_held_up or can_miss else most, False, culprit)


def _certain_load(place: str, persistent: list[ClassVisit], certain: Flows) -> tuple[float, str]:
    """The least that the load can be, and whose it is."""
    culprit = f"the station '{place}' has a load of" if place else "its load is"
    least = 0.0
    for priority in sorted({visit.priority for visit in persistent}):
        level, before = [visit for visit in persistent if visit.priority == priority], least
        least += sum(certain[visit] * must_serve(visit) / top_rate(visit) for visit in level)
        if 0 < before < 1 <= least and not level[0].station.has_limit():
            where = f" at '{place}'" if place else ""
            starved = next(v.kind for v in level if certain[v] > 0) or "with no name"
            culprit = f"the class '{starved}' is starved{where}, where the load of all classes is"
    if any(map(ClassVisit.insists, persistent)):
        culprit = f"customers retry until they are served, and {culprit}"
    return least, culprit


def must_serve(visit: ClassVisit) -> float:
    """The share of its certain flow that a station has to serve, if its queue is not to grow."""
    station = visit.station
    if visit.insists():
        # Each attempt draws new work, so those who give up may be the long ones.
        is_sifted = station.discipline == "shortest" and visit.can_abandon()
        return float(not (visit.can_balk() or is_sifted))
    is_lost = station.has_limit() and not station.blocks()
    return 0.0 if is_lost or visit.can_abandon() else _stays(visit)


def _has_no_known_rate(visits: list[ClassVisit]) -> bool:
    station = visits[0].station
    if station.preemption == "restart" and not all(map(ClassVisit.is_memoryless, visits)):
        return True
    varies = len({visit.services() for visit in visits}) > 1 and station.lists_servers()
    return varies or bool(station.speeds and station.breakdowns)


def _over(flow: float, rate: float) -> float:
    return math.inf if flow == math.inf or not rate else flow / rate


def _stays(visit: ClassVisit) -> float:
    """The share who join a long queue."""
    return visit.join[-1] if visit.join else 1.0


def _circles(visit: ClassVisit) -> bool:
    """Whether one who gives up may overflow back to here, and so never leave."""
    return any(other.overflow is visit for other in visit.overflow_path())
