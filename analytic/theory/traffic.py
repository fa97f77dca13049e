"""The measures of classes, stations and whole networks, from their flows and Little's law."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from queuetwin.analytic.method import Answer, Measures
from queuetwin.model import Network, Station
from queuetwin.model.measures import ASKED, Name, parse_name
from queuetwin.model.systems.routing import ClassVisit

Routed = Station | Network
NOBODY = "in the long run no customer gets that far"
END_TO_END = "no exact method gives the distribution of a time across several stations"
FLOWS = ("offered", "admitted", "served", "lost", "balked", "gave_up", "retries", "unserved")


class Traffic(NamedTuple):
    """Customers per unit time, and then mean numbers of them.

    `unstarted` are those `waiting` who have had no service yet, and `busy` counts their servers.
    Of those `offered`, some are `retries`. The `unserved` fail, and do not retry.
    """

    offered: float = 0.0
    admitted: float = 0.0
    served: float = 0.0
    lost: float = 0.0
    balked: float = 0.0
    gave_up: float = 0.0
    present: float = 0.0
    waiting: float = 0.0
    unstarted: float = 0.0
    busy: float = 0.0
    in_orbit: float = 0.0
    retries: float = 0.0
    unserved: float = 0.0

    def measures(self) -> Measures:
        """A share or a mean over nobody is absent."""
        means: Measures = {"mean_in_system": self.present, "mean_in_queue": self.waiting}
        if self.offered:
            means["loss_probability"] = self.lost / self.offered
            means["balk_probability"] = self.balked / self.offered
            means["unserved_probability"] = self.unserved / (self.offered - self.retries)
        if self.admitted:
            means["abandon_probability"] = self.gave_up / self.admitted
            means["mean_wait"] = self.unstarted / self.admitted
            means["mean_sojourn"] = self.present / self.admitted
        return means | {"throughput": self.served, "mean_in_orbit": self.in_orbit}


def total(parts: Iterable[Traffic]) -> Traffic:
    return Traffic(*map(math.fsum, zip(*parts, strict=True)))


def prefix_of(*names: str) -> str:
    """What stands before a measure of this station or class. One with no name adds nothing."""
    return "".join(f"{name}." for name in names if name)


def prefixed(prefix: str, measures: Measures) -> Measures:
    return {prefix + name: value for name, value in measures.items()}


def visit_measures(system: Routed, traffic: Mapping[ClassVisit, Traffic]) -> Measures:
    """The means of each station, and of each class there."""
    measures = Measures()
    for place, visits in system.routing().at.items():
        parts = {prefix_of(place, visit.kind): traffic[visit] for visit in visits}
        parts[prefix_of(place)] = total(traffic[visit] for visit in visits)
        for prefix, part in parts.items():
            utilization = part.busy / visits[0].station.server_count()
            measures |= prefixed(prefix, part.measures() | {"utilization": utilization})
    return measures


def trip_measures(
    traffic: Mapping[ClassVisit, Traffic],
    ends: Mapping[str, Traffic],
    flows: Iterable[str] = FLOWS[:3],
) -> Measures:
    """The means from entry to exit. `ends` has these `flows` of each class, by name.

    The empty name stands for the whole network. All else is summed over the visits.
    """
    measures = Measures()
    for kind, own in ends.items():
        inside = total(part for visit, part in traffic.items() if kind in ("", visit.kind))
        trips = inside._replace(**{flow: getattr(own, flow) for flow in flows})
        measures |= prefixed(prefix_of(kind), trips.measures())
    return measures


def joined(answer: Answer, prefix: str, part: Answer) -> Answer:
    """`answer` with all that is known of one part of the system."""
    return replace(
        answer,
        measures=answer.measures | prefixed(prefix, part.measures),
        missing=answer.missing | {prefix + name: why for name, why in part.missing.items()},
        truncated_mass=max(answer.truncated_mass, part.truncated_mass),
        notes=tuple(dict.fromkeys(answer.notes + part.notes)),
    )


def completed(system: Routed, answer: Answer) -> Answer:
    """Only the system's own measures, with a reason for each that is absent."""
    names = system.measure_names()

    def reason(name: Name) -> str:
        is_visited = name.with_stem("mean_wait") in answer.measures
        return END_TO_END if name.stem in ASKED and is_visited else NOBODY

    missing = {name: reason(parse_name(name)) for name in names if name not in answer.measures}
    measures = {name: answer.measures[name] for name in names if name in answer.measures}
    return replace(answer, measures=measures, missing=missing | answer.missing)
