"""A network of one station is that station, and a station with one class has no classes.

Where all have one priority, nobody is ever displaced.
"""

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer
from queuetwin.analytic.theory.traffic import Routed, prefix_of
from queuetwin.model import Station
from queuetwin.model.systems.features import GENERAL

from .rewriting import (
    ANY_ARRIVALS,
    BY_CLOCK,
    CLOCK,
    MEMBERS,
    Rewriting,
    Solver,
    answer_from,
    own_keys,
    renamed,
    station_keys,
)


def _condition(system: Routed) -> str | None:
    routing = system.routing()
    if any(visit.targets for visit in routing.visits) or len(routing.stations) > 1:
        return "it has several stations, or a route"
    is_simpler = system.tag == "network" or _only_class(system) or _preempts_nobody(system)
    return None if is_simpler else "it is as simple as can be"


def _preempts_nobody(system: Routed) -> bool:
    visits = system.routing().visits
    return visits[0].station.preemption != "none" and len({v.priority for v in visits}) == 1


def _only_class(system: Routed) -> str:
    visit, *others = system.routing().visits
    return "" if others or visit.station.lists_servers() else visit.kind


def _solve(system: Routed, solve: Solver) -> Answer:
    ((place, station),) = system.routing().stations.items()
    given, kind = own_keys(station), _only_class(system)
    if kind:
        own = given.pop("classes")[kind]
        given |= {key: value for key, value in own.items() if key != "priority"}
    if _preempts_nobody(system):
        given.pop("preemption")
    given |= {"unit": system.unit, "ask": system.ask, "clock": system.timetable(), "claims": {}}
    solution = solve(Station(**given))
    sources = {
        name: name.removeprefix(prefix_of(place)).removeprefix(prefix_of(kind))
        for name in system.measure_names()
    }
    return answer_from([solution], *renamed(system, solution, sources))


_KEYS = station_keys([*ANY_ARRIVALS, "by-interval"]) | MEMBERS | BY_CLOCK
_KEYS |= keys.retry(after=GENERAL) | keys.INITIAL_AGE
_HANDLES = {"station": _KEYS | CLOCK, "network": keys.network(_KEYS) | CLOCK}
REWRITING = Rewriting("as a lone station", _solve, _HANDLES, _condition)
