"""The measures of a network, from the long run of its chain."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Parts
from queuetwin.analytic.chain.queue_rules.flows import Seen, trips_of
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import WRAPPING_UP, StationState
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.systems.station_measures import station_measures
from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.lists import to_length
from queuetwin.analytic.theory.traffic import (
    FLOWS,
    Routed,
    Traffic,
    prefix_of,
    trip_measures,
    visit_measures,
)
from queuetwin.model import Floats
from queuetwin.model.systems.routing import ClassVisit

_Flows = dict[int | str, Counter[str]]


def network_measures(
    system: Routed, rules: RoutingRules, long_run: LongRun[Parts], unlimited: Container[int]
) -> tuple[Measures, dict[ClassVisit, Traffic]]:
    tallies: dict[Any, float] = rules.flows(long_run)
    flows = _flows(rules, long_run, tallies)
    marginals = {index: _marginal(rules, long_run, index, unlimited) for index in rules.stations}
    traffic = _traffic(rules, marginals, flows)
    for visit, mean in _in_orbit(rules, long_run):
        traffic[visit] = traffic[visit]._replace(in_orbit=mean)
    measures = visit_measures(system, traffic) | _pool_measures(rules, long_run)
    for place, index in rules.part_of.items():
        if index in rules.stations:
            own, prefix = marginals[index], prefix_of(place)
            measures |= station_measures(system, rules.stations[index], own, prefix)
            finished = np.array([state.finished() for state in own.configs])
            servers = rules.routing.stations[place].server_count()
            measures[f"{prefix}blocked"] = own.mean(np.minimum(finished, servers)) / servers
    present = rules.counts_in_system(long_run.configs)
    if system.tag == "station":
        seen = np.bincount(present, _arrival_epochs(rules, long_run)).astype(float)
        for tally, rate in tallies.items():
            if isinstance(tally, Seen):
                seen[tally.present] += rate
        largest = system.largest_count("seen_by_arrivals")
        return measures | {"seen_by_arrivals": to_length(seen / seen.sum(), largest)}, traffic
    ends = {kind: Traffic(**flows[kind]) for kind in ["", *rules.routing.kinds()]}
    listed = long_run.listed("in_system", present, system.largest_count("in_system"))
    return measures | trip_measures(traffic, ends, FLOWS) | listed, traffic


def _flows(rules: RoutingRules, long_run: LongRun[Parts], tallies: dict[Any, float]) -> _Flows:
    flows: dict[Any, Any] = defaultdict(Counter)
    for counts, rate in tallies.items():
        for whose, flow in () if isinstance(counts, Seen) else counts:
            flows[whose][flow] += rate
    table = rules.table(long_run.configs)
    for mark, visit in enumerate(rules.streams):
        if (number := rules.number[visit]) in rules.batches and not rules.comes_singly(number):
            index = rules.part_of[visit.place]
            means = table.values(index, partial(_fates, rules, number))
            admitted, lost, balked = (long_run.shares(mark) @ means).tolist()
            for whose in (number, *trips_of(visit)):
                flows[whose].update(offered=admitted + lost + balked, admitted=admitted)
                flows[whose].update(lost=lost, balked=balked, unserved=lost + balked)
    return flows


def _fates(rules: RoutingRules, visit: int, state: StationState) -> tuple[float, float, float]:
    fate = rules.batch_fate(state, visit)
    return fate.admitted, fate.lost, fate.balked


def _in_orbit(rules: RoutingRules, long_run: LongRun[Parts]) -> Iterator[tuple[ClassVisit, float]]:
    for place, index in rules.ways.orbits.items():
        own = rules.marginal(long_run, index)
        for visit in rules.routing.at[place]:
            number = rules.number[visit]
            counts = [sum(n for one, n in orbit if one.visit == number) for orbit in own.configs]
            yield visit, own.mean(counts)


def _pool_measures(rules: RoutingRules, long_run: LongRun[Parts]) -> Measures:
    measures = Measures()
    if rules.stock:
        own = rules.marginal(long_run, rules.stock.index)
        for name, size in rules.stock.sizes.items():
            mean = own.mean([dict(state.in_use).get(name, 0) for state in own.configs])
            measures |= {f"{name}.mean_in_use": mean, f"{name}.utilization": mean / (size or 1)}
    return measures


def _marginal(
    rules: RoutingRules, long_run: LongRun[Parts], index: int, unlimited: Container[int]
) -> LongRun[Any]:
    """The long run of one station. Any tail is that of the unlimited one."""
    if long_run.tail is None or index not in unlimited:
        return rules.marginal(long_run, index)
    return replace(long_run, configs=[config[index] for config in long_run.configs])


def _traffic(
    rules: RoutingRules, marginals: dict[int, LongRun[StationState]], flows: _Flows
) -> dict[ClassVisit, Traffic]:
    traffic = {visit: Traffic(**flows[number]) for visit, number in rules.number.items()}
    for index, part in rules.stations.items():
        own = marginals[index]
        means = np.tensordot(own.shares(), [_numbers(part, state) for state in own.configs], 1)
        beyond = own.mean_count(np.zeros(len(own.configs), int))  # who wait in any further levels
        for visit, (in_service, displaced, unstarted, busy) in zip(
            part.visits.values(), means.tolist(), strict=True
        ):
            waiting = displaced + unstarted + beyond
            traffic[visit] = traffic[visit]._replace(
                present=in_service + waiting,
                waiting=waiting,
                unstarted=unstarted + beyond,
                busy=busy,
            )
    return traffic


def _numbers(part: StationRules, state: StationState) -> list[tuple[float, ...]]:
    """For each class: those in service, displaced and yet to start, and the servers it holds."""
    in_service, displaced, unstarted = (dict.fromkeys(part.visits, 0) for _ in range(3))
    for customer, count in state.queue.runs:
        (displaced if customer.displaced else unstarted)[customer.visit] += count
    for customer, count in state.in_service():
        in_service[customer.visit] += count
    share = min(part.station.server_count() / (state.busy() or 1), 1.0)
    busy = {n: in_service[n] * share for n in part.visits}
    for like in state.servers if part.station.wrap_up else ():
        for server, count in (run for run in like.runs if run[0].activity == WRAPPING_UP):
            busy[server.customer.visit] += count
    return [(in_service[n], displaced[n], unstarted[n], busy[n]) for n in part.visits]


def _arrival_epochs(rules: RoutingRules, long_run: LongRun[Parts]) -> Floats:
    """The rate of the arrival epochs that find each configuration."""
    table = rules.table(long_run.configs)
    rates = [np.zeros(len(table)), *map(long_run.shares, range(len(rules.streams)))]
    for index, population in rules.populations.items():
        rates.append(long_run.shares() * table.values(index, population.time_away.exits.dot))
    return np.asarray(np.sum(rates, axis=0))
