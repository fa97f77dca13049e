"""The usual plan: each interval alone, as a steady M/M/c queue that nobody leaves."""

import math

import numpy as np

from queuetwin.model import Integers
from queuetwin.model.measures import parse_name, split_entry

from .problem import Problem

_KNOWN = (
    *("service_level", "wait_cdf", "wait_quantile", "mean_wait", "mean_sojourn"),
    *("mean_in_queue", "mean_in_system", "utilization", "all_busy"),
)


def erlang_c_plan(problem: Problem) -> Integers | None:
    """For those requirements that the formula speaks of; None if there are none."""
    routing, staffed = problem.system.routing(), problem.staffed
    stations = {*routing.stations, *routing.pools} - {
        staffed.name,
        *(v.place for v in staffed.visits),
    }
    conditions = [
        condition
        for condition in problem.conditions
        if problem.stem(condition) in _KNOWN
        and parse_name(split_entry(condition.subject)[0]).prefix.split(".")[0] not in stations
    ]
    if not conditions or problem.demand is None or not staffed.acts_as_servers():
        return None
    asked = [(c, problem.stem(c), problem.point(c)) for c in conditions]

    def fewest(rate: float, load: float) -> int:
        refused = 1.0  # Erlang's B formula
        for servers in range(1, problem.most):
            refused = load * refused / (servers + load * refused)
            if servers > load:
                queue = rate, load, servers, refused / (1 - load / servers * (1 - refused))
                if all(c.holds(_measure(stem, point, *queue)) for c, stem, point in asked):
                    return servers
        return problem.most

    pairs = zip(*(each.tolist() for each in problem.demand), strict=True)
    return np.array([fewest(rate, load) if load else 0 for rate, load in pairs])


def _measure(
    stem: str, point: float, rate: float, load: float, servers: int, delayed: float
) -> float:
    clearing = (servers - load) * rate / load
    if stem == "wait_quantile":
        return math.log(max(delayed / (1 - point), 1)) / clearing
    wait, within = delayed / clearing, 1 - delayed * math.exp(-clearing * point)
    return {
        "service_level": within,
        "wait_cdf": within,
        "mean_wait": wait,
        "mean_sojourn": wait + load / rate,
        "mean_in_queue": rate * wait,
        "mean_in_system": rate * wait + load,
        "utilization": load / servers,
        "all_busy": delayed,
    }[stem]
