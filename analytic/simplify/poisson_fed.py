"""A station can be solved by itself where the streams that feed it are Poisson.

Fed by Poisson streams, M/M/c in order of arrival, M/G/infinity and sharing are quasi-reversible:
each class leaves in a Poisson stream whose past is independent of who is present (Burke, "The
output of a queuing system"; Kelly, "Reversibility and Stochastic Networks"). So is a network of
them, and routing by chance thins and merges such streams. If every station is fed in this way, the
numbers at the stations are independent. The times of one customer at several stations are not.

A stream inside a loop is not Poisson. But a quasi-reversible station on a loop has the numbers and
the means that it would have if it were.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures
from queuetwin.analytic.product_form.streams import open_flows
from queuetwin.analytic.solution import Solution
from queuetwin.analytic.theory.by_class import unless_exchangeable
from queuetwin.analytic.theory.lists import to_length
from queuetwin.analytic.theory.traffic import END_TO_END, Traffic, prefix_of, total
from queuetwin.analytic.theory.trips import open_trip_measures
from queuetwin.model import Ask, Exponential, Network, Station
from queuetwin.model.systems.routing import ClassVisit, Routing

from .rewriting import (
    ANY_ARRIVALS,
    Rewriting,
    Solver,
    answer_from,
    is_poisson,
    own_keys,
    renamed,
    station_keys,
)

_REVERSIBLE_KEYS = {"arrivals", "service", "servers", "speeds", "discipline", "classes", "unit"}
_MOST_PRODUCTS = 1e9


def _upstream(routing: Routing) -> dict[str, set[str]]:
    """For each station, those from which a customer can come to it, at once or later."""
    feeders = {place: set[str]() for place in routing.stations}
    for visit in routing.visits:
        for target in visit.targets:
            feeders[target.place].add(visit.place)
    found = {}
    for place, direct in feeders.items():
        found[place], pending = set[str](), list(direct)
        while pending:
            if (other := pending.pop()) not in found[place]:
                found[place].add(other)
                pending += feeders[other]
    return found


def _is_quasi_reversible(routing: Routing, place: str) -> bool:
    station, visits = routing.stations[place], routing.at[place]
    if not own_keys(station).keys() <= _REVERSIBLE_KEYS or station.lists_servers():
        return False
    if any(v.patience or v.join or not _has_poisson_source(v) for v in visits):
        return False
    if station.is_junction() or station.serves_all():
        return True
    return station.discipline == "fifo" and not unless_exchangeable(visits)


def _has_poisson_source(visit: ClassVisit) -> bool:
    return not visit.batch and (visit.arrivals is None or is_poisson(visit.arrivals))


def _stations_alone(network: Network) -> dict[str, Station]:
    """Each station with servers that has the same measures by itself, with its streams."""
    routing = network.routing()
    if any(visit.takes_shortest() for visit in routing.visits):
        return {}
    fed = {target for visit in routing.visits for target in visit.targets}
    free = {place for place in routing.stations if not routing.can_be_blocked(place)}
    reversible = {place for place in free if _is_quasi_reversible(routing, place)}
    flows, alone = open_flows(routing), {}
    for place, upstream in _upstream(routing).items():
        station, visits = routing.stations[place], routing.at[place]
        merges = all(_has_poisson_source(visit) for visit in visits if visit in fed)
        if place in free and upstream <= reversible and merges and not station.is_junction():
            given = own_keys(station)
            for visit in (visit for visit in visits if visit in fed):
                own = (
                    given.setdefault("classes", {}).setdefault(visit.kind, {})
                    if visit.kind
                    else given
                )
                own["arrivals"] = Exponential(rate=flows[visit])
            ask = Ask() if place in upstream else network.ask.replace(times=None)
            alone[place] = Station(**given | {"unit": network.unit, "ask": ask})
    return alone


def _measures_at(
    network: Network, place: str, solution: Solution
) -> tuple[Measures, dict[str, str]]:
    """The network's measures of one station, from the solution of that station alone."""
    prefix = prefix_of(place)
    names = [name for name in network.measure_names() if name.startswith(prefix)]
    return renamed(network, solution, {name: name.removeprefix(prefix) for name in names})


def _condition(network: Network) -> str | None:
    served = [station for station in network.stations.values() if not station.is_junction()]
    return None if len(_stations_alone(network)) == len(served) else "a stream is not Poisson"


def _solve(network: Network, solve: Solver) -> Answer:
    solutions = {place: solve(station) for place, station in _stations_alone(network).items()}
    answer = from_stations(network, solutions)
    lists = [np.array(solution.get("in_system", [])) for solution in solutions.values()]
    if all(map(len, lists)) and sum(map(len, lists)) ** 2 < _MOST_PRODUCTS:
        whole = to_length(reduce(np.convolve, lists), network.largest_count("in_system"))
        return replace(answer, measures=answer.measures | {"in_system": whole})
    return answer


def from_stations(network: Network, solutions: Mapping[str, Solution]) -> Answer:
    """The measures of each station and the network's means, from the stations solved alone."""
    routing = network.routing()
    measures, missing = Measures(), dict.fromkeys(network.measure_names(), END_TO_END)
    traffic: dict[ClassVisit, Traffic] = {}
    for place, visits in routing.at.items():
        if solution := solutions.get(place):
            found, reasons = _measures_at(network, place, solution)
            measures, missing = measures | found, missing | reasons
            traffic |= _traffic(visits, solution)
        else:
            traffic |= dict.fromkeys(visits, Traffic())
    if len(traffic) == len(routing.visits):
        measures |= open_trip_measures(routing, traffic) | _through_junctions(routing, traffic)
    return answer_from(solutions.values(), measures, missing)


def _through_junctions(routing: Routing, traffic: Mapping[ClassVisit, Traffic]) -> Measures:
    passing = defaultdict[str, float](float)

    def send(visit: ClassVisit, rate: float) -> None:
        if visit.station.is_junction():
            passing[f"{visit.place}.throughput"] += rate
        for target, share in zip(visit.targets, visit.shares, strict=True):
            if target.station.is_junction():
                send(target, rate * share)

    for visit in routing.visits:
        is_junction = visit.station.is_junction()
        send(visit, routing.customer_rate(visit) if is_junction else traffic[visit].served)
    return dict(passing)


def _traffic(visits: list[ClassVisit], solution: Solution) -> dict[ClassVisit, Traffic]:
    """Of each of these visits to one station, or of none if a mean is missing."""
    assert isinstance(solution.system, Station)
    routing = solution.system.routing()
    rates = {visit.kind: routing.customer_rate(visit) for visit in routing.visits}
    try:
        parts = {
            kind: _read(solution.measures, prefix_of(kind), rates[kind]) for kind in rates if kind
        }
        whole = _read(solution.measures, "", sum(rates.values()))
    except KeyError:
        return {}
    if "" in rates:  # Those of no class have no measures, so they take what the classes leave.
        parts[""] = Traffic(*np.subtract(whole, total([Traffic(), *parts.values()])).tolist())
    return {visit: parts[visit.kind] for visit in visits}


def _read(measures: Mapping[str, Any], prefix: str, offered: float) -> Traffic:
    served = measures[f"{prefix}throughput"]
    lost, balked, giving_up = (
        measures.get(f"{prefix}{fate}_probability", 0.0) for fate in ("loss", "balk", "abandon")
    )
    admitted = served / (1 - giving_up) if giving_up < 0.5 else offered * (1 - lost - balked)
    numbers = measures[f"{prefix}mean_in_system"], measures[f"{prefix}mean_in_queue"]
    flows = offered, admitted, served, offered * lost, offered * balked, admitted * giving_up
    return Traffic(*flows, *numbers, admitted * measures[f"{prefix}mean_wait"])


_HANDLES = {"network": keys.network(station_keys(ANY_ARRIVALS))}
REWRITING = Rewriting("station by station (Burke's theorem)", _solve, _HANDLES, _condition)
