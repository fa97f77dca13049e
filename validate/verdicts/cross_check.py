"""Running both engines over one bounded stretch, where their estimates must be equal."""

from dataclasses import dataclass

import numpy as np

from queuetwin.model import Batch, System
from queuetwin.model.measures import parse_name
from queuetwin.sim.experiments.run_length import Outcome
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.result import Simulation
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.evidence import extended, is_over_counts
from queuetwin.sim.statistics.rare_events import FEWEST_SIGHTINGS, least_arrivals
from queuetwin.sim.summary import summarize

_FEWEST_CUSTOMERS, _MOST_CUSTOMERS = 20_000, 100_000
_FATES = ("loss_probability", "balk_probability", "abandon_probability")
_FEWEST_ARRIVALS = 100
_LEAST_SECONDS = 10
_EQUAL_TO = 1e-7


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """SimPy's run, and the measures on which the compiled engine gave another estimate."""

    outcomes: list[Outcome]
    simulation: Simulation
    unequal: list[str]


def cross_check(
    system: System, full: Simulation, settings: Settings, workers: Workers, end: Deadline
) -> CrossCheck | None:
    """None if SimPy could not finish by the `end`, or soon after: half a stretch has no twin."""
    end = end.leaving(_LEAST_SECONDS)
    arrivals = stretch_arrivals(system, full)
    arrivals, runs = min(settings.arrivals or arrivals, arrivals), {}
    for engine in ("simpy", "fast"):
        fixed = settings.replace(engine=engine, arrivals=arrivals)
        outcomes = run_scenario(system, None, fixed, lambda _: {}, workers, end)
        if any(outcome.cut_short for outcome in outcomes):
            return None
        runs[engine] = outcomes, summarize(system, None, fixed, outcomes)
    return CrossCheck(*runs["simpy"], _unequal_measures(runs["simpy"][1], runs["fast"][1]))


def stretch_arrivals(system: System, full: Simulation) -> int:
    """Enough for the scenario's slow cycles and rare branches to come often, up to a limit.

    So must each way of going unserved that the `full` run showed, unless even the longest stretch
    would hardly meet it. One event on which the engines differ is enough to tell them apart.
    """
    batch = max((part.expected() for part in system.parts() if isinstance(part, Batch)), default=1)
    shares = [
        float(found)
        for name, found in full.measures.items()
        if parse_name(name).stem in _FATES and not np.ndim(found.estimate)
    ]
    needs = [FEWEST_SIGHTINGS / share for share in shares if share * _MOST_CUSTOMERS >= 1]
    customers = min(max(_FEWEST_CUSTOMERS, least_arrivals(system) * batch, *needs), _MOST_CUSTOMERS)
    return max(round(customers / batch), _FEWEST_ARRIVALS)


def _unequal_measures(first: Simulation, second: Simulation) -> list[str]:
    unequal = sorted(first.keys() ^ second.keys())
    for name in first.keys() & second.keys():
        one, other = first[name], second[name]
        if is_over_counts(name):
            length = max(np.shape(one.low)[-1], np.shape(other.low)[-1])
            one, other = extended(one, length), extended(other, length)
        if not np.allclose(one.estimate, other.estimate, _EQUAL_TO, _EQUAL_TO * np.max(one.high)):
            unequal.append(name)
    return sorted(unequal)
