"""A station or an open network, from the means and variances of its times.

The error of each measure is how far it moves when each uncertain part of the approximation is
pushed in turn: the peakedness, the variability, the scv of the arrivals within a network, and the
waits under a limit or priorities.
"""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.product_form.streams import open_flows
from queuetwin.analytic.theory.by_class import service_of
from queuetwin.analytic.theory.conditioning import PROMISED
from queuetwin.analytic.theory.traffic import Routed, Traffic, visit_measures
from queuetwin.analytic.theory.trips import open_trip_measures
from queuetwin.model import Station
from queuetwin.model.measures import ASKED
from queuetwin.model.systems.features import GENERAL
from queuetwin.model.systems.routing import ClassVisit

from .approximation import Approximate, Approximation, Values
from .stand_in import Queue
from .variability import SHAPE, Node, nodes_of


class _Push(NamedTuple):
    """Multiples of the doubt in each part, set on the first set of benchmarks/approximations.py."""

    peakedness: float = 0.0
    variability: float = 0.0
    arrivals: float = 0.0
    waits: float = 0.0


_PUSHES = (_Push(peakedness=0.45), _Push(variability=0.33), _Push(arrivals=0.45), _Push(waits=0.15))


def _unlike_exponential(scv: float) -> float:
    return abs(scv - 1) / (scv + 1)


def _waits(node: Node, push: _Push, has_priorities: bool) -> Values:
    queue = node.queue._replace(arrival_scv=node.queue.arrival_scv + push.arrivals * node.doubt)
    peakedness, variability = queue.peakedness(), queue.variability()
    arrivals, service = _doubts(queue, node.shaped)
    # The formulas become exact in heavy traffic, unless customers leave the queue.
    slack = 1.0 if queue.patience or queue.room is not None else 1.1 - queue.chance_all_busy()
    peakedness *= math.exp(push.peakedness * (arrivals + service / 3) / queue.servers**0.25)
    variability *= math.exp(push.variability * (arrivals + service) * slack)
    waits = queue.waits(peakedness, variability)
    if queue.room is not None or has_priorities:  # Neither waits in proportion to the variability.
        waits["mean_wait"] = waits["mean_wait"] * math.exp(push.waits * (arrivals + service))
    return waits


def _doubts(queue: Queue, shaped: tuple[float, float]) -> tuple[float, float]:
    """How far the arrivals and the service are from those for which the stand-in is exact."""
    has_formula = queue.servers == 1 and queue.patience is None and queue.room is None
    service = (
        0.0
        if has_formula
        else math.hypot(_unlike_exponential(queue.service_scv), SHAPE * shaped[1])
    )
    return math.hypot(math.log(queue.peakedness()), SHAPE * shaped[0]), service


def _measures(system: Routed, nodes: dict[str, Node], push: _Push) -> Values:
    routing, flows = system.routing(), open_flows(system.routing())
    traffic, asked = {}, Values()
    for place, visits in routing.at.items():
        has_priorities = len({visit.priority for visit in visits}) > 1
        waits = _waits(nodes[place], push, has_priorities) if place in nodes else {}
        asked |= {stem: value for stem, value in waits.items() if stem in ASKED}
        wait = float(waits.get("mean_wait", 0.0)) * (nodes[place].stays if waits else 1)
        for visit in visits:
            own = wait
            if wait and has_priorities:
                own *= _by_priority(visit, {v: flows[v] for v in visits})
            traffic[visit] = _traffic(visit, flows[visit], own, waits)
    measures = visit_measures(system, traffic)
    measures |= open_trip_measures(routing, traffic) if system.tag == "network" else {}
    return {name: np.array(value) for name, value in measures.items()} | asked


def _by_priority(visit: ClassVisit, flows: dict[ClassVisit, float]) -> float:
    """A class's wait over that in order of arrival, by Cobham's formula."""
    servers = visit.station.server_count()
    loads = [(v.priority, rate * service_of(v).expected() / servers) for v, rate in flows.items()]
    ahead = sum(load for priority, load in loads if priority < visit.priority)
    alike = sum(load for priority, load in loads if priority == visit.priority)
    return (1 - sum(load for _, load in loads)) / ((1 - ahead) * (1 - ahead - alike))


def _traffic(visit: ClassVisit, offered: float, wait: float, waits: Values) -> Traffic:
    lost = offered * float(waits.get("loss_probability", 0.0))
    admitted = offered - lost
    gave_up = admitted * float(waits.get("abandon_probability", 0.0))
    served, waiting = admitted - gave_up, admitted * wait
    busy = 0.0 if visit.station.is_junction() else served * service_of(visit).expected()
    flows = offered, admitted, served, lost, 0.0, gave_up
    return Traffic(*flows, waiting + busy, waiting, waiting, busy)


def _solve(system: Routed) -> Approximate:
    nodes = nodes_of(system.routing())
    if isinstance(system, Station) and nodes and not system.classes:
        queue = nodes[""].queue._replace(
            patience=system.patience, room=system.most_waiting(), ask=system.ask
        )
        nodes[""] = nodes[""]._replace(queue=queue)
    measures = _measures(system, nodes, _Push())
    pushed = [_measures(system, nodes, push) for push in _PUSHES]
    errors = {
        name: sum((np.abs(other[name] - value) for other in pushed), PROMISED * value)
        for name, value in measures.items()
    }
    return Approximate(METHOD.name, measures, errors)


def _condition(system: Routed) -> str | None:
    routing = system.routing()
    for visit in routing.visits:
        station = visit.station
        if visit.takes_shortest():
            return f"the choice of the shortest queue under '{visit.key}next' is not supported"
        if station.lists_servers():
            return "the servers are listed one by one"
        has_ways_out = station.patience or station.has_limit()
        if has_ways_out and (station.classes or station.is_unlimited()):
            return "patience or a limit is not supported with classes or unlimited servers"
    return None


_TIMES: keys.Handled = dict.fromkeys(["arrivals", "service"], (GENERAL,))
_KEYS = _TIMES | {f"classes.{key}": families for key, families in _TIMES.items()}
_KEYS |= keys.plain("classes", "classes.priority") | {"servers": ["plain", "unlimited"]}
_ALONE = _KEYS | keys.plain("capacity", "waiting_room", "initial") | {"patience": [GENERAL]}
_ALONE |= keys.INITIAL_AGE
_HANDLES = {"station": _ALONE, "network": keys.network(_KEYS)}
METHOD = Approximation("two-moment formulas", _solve, _HANDLES, _condition)
