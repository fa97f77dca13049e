"""Whether a network has a product form. The keys that can never have one are refused earlier."""

from queuetwin.analytic.theory.by_class import service_of, unless_exchangeable
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Time
from queuetwin.model.systems.routing import ClassVisit, Routing, past_junctions, reached

from .streams import ClosedChain, loops, open_sources


def condition(system: Routed) -> str | None:
    routing = system.routing()
    if system.tag == "station" and not any(visit.population for visit in routing.visits):
        return "it is a lone station with no population"
    for visit in routing.visits:
        if visit.takes_shortest():
            return f"the choice of the shortest queue under '{visit.key}next' has no product form"
        if visit not in routing.closed and not routing.closed.isdisjoint(visit.targets):
            return "chance decides how many customers stay in a closed class"
    for visit in open_sources(routing):
        if not (isinstance(visit.arrivals, Time) and visit.arrivals.phase_count() == 1):
            return f"'{visit.key}arrivals' is not Poisson, so there is no product form"
    chains, fed = loops(routing), reached(open_sources(routing))
    reasons = [_of_loop(loop) for loop in chains]
    sizes = {place: list[int]() for place in routing.at}
    for loop in chains:
        for place in {visit.place for visit in loop.visits}:
            sizes[place].append(loop.members)
    reasons += [
        _of_station(routing, place, sizes[place], not fed.isdisjoint(visits))
        for place, visits in routing.at.items()
        if not visits[0].station.is_junction()
    ]
    return next(filter(None, reasons), None)


def _of_loop(loop: ClosedChain) -> str | None:
    before: dict[ClassVisit, list[ClassVisit]] = {visit: [] for visit in loop.visits}
    for visit in loop.visits:
        for target in visit.targets:
            before[target].append(visit)
    if not loop.away and len(reached([loop.first], before)) < len(loop.visits):
        return f"customers who start at '{loop.first.place}' may never return there"
    times = [service_of(visit) for visit in loop.visits if not visit.station.is_junction()]
    if all(time.atoms() for time in filter(None, [*times, loop.away])):
        return "the times take so few values that the customers of a loop can keep in step"
    return None


def _of_station(routing: Routing, place: str, sizes: list[int], is_open: bool) -> str | None:
    """`sizes` has the members of each loop that comes here."""
    station, visits = routing.stations[place], routing.at[place]
    most, room = float("inf") if is_open else sum(sizes), station.most_by_room()
    is_mixed = len(visits) > 1 or len(sizes) + is_open > 1
    returns = any(v.place == place for visit in visits for v in past_junctions(visit.targets))
    if station.lists_servers():
        reason: str | None = "the servers are listed one by one"
    elif room is not None and room < most:
        reason = "the room can run out"
    elif station.serves_all() or most <= station.server_count():
        reason = None
    elif station.discipline != "fifo" and returns and is_mixed:
        reason = "one who returns at once can pass those who wait"
    else:
        reason = unless_exchangeable(visits)
    return reason and f"there is no product form, since {f'at {place!r} ' if place else ''}{reason}"
