"""Which measures a run to a precision waits for."""

from collections.abc import Collection, Mapping

import numpy as np

from queuetwin.model import System
from queuetwin.model.measures import ASKED, parse_name, split_entry
from queuetwin.model.systems.routed import Routed
from queuetwin.sim.statistics.evidence import Evidence, extended, is_over_counts
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.sim.statistics.scales import steers_run

from .run_length import Goal, absolute_width, is_out_of_reach, shortfall

# A detail is waited for too if it needs no more than this many times the run of the main measures.
_MOST_FOR_DETAILS = 4


def precision_goal(precision: float, wait_for: Collection[str] = ()) -> Goal:
    """A 95% half-width within `precision` of the entries to `wait_for`, or of the main measures."""

    def goal(evidence: Evidence) -> dict[str, float]:
        estimates = evidence.estimates(0.05)
        if wait_for:
            return {
                entry: _need(evidence, name, _only(estimates[name], name, index), precision)
                for entry, (name, index) in zip(wait_for, map(split_entry, wait_for), strict=True)
                if name in estimates and not evidence.is_settled(name)
            }
        needs = shortfalls(evidence, estimates, precision)
        needs = {name: need for name, need in needs.items() if steers_run(name)}
        main = {n: need for n, need in needs.items() if _is_main(evidence.system, n, estimates[n])}
        most = max(main.values(), default=0.0) * _MOST_FOR_DETAILS**0.5
        return {name: need for name, need in needs.items() if name in main or need <= most}

    return goal


def shortfalls(
    evidence: Evidence, estimates: Mapping[str, Estimate], precision: float
) -> dict[str, float]:
    """Those of all measures that a run can pin down. The lists over counts have none."""
    return {
        name: _need(evidence, name, found, precision)
        for name, found in estimates.items()
        if not (is_over_counts(name) and np.ndim(found.low))
        and not (evidence.is_settled(name) or is_out_of_reach(evidence, name, precision))
    }


def _need(evidence: Evidence, name: str, found: Estimate, precision: float) -> float:
    wanted = absolute_width(evidence, name, found.estimate, precision)
    return shortfall(evidence.system, name, found, wanted)


def _only(found: Estimate, name: str, index: tuple[int, ...]) -> Estimate:
    """A list in which every entry but this one has no width."""
    if not index:
        return found
    found = extended(found, index[-1] + 1) if is_over_counts(name) else found
    low, high = np.array([found.estimate, found.estimate])
    low[index], high[index] = found.low[index], found.high[index]
    return Estimate(found.estimate, low, high)


def _is_main(system: System | None, name: str, found: Estimate) -> bool:
    """Whether it is of the whole or a station, or was asked for; and was ever other than 0."""
    prefix, by_interval, stem, _ = parse_name(name)
    if (system and by_interval) or not np.any(found.estimate):
        return False
    is_of_class = isinstance(system, Routed) and prefix not in ("", *system.routing().stations)
    return stem in ASKED or not is_of_class
