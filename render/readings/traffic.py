"""What a result says of a network's stations: their loads, and the flows between them."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats, Network, System
from queuetwin.model.distributions.always import Always
from queuetwin.model.systems.capacity import sure_rate, top_rate
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.render.text.wording import listing, number

from .values import Measures, parts_of

OUTSIDE = ""


class Flow(NamedTuple):
    """Customers per unit time along a route. `rate` is NaN where the measures do not settle it.

    Those who take the route were served, unless `after_failing` says that they retry or overflow.
    """

    source: str
    target: str
    rate: float
    to_shortest: bool = False
    after_failing: bool = False


def loads_of(system: System | None, measures: Measures) -> dict[str, Floats]:
    """What each station or pool takes in over the most that it can serve; the highest first.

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
        elif not all(map(_has_one_rate, visits)):
            load = parts_of(measures.get(f"{place}.utilization", math.nan))
        elif len(set(rates)) == 1:
            load = _throughput(measures, place) / rates[0]
        else:
            served = [_served(visit, visits, measures) for visit in visits]
            load = np.sum(np.divide(served, np.array(rates)[:, None]), axis=0)
        loads[place] = load
    for pool in system.routing().pools:
        loads[pool] = parts_of(measures.get(f"{pool}.utilization", math.nan))
    finite = [(name, load) for name, load in loads.items() if np.isfinite(load[0])]
    return dict(sorted(finite, key=lambda item: -round(item[1][0], 9)))


def _has_one_rate(visit: ClassVisit) -> bool:
    """Whether the keys settle how fast those who are served could be."""
    is_sifted = visit.station.discipline == "shortest" and visit.can_abandon()
    return top_rate(visit) == sure_rate(visit) and not is_sifted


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
    assert isinstance(system, Network)
    load, low, high = loads[places[0]]
    places = ["the pool " * (name in system.routing().pools) + name for name in places]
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
        add(OUTSIDE, visit.place, _coming(network, visit, measures))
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
    failing = list(_failing_flows(network, measures))
    feeds = Counter(target for _, target, *_ in (*rates, *failing))
    for source, target in shortest:
        if feeds[target] == 1 and not any(visit.can_drop_out() for visit in routing.at[target]):
            rates[source, target] = _throughput(measures, target)[0]
    return [Flow(*pair, float(rate), pair in shortest) for pair, rate in rates.items()] + failing


def _coming(network: Network, visit: ClassVisit, measures: Measures) -> float:
    if visit.is_fed_on_demand():
        return float(_served(visit, network.routing().at[visit.place], measures)[0])
    is_unknown = visit.population or isinstance(visit.arrivals, Always)
    return math.nan if is_unknown else network.routing().customer_rate(visit)


def _failing_flows(network: Network, measures: Measures) -> Iterator[Flow]:
    for place, visits in network.routing().at.items():
        station, first = network.stations[place], visits[0]
        retries, spilled = _failures(place, measures) if first.services() else (0, 0)
        if station.retry:
            yield Flow(place, place, retries, after_failing=True)
        if first.overflow:
            # In a loop, one who has been refused everywhere is not sent on again.
            is_loop = any(v.overflow_path()[-1].overflow for v in visits if v.overflow_path())
            yield Flow(place, first.overflow.place, math.nan if is_loop else spilled, False, True)


def _failures(place: str, measures: Measures) -> tuple[float, float]:
    """Of those refused or giving up, how many retry per unit time, and how many do not."""

    def share(stem: str, default: float = 0.0) -> np.float64:
        return np.float64(parts_of(measures.get(f"{place}.{stem}_probability", default))[0])

    with np.errstate(divide="ignore", invalid="ignore"):
        served = _throughput(measures, place)[0]
        attempts = served / (1 - share("loss") - share("balk")) / (1 - share("abandon"))
        customers = served / (1 - share("unserved", 1 - served / attempts))
        return float(attempts - customers), float(customers - served - attempts * share("balk"))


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
