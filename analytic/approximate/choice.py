"""Choosing an approximation for a scenario that has no exact method."""

import math

import numpy as np

from queuetwin.analytic.choice import SIMULATE_HINT
from queuetwin.analytic.solution import Solution, Value
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Floats, NoExactMethodError, System, Time
from queuetwin.model.measures import parse_name
from queuetwin.model.systems.stability import unstable_note

from . import growing_order, two_moment
from .approximation import Approximate, Approximation
from .studied import outside_note

METHODS = (growing_order.METHOD, two_moment.METHOD)
_AIM = 0.01  # of the mean wait


def has_approximation(system: System) -> bool:
    """Whether some method takes this scenario's keys. It may yet prove too large."""
    return any(_obstacle(method, system) is None for method in METHODS)


def approximate_solution(system: System, refusal: NoExactMethodError) -> Solution:
    """By the first method that reaches the aim, or else by the one with the smaller error.

    `refusal` says why there is no exact answer.
    """
    found, reasons = list[Approximate](), []
    for method in METHODS:
        if found and found[-1].relative_error() <= _AIM:
            break
        try:
            if reason := _obstacle(method, system):
                raise NoExactMethodError(reason)
            found.append(method.solve(system))
        except NoExactMethodError as error:
            reason = str(error).removeprefix("no exact method: ").removesuffix(SIMULATE_HINT)
            reasons.append(f"for {method.name}, {reason}")
    if not found:
        raise type(refusal)(f"{refusal}. No approximation applies either: {'; '.join(reasons)}")
    return _solution(system, min(found, key=Approximate.relative_error))  # type: ignore[arg-type]


def _obstacle(method: Approximation, system: System) -> str | None:
    if reason := method.obstacle(system):
        return reason
    if unstable_note(system):
        return "the queue has no steady state"
    times = (part for part in system.parts() if isinstance(part, Time))
    return (
        "a distribution has infinite variance"
        if any(t.moment(2) == math.inf for t in times)
        else None
    )


def _solution(system: Routed, found: Approximate) -> Solution:
    times = (part for part in system.parts() if isinstance(part, Time))
    # A phase-type time has every moment, so it would hide that the queue's variance is infinite.
    hidden = "sd_in_queue" if any(time.moment(3) == math.inf for time in times) else None
    every = system.measure_names()
    names = [name for name in every if name in found.measures and parse_name(name).stem != hidden]
    notes = [*system.input_notes(), outside_note(system)]
    if left_out := [name for name in every if name not in set(names)]:
        notes.append(f"{', '.join(left_out)}: left out; the approximation does not give it.")
    measures, error = (
        {n: _plain(part[n]) for n in names} for part in (found.measures, found.error)
    )
    return Solution(system, found.method, measures, 0.0, 0.0, tuple(filter(None, notes)), error)


def _plain(values: Floats) -> Value:
    """NaN is an entry with no value."""
    plain: Value = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    return plain
