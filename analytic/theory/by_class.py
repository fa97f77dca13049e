"""When classes at a station can be taken together, and the asked times of each and of all."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from queuetwin.analytic.method import Answer
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import Floats, Time
from queuetwin.model.measures import ASKED, describe
from queuetwin.model.systems.routing import ClassVisit

from .traffic import Routed, Traffic, joined, prefix_of
from .waiting import (
    AbsorptionTime,
    ImpatientWait,
    TimeDistribution,
    WaitOfTwoChains,
    with_asked_times,
)

_MEANS = ("mean_wait", "mean_sojourn", "loss_probability", "balk_probability")


def service_of(visit: ClassVisit) -> Time:
    """The service time at a station whose servers are alike, and take one customer each."""
    service = visit.own_service or visit.station.service
    service = service[0] if isinstance(service, tuple) else service
    assert isinstance(service, Time)
    return service


def share_one_rate(visits: Sequence[ClassVisit]) -> bool:
    """Whether all have the same exponential service, but for the rounding of a rate to a mean."""
    means = [service_of(visit).expected() for visit in visits]
    is_exponential = all(service_of(visit).phase_count() == 1 for visit in visits)
    return is_exponential and max(means) <= min(means) * (1 + 1e-15)


def unless_exchangeable(visits: Sequence[ClassVisit]) -> str | None:
    """Why the order of the classes in a queue is not purely random, if so."""
    if len({visit.priority for visit in visits}) > 1:
        return "the classes differ in priority"
    return None if share_one_rate(visits) else "those who wait lack one exponential service time"


class CustomerTimes(Protocol):
    def wait(self) -> TimeDistribution: ...

    def sojourn(self) -> TimeDistribution: ...


class Mixture(ImpatientWait):
    """One of several times, drawn in proportion to `weights`."""

    def __init__(self, weights: Sequence[float], times: Sequence[TimeDistribution]) -> None:
        self._shares, self._times = np.divide(weights, sum(weights)), times
        self.jumps = np.concatenate([time.jumps for time in times])

    def tails(self, time: float) -> tuple[float, float]:
        below, above = self._shares @ [one.tails(time) for one in self._times]
        self.truncated_mass = max(one.truncated_mass for one in self._times)
        return float(below), float(above)

    def served_within(self, time: float) -> float:
        each = [
            one.served_within if isinstance(one, ImpatientWait) else one.cdf for one in self._times
        ]
        return float(self._shares @ [served(time) for served in each])


def impatient_wait(
    start: Floats, rates: Sparse, ends: tuple[Floats, Floats], at_zero: float
) -> TimeDistribution:
    """As an `AbsorptionTime`, whose `ends` are the rates of starting service and of giving up."""
    serving, giving_up = ends

    def until_served() -> AbsorptionTime:
        """One who gives up falls into a last state, and stays there."""
        blocks: Any = [[rates, Sparse(giving_up[:, None])], [None, Sparse((1, 1))]]
        trapped = Sparse(sparse.block_array(blocks))
        return AbsorptionTime(np.append(start, 0.0), trapped, np.append(serving, 0.0), at_zero)

    wait = AbsorptionTime(start, rates, serving + giving_up, at_zero)
    return WaitOfTwoChains(wait, until_served, 1 / float((serving + giving_up).max()))


def with_class_times(
    answer: Answer,
    system: Routed,
    traffic: Mapping[ClassVisit, Traffic],
    customer: Callable[[ClassVisit], CustomerTimes],
) -> Answer:
    """`answer` with the times asked of each station and class, from those of each visit."""
    if not any(system.ask.points(describe(stem).axes[0]) for stem in ASKED):
        return answer
    wait = cache(lambda visit: customer(visit).wait())
    sojourn = cache(lambda visit: customer(visit).sojourn())

    def mixed(time: Callable[[ClassVisit], TimeDistribution], some: list[ClassVisit]) -> Mixture:
        return Mixture([traffic[visit].admitted for visit in some], list(map(time, some)))

    for prefix, visits in single_visits(system).items():
        if admitted := [visit for visit in visits if traffic[visit].admitted]:
            means = Answer({stem: answer.measures[prefix + stem] for stem in _MEANS}, 0.0)
            builders = partial(mixed, wait, admitted), partial(mixed, sojourn, admitted)
            answer = joined(answer, prefix, with_asked_times(means, system.ask, *builders))
    return answer


def single_visits(system: Routed) -> dict[str, list[ClassVisit]]:
    """By prefix, each part of a system in which a customer makes just one of these visits."""
    routing, parts = system.routing(), defaultdict[str, list[ClassVisit]](list)
    served = [visit for visit in routing.visits if not visit.station.is_junction()]
    for visit in served:
        for prefix in {prefix_of(visit.place), prefix_of(visit.place, visit.kind)}:
            parts[prefix].append(visit)
    if system.tag == "network" and not any(
        v.share_leaving() for v in set(routing.visits) - set(served)
    ):
        for kind in ["", *routing.kinds()]:
            own = [visit for visit in served if kind in ("", visit.kind)]
            if not any(visit.onward() for visit in own):
                parts[prefix_of(kind)] = own
    return parts
