"""The long run does not depend on how far the first services had got at time 0.

That fails only where nothing else is random, since the start then fixes the cycle.
"""

from queuetwin.analytic.keys import Handled
from queuetwin.analytic.method import Answer
from queuetwin.analytic.theory.traffic import Routed, prefix_of
from queuetwin.model import System

from .rewriting import Rewriting, Solver, answer_from, renamed


def _made_new(system: Routed) -> Routed:
    stations = system.routing().stations
    changes = {f"{prefix_of(place and 'stations', place)}initial_age": "new" for place in stations}
    return system.replace(changes, claims={})


def _condition(system: Routed) -> str | None:
    if all(station.initial_age == "new" for station in system.routing().stations.values()):
        return "it has no 'initial_age'"
    clock = system.timetable()
    if (clock and not clock.repeat) or _made_new(system).is_deterministic():
        return "its start is never forgotten"
    return None


def _solve(system: Routed, solve: Solver) -> Answer:
    solution = solve(_made_new(system))
    return answer_from(
        [solution], *renamed(system, solution, {n: n for n in system.measure_names()})
    )


def rewriting(system: System) -> Rewriting:
    """It changes one key only, so it handles whatever others this system has."""
    handled: Handled = {}
    for feature in system.features():
        handled[feature.key] = [*handled.get(feature.key, ()), *feature.families]
    handles = dict.fromkeys(["station", "network"], handled)
    return Rewriting("with new services at the start", _solve, handles, _condition)
