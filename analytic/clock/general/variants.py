"""The rules of a scenario in each interval, apart from its shifts and the rates of its arrivals.

Those change with a service or a batch by interval, and when retries end after one pass.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from queuetwin.analytic.chain.systems.network.system import NetworkRules
from queuetwin.analytic.theory.traffic import Routed, prefix_of
from queuetwin.model import Floats, PhaseType
from queuetwin.model.distributions.varying import Varying, VaryingTime


class _AllPhases(PhaseType):
    """It keeps the phases that it cannot start in, for the services that began earlier."""

    def phase_type(self) -> tuple[Floats, Floats]:
        return self._as_written()


class Variants:
    """Each has the number of the first interval that it holds in."""

    def __init__(self, system: Routed) -> None:
        self._system, self._count, routing = system, system.interval_count(), system.routing()
        self._varying: dict[str, Varying] = {}
        self._closing: dict[str, float] = {}
        for place, station in routing.stations.items():
            key = prefix_of(place and "stations", place)
            for kind, keys in station.by_class().items():
                own: dict[str, Any] = {"service": keys.service, "batch": keys.batch}
                path = key + prefix_of(kind and "classes", kind)
                self._varying |= {path + n: v for n, v in own.items() if isinstance(v, Varying)}
            self._closing |= {f"{key}retry.probability": 0.0} if station.retry else {}
        firsts: dict[Any, int] = {}
        self._numbers = [
            firsts.setdefault(tuple(each.values[n] for each in self._varying.values()), n)
            for n in range(self._count)
        ]
        self.system, self.rules = cache(self._system_in), cache(self._rules_in)

    def number(self, interval: int) -> int:
        """From `count` on, it is that of the last interval with no retries."""
        is_closed = interval >= self._count and self._closing
        return self._count if is_closed else self._numbers[min(interval, self._count - 1)]

    def _system_in(self, number: int) -> Routed:
        at = min(number, self._count - 1)
        changes = {path: each.values[at] for path, each in self._varying.items()}
        changes |= self._closing if number == self._count else {}
        return (
            self._system.replace(changes | {"ask": {}, "claims": {}}) if changes else self._system
        )

    def _rules_in(self, number: int) -> NetworkRules:
        rules, visits = (
            NetworkRules(self.system(number), long_run=False),
            self._system.routing().visits,
        )
        for kind in (kind for part in rules.stations.values() for kind in part.servers.kinds):
            for visit, time in kind.services.items():
                varying = visits[visit].own_service or visits[visit].station.service
                if isinstance(varying, VaryingTime):
                    kind.services[visit] = _among(varying, time)
        return rules


def _among(varying: VaryingTime, time: Any) -> PhaseType:
    """This time, with the phases of every interval's."""
    forms = {each: each.phase_type() for each in varying.values}
    starts = [alpha * (each == time) for each, (alpha, _) in forms.items()]
    within = block_diag(*(rates for _, rates in forms.values()))
    return _AllPhases(alpha=np.concatenate(starts).tolist(), T=tuple(map(tuple, within.tolist())))
