"""The exact and simulated measures of a paper's scenarios, for its module to draw on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import solve
from queuetwin.model import System
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.entries import entry_of
from queuetwin.validate.verdicts.result import ScenarioValidation

from .exhibits import Curve
from .files import Paper, Point

# Two exact values count as equal within this, and as different beyond `CLEARLY`.
ROUNDING = 1e-9
CLEARLY = 1e-4


@dataclass(frozen=True, eq=False)
class Run:
    """One scenario's solution and, if it was simulated, its validation."""

    solution: Solution
    validation: ScenarioValidation | None = None

    @property
    def system(self) -> Any:
        return self.solution.system

    def exact(self, entry: str) -> float:
        exact = entry_of(self.solution.measures, entry)
        if exact is None:
            raise KeyError(f"the exact solution has no {entry}")
        return exact

    def simulated(self, entry: str) -> Estimate | None:
        return self._intervals.get(entry)

    def both(self, entry: str) -> tuple[float, Estimate | None]:
        return self.exact(entry), self.simulated(entry)

    def distribution(self, label: str, most: int, every: int = 1) -> Curve:
        """The share of time with 0 to `most` in the system, simulated at every so many counts."""
        entries = {count: f"in_system[{count}]" for count in range(most + 1)}
        found = [(count, self.simulated(entry)) for count, entry in entries.items()][::every]
        exact = [self.exact(entry) for entry in entries.values()]
        return Curve(label, list(entries), exact, [(count, one) for count, one in found if one])

    @cached_property
    def _intervals(self) -> dict[str, Estimate]:
        if self.validation is None:
            return {}
        engine = self.validation.simulations[0].engine
        return {
            check.measure: Estimate(check.estimate, check.low, check.high)
            for check in self.validation.checks
            if check.engine == engine and np.isfinite(check.high)
        }


@dataclass(frozen=True, eq=False)
class Results:
    paper: Paper
    runs: Mapping[tuple[str, Point], Run]
    seed: int
    workers: Workers

    def at(self, study: str, *point: Any) -> Run:
        return self.runs[study, point]

    def of(self, study: str) -> dict[Point, Run]:
        return {point: run for (name, point), run in self.runs.items() if name == study}

    def along(self, study: str, *start: Any) -> dict[Any, Run]:
        """The runs along a study's last axis, with the other axes at `start`."""
        return {point[-1]: run for point, run in self.of(study).items() if point[:-1] == start}

    def curve(self, label: str, measure: str, study: str, *start: Any) -> Curve:
        runs = self.along(study, *start)
        points = [(x, found) for x, run in runs.items() if (found := run.simulated(measure))]
        return Curve(label, list(runs), [run.exact(measure) for run in runs.values()], points)

    def solve(self, systems: Sequence[System]) -> list[Solution]:
        return solve_all(self.workers, systems)


def solve_all(workers: Workers, systems: Sequence[System]) -> list[Solution]:
    """The exact solutions, shared among the workers. Raises KeyboardInterrupt after Ctrl-C."""

    def work(system: System, _deadline: Deadline) -> list[Solution]:
        return workers.call(solve, [(system,)])

    answers = workers.each(work, systems, float("inf"))
    if workers.interrupted.is_set():
        raise KeyboardInterrupt
    return [solution for (solution,) in answers]


def largest_gap(first: Any, second: Any) -> float:
    return float(np.abs(np.subtract(first, second)).max())
