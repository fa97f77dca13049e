"""One point of a sweep: solved or simulated, and held to the conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from queuetwin.analytic.solution import Solution
from queuetwin.common.schema.changes import key_number
from queuetwin.model import InputError, System, UnstableError
from queuetwin.model.measures import parse_name, split_entry
from queuetwin.model.printed_names import Measures, printed_name
from queuetwin.model.systems.own_model import WithCode
from queuetwin.model.systems.stability import unstable_reason
from queuetwin.sim.core.variant import Variant
from queuetwin.sim.experiments.waiting_for import precision_goal
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import DEFAULT_PRECISION, Settings
from queuetwin.sim.splitting.result import with_splits
from queuetwin.sim.statistics.evidence import Evidence, is_over_counts
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.sim.summary import summarize
from queuetwin.validate.entries import Entry, as_interval, figure_of
from queuetwin.validate.solving import solution_or_reason

from .arithmetic import Arithmetic
from .criteria import CLOSER_LOOK, Condition, fixed_parameters
from .result import SweepRow
from .selection import Point
from .small_figures import SmallFigures, is_left_to_splitting

# The values of the varied keys, and the scenario that they make or why they make none.
Place = tuple[dict[str, Any], System | InputError]


@dataclass(frozen=True)
class Evaluator:
    workers: Workers
    settings: Settings
    conditions: tuple[Condition, ...]
    named: list[str]
    alpha: float
    base: System
    arithmetic: Mapping[str, Arithmetic]

    def terms(self) -> list[str]:
        """The varied keys and the entries that are named, within arithmetic too."""
        return [
            term
            for subject in self.named
            for term in (
                self.arithmetic[subject].terms if subject in self.arithmetic else [subject]
            )
        ]

    def evaluate(self, place: Place, deadline: Deadline) -> Point:
        values, system = place
        if isinstance(system, InputError):
            return Point(SweepRow(values, error=str(system)))
        if self.workers.interrupted.is_set():
            return Point(SweepRow(values, converged=False, error="not run: interrupted"))
        try:
            found = solution_or_reason(system, self.workers)
            if isinstance(found, Solution) and self._answers(found, values):
                measures = self._with_arithmetic(values, found.measures, None, self.alpha)
                row = SweepRow(values, measures, True, found.method, notes=found.notes)
                return self._judged(system, row, measures, trusted=True)
            return self._simulate(system, values, deadline)
        except UnstableError as error:
            return Point(SweepRow(values, error=unstable_reason(error)))
        except Exception as error:
            if isinstance(error, InputError) and isinstance(system, WithCode):
                return Point(SweepRow(values, error=str(error)))
            error.add_note(f"That was at the point {SweepRow(values).label()}.")
            raise

    def _answers(self, solution: Solution, values: dict[str, Any]) -> bool:
        """Whether the solution has each named measure that this point has at all."""
        names = {split_entry(subject)[0] for subject in self.terms() if subject not in values}
        return names & set(solution.system.measure_names()) <= solution.measures.keys()

    def _simulate(self, system: System, values: dict[str, Any], deadline: Deadline) -> Point:
        goal = partial(self._goal, values)
        outcomes = run_scenario(system, None, self.settings, goal, self.workers, deadline)
        parts = [outcome.evidence for outcome in outcomes if outcome.evidence]
        splitter = SmallFigures(self.conditions, self.terms(), self.alpha, self.settings)
        splits = splitter.split(system, parts[-1], self.workers, deadline) if parts else {}
        simulation = summarize(system, None, self.settings, outcomes, splits)
        if simulation.drifting or not parts:
            return Point(SweepRow(values, converged=False, error=simulation.notes[-1]))
        converged = simulation.converged and not any(s.doubt or s.ending for s in splits.values())
        notes = simulation.notes
        shown = self._with_arithmetic(values, simulation.measures, parts[-1], 0.05)
        row = SweepRow(values, shown, False, "simulation", converged, notes=notes)
        wide = {n: e for part in parts for n, e in with_splits(part, self.alpha, splits).items()}
        wide = self._with_arithmetic(values, wide, parts[-1], self.alpha)
        return self._judged(system, row, wide, trusted=not any(part.doubt for part in parts))

    def _figure(
        self, values: dict[str, Any], measures: Mapping[str, Any], term: str
    ) -> Entry | None:
        settings = fixed_parameters(self.base) | values
        if term in settings:
            return key_number(self.base, term, settings[term])
        figure = figure_of(measures, term)
        is_never_removed = figure is None and parse_name(term).stem == "removed_probability"
        return 0.0 if is_never_removed and isinstance(self.base, Variant) else figure

    def _with_arithmetic(
        self,
        values: dict[str, Any],
        measures: Mapping[str, Any],
        evidence: Evidence | None,
        alpha: float,
    ) -> dict[str, Any]:
        found = dict(measures)
        for name, arithmetic in self.arithmetic.items():
            if name in measures:
                raise InputError(
                    f"your model has a measure '{name}', but the result of this arithmetic needs "
                    "that name; rename it"
                )
            terms = {term: self._figure(values, measures, term) for term in arithmetic.terms}
            known = {term: figure for term, figure in terms.items() if figure is not None}
            figure = arithmetic.figure(known, evidence, alpha) if len(known) == len(terms) else None
            if figure is not None:
                found[name] = as_interval(figure) if evidence else figure
        return found

    def _goal(self, values: dict[str, Any], evidence: Evidence) -> dict[str, float]:
        precision = self.settings.precision or DEFAULT_PRECISION
        deciding = [term for term in self.terms() if term not in values]
        needs = dict(precision_goal(precision, deciding)(evidence))
        wide = evidence.estimates(self.alpha) if self.conditions else {}
        wide = self._with_arithmetic(values, wide, evidence, self.alpha)
        for condition in self.conditions:
            figure = figure_of(wide, condition.subject)
            is_open = isinstance(figure, Estimate) and condition.holds(figure) is None
            if is_open and not is_left_to_splitting(evidence.system, condition, self.settings):
                assert isinstance(figure, Estimate)
                # A bound of 0.99 on a probability is really a bound of 0.01 on its complement.
                scale = min(abs(condition.bound), abs(1 - condition.bound) or 1) or math.inf
                distance = abs(figure.estimate - condition.bound)
                wanted = max(scale * precision / CLOSER_LOOK, distance)
                # The closer look ends once the usual precision has been beaten several times over.
                most = CLOSER_LOOK * max(needs.values(), default=0.0)
                needs[condition.subject] = min(figure.half_width / wanted, most)
        return needs

    def _judged(
        self, system: System, row: SweepRow, measures: Mapping[str, Any], trusted: bool
    ) -> Point:
        named = {split_entry(term)[0] for term in self.terms()}
        kept = {n: v for n, v in row.measures.items() if n in named or not is_over_counts(n)}
        row = replace(row, measures=Measures(kept, system))
        figures: dict[str, Entry] = {}
        for subject in self.named:
            figure = self._figure(row.values, measures, subject)
            if figure is None and isinstance(system, WithCode):
                return Point(replace(row, error=self._why_unranked(row, measures)))
            if figure is None:
                note = f"There is no {printed_name(self.base, subject)} here."
                return Point(replace(row, notes=(*row.notes, note)))
            if isinstance(figure, Estimate) and not trusted:
                figure = Estimate(figure.estimate, -math.inf, math.inf)
            figures[subject] = figure
        answers = {condition.holds(figures[condition.subject]) for condition in self.conditions}
        feasible = False if False in answers else None if None in answers else True
        return Point(replace(row, feasible=feasible), figures)

    def _why_unranked(self, row: SweepRow, measures: Mapping[str, Any]) -> str:
        absent = [term for term in self.terms() if self._figure(row.values, measures, term) is None]
        if not absent:
            return "It was not ranked, since the arithmetic has no value there."
        mend = " If that means 0, call count(name, 0) in on_start."
        words = f"It was not ranked, since your code never gave {', '.join(absent)} there."
        return words + mend * isinstance(self.base, Variant)
