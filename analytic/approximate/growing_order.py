"""General times are replaced by phase-type times of growing order, and each is solved exactly.

An answer's error goes with the misfit of its times. So the change from a coarser answer, for each
unit of misfit removed, says how much the misfit that is left may still hide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.choice import solve_by
from queuetwin.analytic.progress import report
from queuetwin.analytic.simplify import lone_station, poisson_fed
from queuetwin.analytic.simplify.rewriting import ANY_ARRIVALS, BY_CLOCK, CLOCK, own_keys
from queuetwin.analytic.simplify.step import solve_simplified
from queuetwin.analytic.theory.conditioning import PROMISED
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.common.arrays import resized
from queuetwin.model import Floats, NoExactMethodError, Time
from queuetwin.model.measures import describe
from queuetwin.model.systems.features import ANY_BATCH, EXPONENTIAL, GENERAL
from queuetwin.model.systems.routing import ClassVisit

from .approximation import Approximate, Approximation, Values
from .phase_fit import Fit, PhaseFitter

_ORDERS = (1, 2, 3, 4, 6, 8, 11, 15, 20)
_SETTLED = 0.004  # of the mean wait
_PROGRESS = 0.8  # A fit counts only if it leaves at most this share of the last one's misfit.
# The rule for the error, set on the first set of benchmarks/approximations.py.
_SAFETY, _LEAST_ERROR, _OF_SHAPE = 3.0, 0.003, 0.02
_SAME_SCV = 1e-3
# The most states of a station's servers and arrivals, for a solve of a second or so.
_MOST_STATES = {"repeating": 500, "general arrivals": 170, "cut": 300, "clock": 300}
_MOST_ON_DUTY = {2: 150, 3: 16}  # by order; more time is allowed, as a clock has no other method
_WITH_ANY_ARRIVALS = {"arrivals", "service", "servers", "capacity", "waiting_room"}
_WITH_ANY_ARRIVALS |= {"name", "unit", "ask", "claims", "calibrated_on"}


class _Step(NamedTuple):
    order: int
    misfit: float
    excess: float
    measures: Values


def _general_times(visit: ClassVisit) -> dict[str, Time]:
    """By key, the times that no exact method takes here as they are."""
    station = visit.station
    times = {} if station.is_unlimited() else {"service": station.service}
    if not own_keys(station).keys() <= _WITH_ANY_ARRIVALS:
        times["arrivals"] = station.arrivals  # type: ignore[assignment]
    return {
        visit.key + key: time.resolved()
        for key, time in times.items()
        if isinstance(time, Time) and time.phase_count() is None
    }


def _is_affordable(visit: ClassVisit, order: int) -> bool:
    station, replaced = visit.station, _general_times(visit)
    if not replaced:
        return True
    serving, arriving = (
        order if visit.key + key in replaced else getattr(time, "phase_count", lambda: 1)()
        for key, time in (("service", station.service), ("arrivals", station.arrivals or 0))
    )
    servers, has_clock = station.server_count(), station.shifts or station.clock
    if has_clock and order in _MOST_ON_DUTY:
        return servers <= _MOST_ON_DUTY[order]
    is_cut = station.patience or station.join or station.batch
    kind = "clock" if has_clock else "cut" if is_cut else "repeating"
    states = math.comb(servers + (serving or 1), servers) * (arriving or 1)
    return states <= _MOST_STATES[kind if arriving else "general arrivals"]


def _orders(system: Routed) -> list[int]:
    visits = system.routing().visits
    small = [n for n in range(1, _ORDERS[-1] + 1) if all(_is_affordable(v, n) for v in visits)]
    return [order for order in small if order in _ORDERS or order == small[-1]]


def _condition(system: Routed) -> str | None:
    routing = system.routing()
    if system.tag == "network" and all(r.condition(system) for r in _TAKING_APART):
        return "its stations cannot be solved one by one"
    if any(station.lists_servers() for station in routing.stations.values()):
        return "the servers are listed one by one"
    if not any(map(_general_times, routing.visits)):
        return "its times are phase-type already"
    return None if len(_orders(system)) > 1 else "it has too many servers"


def _fits(system: Routed) -> Iterator[tuple[int, dict[str, Fit]]]:
    """Ever closer fits. If none beats the exponential, a worse one shows what a misfit does."""
    times = {k: time for v in system.routing().visits for k, time in _general_times(v).items()}
    fitters = {key: PhaseFitter(time) for key, time in times.items()}
    first = {key: fitter.fit(1) for key, fitter in fitters.items()}
    worse = {key: fitter.erlang(2) for key, fitter in fitters.items()}
    least = _misfit(first)
    if least <= _PROGRESS * _misfit(worse):
        yield 2, worse
    yield 1, first
    for order in _orders(system)[1:]:
        fits = {key: fitter.fit(order) for key, fitter in fitters.items()}
        if _misfit(fits) <= _PROGRESS * least:
            least = _misfit(fits)
            yield order, fits


def _misfit(fits: dict[str, Fit]) -> float:
    return sum(fit.misfit for fit in fits.values())


def _exact_measures(system: Routed) -> Values:
    if system.tag == "station":
        solution = solve_simplified(system)
    else:  # The chain of the whole network would be far too slow.
        solution = solve_by(system, [r.method(solve_simplified) for r in _TAKING_APART], [])
    return {name: np.array(value, dtype=float) for name, value in solution.measures.items()}


def _solve(system: Routed) -> Approximate:
    steps, found = list[_Step](), None
    for order, fits in _fits(system):
        report(f"Solving with phase-type times of order {order}")
        changes = {key: fit.time for key, fit in fits.items()}
        try:
            measures = _exact_measures(system.replace(changes, claims={}))
        except NoExactMethodError:
            if found is None:
                raise
            break
        steps.append(_Step(order, _misfit(fits), sum(f.excess for f in fits.values()), measures))
        found = _settling(steps) if len(steps) > 1 else None
        has_two_shapes = len(steps) > 3 and abs(steps[-2].excess) < _SAME_SCV
        if has_two_shapes and found and found.relative_error() <= _SETTLED:
            break
    if found is None:
        raise NoExactMethodError("no phase-type distribution with few enough phases comes close")
    return found


def _settling(steps: list[_Step]) -> Approximate:
    """The last answer, with its error from those before it."""
    first, steps, measures, errors = steps[0], steps[-4:], Values(), Values()
    last = steps[-1]
    for name in (
        name for name in last.measures if all(name in s.measures for s in [first, *steps])
    ):
        values = [step.measures[name] for step in [first, *steps]]
        if "count" in describe(name).axes:
            values = [resized(value, values[-1].shape[-1]) for value in values]
        # Erlang times differ only in their variance, so they show nothing of what the shape does.
        shape = _OF_SHAPE * np.abs(values.pop(0) - values[-1]) * (steps[-2].excess > _SAME_SCV)
        solved = values[-1]
        values[1:] = [
            _at_true_variance(name, values[n - 1 : n + 1], steps[n - 1].excess, steps[n].excess)
            for n in range(1, len(steps))
        ]
        changes = [np.abs(value - values[-1]) for value in values[:-1]]
        hidden = [
            _SAFETY * change * last.misfit / (step.misfit - last.misfit)
            for step, change in zip(steps[-3:-1], changes[-2:], strict=True)
        ]
        measures[name] = values[-1]
        # Answers can agree by chance, so a measure that moved at all keeps a small error.
        least = np.clip(np.max(changes, axis=0), PROMISED * values[-1], _LEAST_ERROR * values[-1])
        overshot = np.abs(solved - values[-1]) * np.isin(values[-1], (0, 1))
        errors[name] = np.max([*hidden, overshot, shape, changes[-1], least], axis=0)
    order = max(step.order for step in steps)
    return Approximate(f"{METHOD.name}, with up to {order} phases", measures, errors)


def _at_true_variance(name: str, values: list[Floats], before: float, now: float) -> Floats:
    """Few phases cannot make a small variance. Measures are nearly linear in it, so extrapolate."""
    if abs(now) < _SAME_SCV or abs(before - now) < abs(now) / 10:
        return values[1]
    measure = describe(name)
    value = values[1] + (values[1] - values[0]) * now / (before - now)
    value = np.clip(value, 0, 1 if measure.kind == "probability" else None)
    return np.asarray(value / value.sum(-1, keepdims=True) if "count" in measure.axes else value)


_TAKING_APART = lone_station.REWRITING, poisson_fed.REWRITING
_KEYS = keys.plain("capacity", "waiting_room", "join", "speeds")
_KEYS |= {"arrivals": ANY_ARRIVALS, "batch": [ANY_BATCH], "rejection": ["full"]}
_KEYS |= {"service": [GENERAL], "patience": [EXPONENTIAL], "servers": ["plain"]}
_KEYS |= {"discipline": ["lifo", "random"]}
_ALONE = _KEYS | keys.plain("initial") | keys.INITIAL_AGE | CLOCK | BY_CLOCK
_ALONE |= {"arrivals": [*ANY_ARRIVALS, "by-interval"]}
_HANDLES = {"station": _ALONE, "network": keys.network(_KEYS | {"servers": ["plain", "unlimited"]})}
METHOD = Approximation(
    "Markov chains that fit the times ever more closely", _solve, _HANDLES, _condition
)
