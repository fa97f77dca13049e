"""What a rewriting is, and what the rewritings share."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import FLOOR, Answer, Measures, Method
from queuetwin.analytic.solution import Solution
from queuetwin.analytic.theory.lists import to_length
from queuetwin.model import NoExactMethodError, StationKeys, System, Time
from queuetwin.model.measures import describe, is_transient
from queuetwin.model.systems.features import ANY_BATCH, GENERAL

Solver = Callable[[System], Solution]


class Rewriting(NamedTuple):
    """`solve` gives a scenario's measures from those of simpler ones, which it hands to a solver.

    `handles` and `condition` are as for a `Method`: a key that is not listed turns it off.
    """

    name: str
    solve: Callable[[Any, Solver], Answer]
    handles: Mapping[str, keys.Handled]
    condition: Callable[[Any], str | None]

    def method(self, solver: Solver, *, transient: bool = False) -> Method[Any]:
        def solve_simpler(simpler: System) -> Solution:
            if simpler.ask.times and not transient:
                simpler = simpler.replace(ask=simpler.ask.replace(times=None))
            return solver(simpler)

        def solve(system: System) -> Answer:
            try:
                answer = self.solve(system, solve_simpler)
            except NoExactMethodError:  # The catalogue names the cause in the user's own keys.
                return Answer({}, 0.0)
            measures = {n: v for n, v in answer.measures.items() if is_transient(n) == transient}
            return replace(answer, measures=measures)

        return Method(self.name, solve, self.handles, self.condition)


def answer_from(
    solutions: Iterable[Solution], measures: Measures, missing: dict[str, str]
) -> Answer:
    """These measures, with the evidence and the notes of the solutions that they come from."""
    solved = list(solutions)
    renewed = ("left out", f"below {FLOOR:g}")  # These are written again, with the user's names.
    notes = [n for s in solved for n in s.notes if not any(words in n for words in renewed)]
    return Answer(
        measures,
        max(solution.residual for solution in solved),
        sum(solution.truncated_mass for solution in solved),
        missing,
        tuple(notes),
        tuple(method for solution in solved for method in solution.method.split("; ")),
    )


def renamed(
    system: System, solution: Solution, sources: Mapping[str, str]
) -> tuple[Measures, dict[str, str]]:
    """For each name, the solution's measure that it stands for, or else why there is none."""
    measures: Measures = {
        name: np.array(solution.measures[source], dtype=float)[()]
        for name, source in sources.items()
        if source in solution.measures
    }
    for name, lists in measures.items():
        if "count" in describe(name).axes and (largest := system.largest_count(name)) is not None:
            measures[name] = to_length(np.asarray(lists), largest)
    reasons = {
        name: found[2]
        for note in solution.notes
        if (found := re.fullmatch(r"(.*?): left out; (.*)", note))
        for name in found[1].split(", ")
    }
    return measures, {name: reasons[old] for name, old in sources.items() if old in reasons}


def own_keys(station: StationKeys) -> dict[str, Any]:
    """The keys of a station and of its classes, less those that tie it to other stations."""
    given = {key: value for key, value in station._given() if key not in ("next", "when_full")}
    if station.classes:
        given["classes"] = {
            kind: {key: value for key, value in each._given() if key != "next"}
            for kind, each in station.classes.items()
        }
    return given


def is_poisson(arrivals: object) -> bool:
    return isinstance(arrivals, Time) and arrivals.phase_count() == 1


def station_keys(arrivals: list[str], away: str = GENERAL) -> keys.Handled:
    """The keys whose effect stays within one station, and does not depend on the time of day."""
    shared = keys.plain("join") | {"arrivals": arrivals, "batch": [ANY_BATCH]}
    shared |= dict.fromkeys(["service", "patience"], (GENERAL,))
    own = keys.plain("weights", "jockeying", "capacity", "waiting_room")
    own |= keys.away_servers(times=away)
    handled = keys.with_classes(own | keys.service_speeds() | {"rejection": ["full"]}, shared)
    return handled | keys.groups(service=GENERAL) | keys.plain("group.linger")


ANY_ARRIVALS = [GENERAL, "map", "mmpp"]
MEMBERS = keys.plain("initial", "population", "classes.initial", "classes.population")
CLOCK = keys.plain("clock", "clock.interval", "clock.repeat") | {"clock.start": ["any word"]}
_RATES = ("counts", "rates", "busyness_scv", "scale_to_rate")
BY_CLOCK = keys.plain("shifts", *(f"{c}arrivals.{key}" for key in _RATES for c in ("", "classes.")))
