"""The measures of a network, from the long run of its chain."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Parts
from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.lists import to_length
from queuetwin.analytic.theory.traffic import (
    Traffic,
    prefix_of,
    prefixed,
    trip_measures,
    visit_measures,
)
from queuetwin.model import Floats, Integers
from queuetwin.model.systems.routing import ClassVisit

from .state import DISPLACED, Site
from .station import StationPart
from .steps import NetworkSteps, trips_of

_Flows = dict[int | str, Counter[str]]


def network_measures(
    steps: NetworkSteps, long_run: LongRun[Parts]
) -> tuple[Measures, dict[ClassVisit, Traffic]]:
    system, flows = steps.system, _flows(steps, long_run)
    sites = {index: _sites(steps, long_run, index) for index in steps.stations}
    traffic = _traffic(steps, sites, flows)
    measures = visit_measures(system, traffic)
    for place, index in steps.part_of.items():
        if index in steps.stations:
            measures |= prefixed(prefix_of(place), _of_station(steps, sites[index], place))
    present = steps.counts_in_system(long_run.configs)
    if system.tag == "station":
        seen = np.bincount(present, _arrival_epochs(steps, long_run)).astype(float)
        largest = system.largest_count("seen_by_arrivals")
        return measures | {"seen_by_arrivals": to_length(seen / seen.sum(), largest)}, traffic
    ends = {kind: Traffic(**flows[kind]) for kind in ["", *steps.routing.kinds()]}
    listed = long_run.listed("in_system", present, system.largest_count("in_system"))
    return measures | trip_measures(traffic, ends) | listed, traffic


def _flows(steps: NetworkSteps, long_run: LongRun[Parts]) -> _Flows:
    flows: dict[Any, Any] = defaultdict(Counter)
    tallies: dict[Any, float] = steps.flows(long_run)
    for counts, rate in tallies.items():
        for whose, flow in counts:
            flows[whose][flow] += rate
    table = steps.table(long_run.configs)
    for mark, visit in enumerate(steps.streams):
        if (number := steps.number[visit]) in steps.batches:
            index = steps.part_of[visit.place]
            means = table.values(index, lambda site, n=number: steps.after_batch(site, n).means)  # type: ignore[misc]
            admitted, lost, balked = (long_run.shares(mark) @ means).tolist()
            flows[number].update(lost=lost, balked=balked)
            for whose in (number, *trips_of(visit)):
                flows[whose].update(offered=admitted + lost + balked, admitted=admitted)
    return flows


def _sites(steps: NetworkSteps, long_run: LongRun[Parts], index: int) -> LongRun[Any]:
    """The long run of one station. Any tail is that of the unlimited one."""
    if long_run.tail is None or index not in steps.unlimited:
        return steps.marginal(long_run, index)
    return replace(long_run, configs=[config[index] for config in long_run.configs])


def _traffic(
    steps: NetworkSteps, sites: dict[int, LongRun[Site]], flows: _Flows
) -> dict[ClassVisit, Traffic]:
    traffic = {visit: Traffic(**flows[number]) for visit, number in steps.number.items()}
    for index, part in steps.stations.items():
        own = sites[index]
        means = np.tensordot(own.shares(), [_numbers(part, site) for site in own.configs], 1)
        # Any levels beyond the first hold more who wait.
        means[:, :3] += own.mean_count(np.zeros(len(own.configs), int))
        for visit, numbers in zip(part.visits.values(), means.tolist(), strict=True):
            traffic[visit] = Traffic(*traffic[visit][:6], *numbers)
    return traffic


def _numbers(part: StationPart, site: Site) -> list[list[float]]:
    """For each class: those present, waiting and yet to start, and the servers that it holds."""
    numbers = {visit: [0.0] * 4 for visit in part.visits}
    share = min(part.station.server_count() / (site.busy() or 1), 1.0)
    for queue in site.queues:
        for customer, count in queue:
            for column in (0, 1) if customer.patience == DISPLACED else (0, 1, 2):
                numbers[customer.visit][column] += count
    for customer, count in site.held():
        numbers[customer.visit][0] += count
        numbers[customer.visit][3] += count * share
    return list(numbers.values())


def _of_station(steps: NetworkSteps, long_run: LongRun[Site], place: str) -> Measures:
    station = steps.routing.stations[place]
    servers = station.server_count()

    def values(function: Callable[[Site], int]) -> Integers:
        return np.array([function(site) for site in long_run.configs])

    busy, waiting = values(Site.busy), values(Site.waiting)
    measures: Measures = {
        "sd_in_queue": long_run.sd_count(waiting),
        "all_idle": long_run.mean(busy == 0),
        "all_busy": long_run.mean(busy >= servers),
        "blocked": long_run.mean(np.minimum(values(Site.finished), servers)) / servers,
    }
    for name, counts in {"in_system": busy + waiting, "in_queue": waiting}.items():
        measures |= long_run.listed(
            name, counts, steps.system.largest_count(prefix_of(place) + name)
        )
    for pool in range(servers if station.lists_servers() else 0):
        measures[f"busy_{pool + 1}"] = long_run.mean(values(partial(_is_busy, pool)))
    return measures


def _is_busy(pool: int, site: Site) -> bool:
    return any(server.pool == pool and server.customer.visit >= 0 for server, _ in site.servers)


def _arrival_epochs(steps: NetworkSteps, long_run: LongRun[Parts]) -> Floats:
    """The rate of the arrival epochs that find each configuration."""
    table = steps.table(long_run.configs)
    rates = [long_run.shares(mark) for mark in range(len(steps.streams))]
    for index in steps.populations:
        rates.append(long_run.shares() * table.values(index, steps.away(index).exits.dot))
    return np.asarray(np.sum(rates, axis=0))
