"""Choosing the fit: a constant, a phase-type time by EM or by moments, or a MAP."""

import math
from dataclasses import dataclass, replace

import numpy as np

from queuetwin.logs.options import setting
from queuetwin.model import Floats, InputError

from .diagnostics.bootstrap import is_trusted
from .diagnostics.dependence import CONSTANT_SCV, is_dependent
from .estimation.branches import Branches, erlang
from .estimation.em import Search
from .estimation.expectation import Histogram, Series
from .estimation.moments import matched
from .estimation.reference_queue import LOADS
from .estimation.smoothing import smoothed
from .estimation.tuning import descriptors, excess_misses, tuned_to_log, tuned_to_scv

MOST_TIME_PHASES = 100
_MOST_MAP_PHASES = 30
_USUAL_TIME_PHASES, _USUAL_MAP_PHASES = 24, 12  # unless the times are too regular for so few
_SEARCHED_TIMES, _POLISHED_TIMES, _STRETCHES = 40_000, 1_000_000, 20
_POLISH_STEPS = 15
_TUNED = (
    "The likeliest fit did not give the log's waits, so it was tuned to the reference queue at "
    f"loads {LOADS[0]} to {LOADS[-1]} and to the variance of counts. Its agreement with those is "
    "by design, so judge it by the test queues."
)
_CORRELATED = "The times are correlated, which a phase-type distribution cannot follow"


@dataclass(frozen=True)
class Choice:
    """Branches with mean 1, or None for a constant, and how they were found."""

    branches: Branches | None
    method: str
    notes: tuple[str, ...] = ()
    misses_correlation: bool = False


def choose(
    values: Floats, log_waits: Floats, are_gaps: bool, family: str | None, phases: int | None
) -> Choice:
    """The fit of times with mean 1, whose replay gives `log_waits` at LOADS."""
    scv = float(values.var())
    if scv < CONSTANT_SCV:
        if family is None and phases is None:
            return Choice(None, "a constant, since the times do not vary")
        most = _MOST_MAP_PHASES if family == "map" else MOST_TIME_PHASES
        return Choice(erlang(phases or most, 1.0), "moment matching")
    times, target = smoothed(values), descriptors(scv, log_waits)
    if family == "map":
        return _fit_map(times, target, phases)
    renewal = _fit_time(times, scv, phases)
    if not is_dependent(times):
        return renewal
    renewal = replace(renewal, misses_correlation=True)
    if family is not None or not are_gaps:
        hint = f"if they are gaps between arrivals, {setting('family', 'map')}"
        return replace(renewal, notes=(f"{_CORRELATED}; {hint}.",))
    chained = _fit_map(times, target, phases)
    # Very regular gaps take more stages than a MAP is given.
    if scv < 1 and _worst_miss(chained, target) > _worst_miss(renewal, target) + 0.25:
        return replace(renewal, notes=(f"{_CORRELATED}, but no MAP was found that fits as well.",))
    return chained


def _worst_miss(choice: Choice, target: Floats) -> float:
    return float(np.abs(excess_misses(choice.branches, target)).max()) if choice.branches else 0.0


def _phase_limit(scv: float, usual: int, most: int) -> int:
    return min(most, max(usual, math.ceil(3 / scv)))


def _fit_time(times: Floats, scv: float, phases: int | None) -> Choice:
    """By EM, or by moment matching where EM cannot reach the data's scv."""
    limit = phases or _phase_limit(scv, _USUAL_TIME_PHASES, MOST_TIME_PHASES)
    by_em = tuned_to_scv(Search(Histogram(times), limit, phases is not None).best(), scv)
    by_moments = matched(scv, float(np.mean(times**3)), limit)
    standard_error = math.sqrt(2 * (1 + by_em.scv()) / len(times))  # relative, as for a gamma
    em_miss, moments_miss = (abs(math.log(found.scv() / scv)) for found in (by_em, by_moments))
    if em_miss > moments_miss + max(0.02, 3 * standard_error):
        return Choice(by_moments, "moment matching")
    return Choice(by_em, "EM")


def _fit_map(times: Floats, target: Floats, phases: int | None) -> Choice:
    """By EM, tuned to the log's descriptors unless likelihood alone is to be trusted."""
    limit = phases or _phase_limit(math.exp(target[0]), _USUAL_MAP_PHASES, _MOST_MAP_PHASES)
    exactly = phases is not None
    if limit > _MOST_MAP_PHASES:
        hint = f"ask for fewer, or {setting('family', 'phase-type')}"
        raise InputError(f"a MAP is fitted with at most {_MOST_MAP_PHASES}; {hint}", "phases")
    estimate = Search(Series(_stretches(times, _SEARCHED_TIMES)), limit, exactly).best()
    if len(times) > _SEARCHED_TIMES:
        whole = Search(Series(_stretches(times, _POLISHED_TIMES)), limit, exactly)
        estimate = whole.iterate(estimate.branches, _POLISH_STEPS)
    estimate = estimate.pruned()
    if estimate.branches.is_renewal or is_trusted(estimate, target, len(times)):
        return Choice(estimate.branches.with_mean(1), "EM")
    return Choice(tuned_to_log(estimate, target, times), "EM and tuning to the log", (_TUNED,))


def _stretches(times: Floats, most: int) -> Floats:
    """At most so many of the times, as unbroken stretches spread evenly over the log."""
    if len(times) <= most:
        return times
    return np.concatenate(
        [part[: most // _STRETCHES] for part in np.array_split(times, _STRETCHES)]
    )
