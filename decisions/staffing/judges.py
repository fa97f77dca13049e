"""What a plan delivers in each interval: exactly, or by simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic.clock.general.method import METHOD as BY_CHAIN
from queuetwin.analytic.clock.general.plans import ChainPlans
from queuetwin.analytic.clock.method import METHOD as BY_CLOCK
from queuetwin.analytic.clock.plans import Plans
from queuetwin.analytic.simplify import lone_station
from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import solve, solve_trying
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Floats, Integers, NoExactMethodError, Station, UnstableError
from queuetwin.sim.core.variant import Variant
from queuetwin.sim.experiments.run_length import Outcome
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.intervals import Estimate

from .problem import Problem

# Hears the name of a stage, and the share of it that is done.
Listener = Callable[[str, float], None]


class OutOfTimeError(Exception):
    """The time allowed for simulation has passed."""


class Judge(ABC):
    """`together` intervals apart, changes to a plan may be tried in one go."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.together = problem, problem.count
        self._known: dict[bytes, Floats | None] = {}

    @abstractmethod
    def _values(self, plan: Integers) -> Floats | None:
        """A row for each condition; None if the queue, or a required measure, has no limit."""

    def values(self, plan: Integers) -> Floats | None:
        if plan.tobytes() not in self._known:
            can_cope = self.problem.can_cope(plan)
            self._known[plan.tobytes()] = self._values(plan) if can_cope else None
        return self._known[plan.tobytes()]

    def solution(self, plan: Integers) -> Solution:
        return solve(self.problem.planned(plan))

    def margins(self, plan: Integers) -> Floats:
        """The least margin in each interval."""
        values, problem = self.values(plan), self.problem
        if values is None:
            return np.where(problem.is_open, -math.inf, math.inf)
        margins: Floats = problem.margins(values, plan).min(axis=0)
        return margins

    def near(self, base: Integers, plan: Integers, intervals: Sequence[int]) -> bool:
        """Whether a plan with fewer servers than `base` holds in these intervals.

        False is sure. True may rest on less than the whole plan.
        """
        return bool((self.margins(plan)[list(intervals)] >= 0).all())


def required_values(problem: Problem, measures: Mapping[str, Any]) -> Floats:
    """The estimates and both ends, by condition and interval. NaN is an entry with no value."""
    rows = []
    for name, index in map(problem.entry, problem.conditions):
        value = measures.get(name)
        parts = value.parts() if isinstance(value, Estimate) else [value] * 3
        found = [np.nan if p is None else np.array(p, dtype=float)[index] for p in parts]
        rows.append([np.broadcast_to(part, problem.count) for part in found])
    return np.array(rows).swapaxes(0, 1)


class BySolving(Judge):
    def _values(self, plan: Integers) -> Floats | None:
        try:
            solution = solve(self.problem.trial(plan))
        except UnstableError:
            return None
        for name, _ in map(self.problem.entry, self.problem.conditions):
            if name not in solution:
                raise NoExactMethodError(next(note for note in solution.notes if name in note))
        values: Floats = required_values(self.problem, solution)[0]
        return values


class ByForwardEquations(Judge):
    def __init__(self, problem: Problem, plans: Plans | ChainPlans) -> None:
        super().__init__(problem)
        self._plans = plans

    def _values(self, plan: Integers) -> Floats:
        return self._plans.values(plan.tolist())

    def solution(self, plan: Integers) -> Solution:
        return solve_trying(self.problem.planned(plan), self._plans.method())

    def near(self, base: Integers, plan: Integers, intervals: Sequence[int]) -> bool:
        if not plan.any():
            return False
        values = np.full((len(self.problem.conditions), len(plan)), np.nan)
        for interval in intervals:
            values[:, interval] = self._plans.with_fewer(base.tolist(), plan.tolist(), interval)
            if self.problem.margins(values, plan)[:, interval].min() < 0:
                return False
        return True


def exact_judges(problem: Problem) -> list[Judge]:
    """Those to search with in turn. The last is exact, or raises NoExactMethodError."""
    system: Any = problem.trial(problem.level(problem.most))
    if isinstance(system, Variant):
        raise NoExactMethodError("a subclass has rules of its own")
    is_of_shifts = problem.has_clock and not problem.staffed.is_pool
    plans: Callable[..., Plans | ChainPlans]
    if is_of_shifts and isinstance(system, Station) and not BY_CLOCK.obstacle(system):
        asked = [(problem.stem(each), problem.point(each)) for each in problem.conditions]
        plans = partial(Plans, system, asked)
    elif problem.has_clock and not (BY_CHAIN.obstacle(system) or _is_lone_in_effect(system)):
        asked = [(problem.entry(each)[0], problem.point(each)) for each in problem.conditions]
        plans = partial(ChainPlans, system, problem.staffed.name, asked)
    else:
        return [BySolving(problem)]
    is_mixed = any(getattr(part, "busyness_scv", 0.0) for part in system.parts())
    return [
        ByForwardEquations(problem, plans(rough=rough)) for rough in [True] * is_mixed + [False]
    ]


def _is_lone_in_effect(system: Routed) -> bool:
    """Whether `solve` takes it as a station without classes, which has a far quicker method."""
    routing = system.routing()
    is_rewritten = not (lone_station.REWRITING.condition(system) or routing.pools)
    return is_rewritten and len(routing.visits) == 1


class BySimulating(Judge):
    """Every plan meets the same customers, so that a difference is the plans' and not luck's."""

    def __init__(
        self, problem: Problem, workers: Workers, settings: Settings, deadline: Deadline
    ) -> None:
        super().__init__(problem)
        self._workers, self.settings, self._deadline = workers, settings, deadline
        self.together = min(problem.count, 3 + math.ceil(5 * problem.intervals_in_a_service()))

    def run(self, plan: Integers) -> Outcome:
        system, workers = self.problem.trial(plan), self._workers
        outcome = run_scenario(system, None, self.settings, lambda _: {}, workers, self._deadline)[
            -1
        ]
        if outcome.cut_short:
            raise OutOfTimeError
        return outcome

    def estimates(self, plan: Integers, alpha: float) -> tuple[Floats | None, bool]:
        """As `required_values`, and whether the intervals can be trusted."""
        try:
            evidence = self.run(plan).evidence
        except UnstableError:  # a deadlock
            return None, False
        if evidence is None or evidence.drifting:
            return None, False
        found, problem = evidence.estimates(alpha), self.problem
        if any(name not in found for name, _ in map(problem.entry, problem.conditions)):
            return None, False
        return required_values(problem, found), not evidence.doubt

    def _values(self, plan: Integers) -> Floats | None:
        found, _ = self.estimates(plan, 0.05)
        return None if found is None else found[0]
