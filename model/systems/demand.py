"""What is offered to a station or a pool in each interval, if nobody were lost on the way."""

from typing import NamedTuple

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.by_interval import ByInterval
from queuetwin.model.distributions.recorded import Trace
from queuetwin.model.distributions.varying import VaryingBatch

from .capacity import mean_times
from .flows import offered_flows
from .holders import holders_of
from .replay import replayed_rates
from .routed import Routed
from .routing import ClassVisit, Routing, reached


class Demand(NamedTuple):
    """Customers per unit time, and their `load`: the servers or units that they would keep busy.

    Each has an entry for each interval, or one with no clock.
    """

    rates: Floats
    load: Floats


def demand_at(system: Routed, name: str) -> Demand | None:
    """At the station or on the pool of this name.

    None where the keys do not give it: for a population, a log with no clock, or an overflow.
    """
    routing, clock = system.routing(), system.timetable()
    if routing.closed or (system.traces() and not clock):
        return None
    if any(v.population or isinstance(v.arrivals, Always) for v in routing.sources()):
        return None
    if name in routing.pools:
        work = {
            visit: units
            for visit in routing.visits
            if (units := _on_pool(routing, visit, name)).any()
        }
    else:
        work = {visit: _on_servers(visit) for visit in routing.at[name]}
    if work.keys() & reached(visit.overflow for visit in routing.visits if visit.overflow):
        return None
    rates, load = np.zeros((2, system.interval_count() or 1))
    for source in routing.sources():
        shape, flow = _shape(system, source), offered_flows(routing, only=source)
        if any(flow[visit] == np.inf for visit in work):
            return None
        for visit, each in work.items():
            rates += flow[visit] * shape
            load += flow[visit] * shape * each
    return Demand(rates, load)


def _shape(system: Routed, source: ClassVisit) -> Floats:
    """Its customers in each interval, over their mean."""
    routing, clock, shape = system.routing(), system.timetable(), np.ones(1)
    if clock and isinstance(source.arrivals, ByInterval):
        shape = source.arrivals.rates_in(clock.interval) / routing.epoch_rate(source)
    elif clock and isinstance(source.arrivals, Trace):
        shape = replayed_rates(system, clock, source.arrivals) / routing.epoch_rate(source)
    if isinstance(source.batch, VaryingBatch):
        sizes = np.array([batch.expected() for batch in source.batch.values])
        shape = shape * sizes * routing.epoch_rate(source) / routing.customer_rate(source)
    return shape


def _service(visit: ClassVisit, size: int = 1) -> Floats:
    """The mean time in each interval, or one for all."""
    means = [mean_times(visit.station, service, size) for service in set(visit.services())]
    return np.array(np.mean(means or [[0]], axis=0))


def _on_servers(visit: ClassVisit) -> Floats:
    """A server's time for each customer."""
    size = visit.station.group_sizes()[1] or visit.station.group_sizes()[0]
    return (_service(visit, size) + visit.station.mean_wrap_up()) / size


def _on_pool(routing: Routing, visit: ClassVisit, pool: str) -> Floats:
    """The units' time for each customer, if all who may use the pool do, and nobody waits."""
    needed, kept = max(needs.get(pool, 0) for needs in visit.needs), visit.keeps.get(pool, 0)
    if visit in holders_of(routing)[pool].maybe:
        kept += max(other.keeps.get(pool, 0) for other in routing.visits)
    size = visit.station.group_sizes()[0]
    return (needed + kept) * _service(visit, size) + needed * visit.station.mean_wrap_up()
