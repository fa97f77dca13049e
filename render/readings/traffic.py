"""What a result says of a network's stations: their loads, and the flows between them."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats, Network, System
from queuetwin.model.systems.capacity import top_rate
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.render.text.wording import listing, number

from .values import Measures, parts_of

OUTSIDE = ""


class Flow(NamedTuple):
    """Customers per unit time along a route. `rate` is NaN where the measures do not settle it."""

    source: str
    target: str
    rate: float
    to_shortest: bool = False


def loads_of(system: System | None, measures: Measures) -> dict[str, Floats]:
    """What each station takes in over the most that it can serve; the highest first.

    Unlike utilization, this is not raised by blocking, small groups or `speeds`.
    """
    if not isinstance(system, Network) or system.own_code():  # A subclass can change any load.
        return {}
    loads, is_settled = {}, _carries_all(system)
    for place, known in system.station_loads().items():
        if system.stations[place].is_unlimited():
            continue
        visits = system.routing().at[place]
        rates = [top_rate(visit) for visit in visits]
        if not known.bounded and known.least == known.most and is_settled:
            load = np.full(3, known.most)
        elif len(set(rates)) == 1:
            load = _throughput(measures, place) / rates[0]
        else:
            served = [_served(visit, visits, measures) for visit in visits]
            load = np.sum(np.divide(served, np.array(rates)[:, None]), axis=0)
        if np.isfinite(load[0]):
            loads[place] = load
    return dict(sorted(loads.items(), key=lambda item: -round(item[1][0], 9)))


def _carries_all(system: Network) -> bool:
    """Whether the load that decides stability is also the load that is carried."""
    routing = system.routing()
    return not any(
        v.can_drop_out() or v.population or v.takes_shortest() or v in routing.closed
        for v in routing.visits
    )


def bottlenecks(loads: dict[str, Floats]) -> list[str]:
    """The station with the highest load, and any that cannot be told from it."""
    floor = next(iter(loads.values()))[1] * (1 - 1e-9) if loads else 0.0
    return [place for place, load in loads.items() if load[2] >= floor and load[0] > 0]


def bottleneck_sentence(system: System | None, measures: Measures) -> str:
    loads = loads_of(system, measures)
    if not (places := bottlenecks(loads)):
        return ""
    load, low, high = loads[places[0]]
    figure = number(load, 3) if low == high else f"about {number(load, 2)}"
    if len(places) == 1:
        return f"The bottleneck is {places[0]}, with a load of {figure}."
    if low == high:
        return f"The bottlenecks are {listing(places)}, each with a load of {figure}."
    return (
        f"The highest load, {figure}, is at {places[0]}, but this run cannot tell it from "
        f"{listing(places[1:])}."
    )


def flows_of(network: Network, measures: Measures) -> list[Flow]:
    """Each route, with those from and to `OUTSIDE`. Customers who drop out are on none."""
    routing, rates, shortest = network.routing(), dict[tuple[str, str], float](), set()

    def add(source: str, target: str, rate: float) -> None:
        rates[source, target] = rates.get((source, target), 0.0) + rate

    for visit in routing.sources():
        add(OUTSIDE, visit.place, math.nan if visit.population else routing.customer_rate(visit))
    for place, visits in routing.at.items():
        routes = [_shares(visit) for visit in visits]
        if all(route == routes[0] for route in routes):
            routes, served = routes[:1], [_throughput(measures, place)] * bool(routes)
        else:
            served = [_served(visit, visits, measures) for visit in visits]
        for route, rate in zip(routes, served, strict=True):
            for target, share in route.items():
                add(place, target, rate[0] * share)
        shortest |= {(place, t.place) for v in visits if v.takes_shortest() for t in v.targets}
    feeds = Counter(target for _, target in rates)
    for source, target in shortest:
        if feeds[target] == 1 and not any(visit.can_drop_out() for visit in routing.at[target]):
            rates[source, target] = _throughput(measures, target)[0]
    return [Flow(*pair, float(rate), pair in shortest) for pair, rate in rates.items()]


def _shares(visit: ClassVisit) -> dict[str, float]:
    if visit.takes_shortest():
        return {target.place: math.nan for target in visit.targets}
    shares = {OUTSIDE: visit.share_leaving()} if visit.share_leaving() else {}
    for target, share in zip(visit.targets, visit.shares, strict=True):
        shares[target.place] = shares.get(target.place, 0.0) + share
    return shares


def _throughput(measures: Measures, prefix: str) -> Floats:
    return parts_of(measures.get(f"{prefix}.throughput", math.nan))


def _served(visit: ClassVisit, visits: list[ClassVisit], measures: Measures) -> Floats:
    """Customers of no class have no measures of their own, and are what the classes leave."""
    if visit.kind:
        return _throughput(measures, f"{visit.place}.{visit.kind}")
    others = [_served(other, visits, measures)[[0, 2, 1]] for other in visits if other.kind]
    rest: Floats = _throughput(measures, visit.place) - np.sum(others, axis=0)
    return rest.clip(0)
