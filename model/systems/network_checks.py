"""Refusing routes and classes that have no meaning."""

from queuetwin.common.errors import InputError
from queuetwin.common.schema.names import folded, suggestion
from queuetwin.model.distributions.always import Always

from .pool_checks import check_pools
from .route_keys import Dispatch
from .routed import Routed
from .routing import ClassVisit, Routing, reached


def check_network(network: Routed) -> None:
    routing = network.routing()
    if not routing.visits:
        raise InputError("nobody is ever in the network; give 'arrivals' or 'initial'", "stations")
    for place, station in routing.stations.items():
        if not routing.at[place]:
            raise InputError(
                "nobody reaches this station; name it in another's 'next', or give it 'arrivals'",
                f"stations.{place}",
            )
        if station.unit not in (None, network.unit):
            raise InputError(
                "belongs to the whole network; move it to the top", f"stations.{place}.unit"
            )
    if all(station.is_junction() for station in routing.stations.values()):
        raise InputError("none has a 'service'", "stations")
    places = {folded(place) for place in routing.stations}
    for visit in routing.visits:
        if folded(visit.kind) in places:
            raise InputError(
                f"'{visit.kind}' names both a class and a station; rename one", "stations"
            )
        _check_route(visit)
    for place in routing.stations:
        _check_choices(routing.at[place])
    check_visits(network)
    check_pools(routing)
    _check_ways_out(network, routing)


def check_visits(system: Routed) -> None:
    """What holds of the classes and the clock at a lone station too."""
    routing, clock = system.routing(), system.timetable()
    for place, station in routing.stations.items():
        kinds = [visit.kind for visit in routing.at[place]]
        for kind in set(station.classes or ()) - set(kinds):
            may_be_misspelt = place and routing.kinds() and kind not in routing.kinds()
            mend = f"; {suggestion(kind, routing.kinds())}" if may_be_misspelt else ""
            raise InputError(
                f"no customer of this class comes here, so give it 'arrivals' or remove it{mend}",
                f"stations.{place}.classes.{kind}" if place else f"classes.{kind}",
            )
    for visit in routing.visits:
        if not (visit.services() or visit.station.is_junction()):
            who = f"the class '{visit.kind}'" if visit.kind else "customers of no class"
            raise InputError(f"is missing for {who}; add this key", f"{visit.key}service")
        if isinstance(visit.arrivals, Always):
            _check_always(visit, routing.at[visit.place])
    end = routing.interval_count * (clock.interval if clock else 0)
    if clock and not clock.repeat and max(system.ask.times or [0]) > end * (1 + 1e-12):
        raise InputError(
            f"the clock does not repeat, and ends at {end:g}; ask for earlier times", "ask.times"
        )


def _check_always(visit: ClassVisit, visits: list[ClassVisit]) -> None:
    key, station = f"{visit.key}arrivals", visit.station
    if station.is_junction():
        raise InputError("'always' needs a station with a service, whose servers set its pace", key)
    if station.has_server_for_each() and not all(visit.requests()):
        raise InputError(
            "'always' would bring customers without end, since each finds a server; "
            "limit the servers, or add 'needs' or 'keeps'",
            key,
        )
    if visit.batch or visit.join:
        other = "batch" if visit.batch else "join"
        raise InputError(f"'always' has no meaning with '{other}'; remove one of the two", key)
    for rival in visits:
        is_behind = rival.priority > visit.priority or isinstance(rival.arrivals, Always)
        if is_behind and rival is not visit:
            who = f"the class '{rival.kind}'" if rival.kind else "customers of no class"
            raise InputError(
                f"'always' would starve {who}; a station can have one such source, "
                "and it must have the last priority",
                key,
            )


def _check_route(visit: ClassVisit) -> None:
    if visit.takes_shortest():
        for target in visit.targets:
            if target.station.is_junction():
                raise InputError(
                    f"'{target.place}' is a junction, so it has no queue to compare",
                    f"{visit.key}next",
                )
    if visit.station.is_junction():
        links = _JunctionLinks()
        if visit in (loop := reached(visit.targets, links)):
            names = sorted({v.place for v in loop if visit in reached(links[v], links)})
            raise InputError(
                f"the junctions {', '.join(map(repr, names))} form a loop, which a customer could "
                "go round in no time; give one of them a 'service'",
                f"{visit.key}next",
            )


def _check_choices(visits: list[ClassVisit]) -> None:
    """Refuse a station's `dispatch` or `overflow` where it could not act."""
    station, first = visits[0].station, visits[0]
    lists = [len(visit.targets) for visit in visits if isinstance(visit.next, tuple)]
    if station.dispatch != Dispatch() and not lists:
        raise InputError(
            'chooses from a list under \'next\', such as next = ["a", "b"]; give one',
            first.key_of("dispatch"),
        )
    if (station.dispatch.sample or 0) > min(lists, default=0):
        raise InputError(
            f"is more than the {min(lists)} stations under 'next'",
            f"{first.key_of('dispatch')}.sample",
        )
    if first.overflow and first.overflow.station.is_junction():
        raise InputError(
            "must be a station with a service, not a junction", first.key_of("overflow")
        )
    if first.overflow and not any(visit.overflow_path() for visit in visits):
        raise InputError("leads back to this station; name another", first.key_of("overflow"))


class _JunctionLinks(dict[ClassVisit, list[ClassVisit]]):
    def __missing__(self, visit: ClassVisit) -> list[ClassVisit]:
        return visit.targets if visit.station.is_junction() else []


def _check_ways_out(network: Routed, routing: Routing) -> None:
    from_outside = reached(routing.sources())
    for trapped in routing.visits:
        if trapped in routing.closed and trapped in from_outside:
            raise InputError(
                "customers come here from outside but no route leads out; let some of the "
                "probabilities sum to less than 1",
                f"{trapped.key}next",
            )
    for visit in (v for v in routing.visits if v in routing.closed):
        if visit.can_drop_out():
            raise InputError(
                "'patience', 'join', 'overflow' and when_full = \"lose\" let customers leave a "
                "closed network for good; remove them, or use 'population' to bring them back",
                visit.key.rstrip("."),
            )
        if routing.clock and not routing.clock.repeat:
            raise InputError("must be true, since a closed network never empties", "clock.repeat")
    if not routing.sources() and len(routing.closed) < len(routing.visits):
        leaving = next(visit for visit in routing.visits if visit.share_leaving())
        raise InputError(
            "lets customers leave, but nobody arrives; make the probabilities sum to 1 for a "
            "closed network, or add 'arrivals'",
            f"{leaving.key}next",
        )
    if network.traces() and routing.closed:
        raise InputError("a closed class never leaves, so a replay would not end", "stations")
