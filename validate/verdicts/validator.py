"""Validating one scenario: finding its reference values, simulating, and giving the verdict."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Annotated, Any

from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import solve
from queuetwin.common.schema.fields import Flag, word
from queuetwin.common.schema.spec import Spec
from queuetwin.model import MarkovModel, System
from queuetwin.model.measures import is_measure, split_entry
from queuetwin.sim.core.variant import Variant
from queuetwin.sim.experiments.functions import FunctionModel
from queuetwin.sim.experiments.run_length import Goal
from queuetwin.sim.experiments.waiting_for import precision_goal
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.result import Simulation
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import DEFAULT_PRECISION, Settings, Share
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.sim.summary import engine_of, summarize
from queuetwin.validate.solving import solution_or_reason
from queuetwin.validate.suite import naming_scenario

from .beyond_exact import checked_measures, notes_when_checked, nothing_to_compare, with_flows
from .checks import DEFAULT_TOLERANCE, Check, ClaimCheck, worst
from .cross_check import CrossCheck, cross_check
from .judge import Judge
from .meanings import definition_notes, zero_notes
from .own_code import OwnFormula, default_notes, sharing_measures, simulated_side
from .result import ScenarioValidation
from .small_values import SmallLosses
from .unmatched import never_given, unmatched_notes, unsimulated_notes

# Shares of the false-alarm rate. The rest pays for stopping early on a plain disagreement.
_FULL_RUN_SHARE = 0.85
_STRETCH_SHARE = 0.1
_SPLITTING_SHARE = 0.04


class CheckOptions(Spec):
    """What a validation must show, and on which engines."""

    tolerance: Share = DEFAULT_TOLERANCE
    engine: Annotated[str, word("fast", "simpy", "both")] = "fast"
    approximate: Flag = False


@dataclass(frozen=True)
class Validator:
    """Validates one scenario at a time, with a false-alarm rate of `alpha` for each."""

    workers: Workers
    settings: Settings
    checking: CheckOptions
    alpha: float
    simulator: FunctionModel | None = None
    formula: OwnFormula | None = None
    is_alone_unnamed: bool = False  # An error then has no scenario to name.

    def validate(self, system: System, deadline: Deadline) -> ScenarioValidation:
        with nullcontext() if self.is_alone_unnamed else naming_scenario(system):
            reference = self._reference(system)
        solution = reference if isinstance(reference, Solution) else None
        measures, errors = checked_measures(solution), solution.error if solution else {}
        tolerance, share = self.checking.tolerance, _SPLITTING_SHARE * self.alpha
        simulated, simulator = simulated_side(system, self.simulator)
        # Splitting confirms a loss to a tolerance that knows nothing of a stated error.
        is_own, is_formula = simulator is not None or bool(errors), self.formula is not None
        losses = SmallLosses(system, measures, self.settings, tolerance, share, is_own, is_formula)
        judge = Judge(
            losses.without_claims(), measures, tolerance, _FULL_RUN_SHARE * self.alpha, errors
        )
        end = deadline.share(1 if measures or not losses.claims else 1 / 2)
        goal, engine = self._goal(judge), engine_of(simulated, simulator, self.settings)
        goal = sharing_measures(goal, measures) if simulated is None and measures else goal
        # A run of fixed length is that of `simulate` with the same seed.
        settings = self.settings.replace(antithetic=self.settings.arrivals is None)
        outcomes = run_scenario(simulated, simulator, settings, goal, self.workers, end)
        checks, claims = losses.settle(judge, outcomes, engine, self.workers, deadline)
        simulation = summarize(simulated, simulator, self.settings, outcomes, losses.splits)
        verdicts = [check.verdict for check in checks]
        # A claim that holds does not make up for a missing exact solution.
        verdicts += [c.verdict for c in claims if c.verdict != "agrees"]
        is_unfinished = any(outcome.evidence is None for outcome in outcomes) or not checks
        is_unsettled = self.workers.interrupted.is_set() or simulation.drifting
        slips = self._slips(measures, simulation)
        if is_unsettled or slips or (solution is not None and is_unfinished):
            verdicts.append("inconclusive")
        notes = [reference] if isinstance(reference, str) else notes_when_checked(reference)
        notes += self._run_notes(simulation, [*checks, *claims])
        # The note on a fault of the simulator says better why nothing was settled.
        if not any(outcome.evidence and outcome.evidence.faulty for outcome in outcomes):
            notes += judge.notes(outcomes) + (zero_notes(checks) if simulator else [])
        notes += slips or _unchecked_notes(measures, checks, simulation, simulator)
        notes += self._own_code_notes(system, simulator, measures, simulation, checks)
        verdict, distinct = worst(verdicts), tuple(dict.fromkeys(notes))
        result = ScenarioValidation(
            system, verdict, solution, (simulation,), checks, claims, distinct
        )
        if solution is None and engine != "custom":  # SimPy's stretch then needs no share.
            share, hint = _STRETCH_SHARE * self.alpha, not self.checking.approximate
            result = with_flows(result, outcomes, tolerance, share, hint=hint)
        if self.checking.engine == "both" and not self.workers.interrupted.is_set():
            stretch = cross_check(system, simulation, self.settings, self.workers, deadline)
            return _with_simpy(result, stretch, replace(judge, alpha=_STRETCH_SHARE * self.alpha))
        return result

    def _reference(self, system: System) -> Solution | str:
        if self.formula is not None:
            return self.formula.solution(system, self.simulator)
        if isinstance(system, MarkovModel):
            return solve(system)
        plain = system.without_simulator() if isinstance(system, Variant) else system
        reference = solution_or_reason(plain, self.workers, self.checking.approximate)
        is_own = self.simulator or plain is not system
        has_nothing_to_check = is_own and isinstance(reference, str) and not system.claims
        if has_nothing_to_check and not self.workers.interrupted.is_set():
            raise nothing_to_compare(plain, str(reference), hint=not self.checking.approximate)
        return reference

    def _slips(self, measures: Mapping[str, Any], simulation: Simulation) -> list[str]:
        if self.formula is None:
            return []
        is_chain = isinstance(self.formula.formula, MarkovModel)
        return never_given(measures, simulation.measures, is_chain=is_chain)

    def _run_notes(self, simulation: Simulation, checks: Sequence[Check | ClaimCheck]) -> list[str]:
        """Against a formula, a note that lists only measures that were not checked is left out."""
        unchecked = set(simulation.measures) - {split_entry(check.measure)[0] for check in checks}
        return [
            note
            for note in simulation.notes
            if not (self.formula and checks and unchecked >= set(note.split(": ")[0].split(", ")))
        ]

    def _own_code_notes(
        self,
        system: System,
        simulator: FunctionModel | None,
        measures: Mapping[str, Any],
        simulation: Simulation,
        checks: Sequence[Check],
    ) -> list[str]:
        is_formula, notes = self.formula is not None, default_notes(system, simulator)
        if simulator and measures:
            notes += unmatched_notes(measures, simulation.measures, is_formula=is_formula)
        if is_formula != (simulator is not None):  # One side then has our definitions.
            plain = system.without_simulator() if isinstance(system, Variant) else system
            notes += definition_notes(plain, checks)
        return notes

    def _goal(self, judge: Judge) -> Goal:
        precision = self.settings.precision or (None if judge.reference else DEFAULT_PRECISION)
        if precision is None:
            return judge.goal

        def goal(evidence: Evidence) -> dict[str, float]:
            needs = dict(precision_goal(precision)(evidence))
            return needs | {n: max(v, needs.get(n, 0)) for n, v in judge.goal(evidence).items()}

        return goal


def _with_simpy(
    result: ScenarioValidation, stretch: CrossCheck | None, judge: Judge
) -> ScenarioValidation:
    if stretch is None:
        note = "The run in SimPy was stopped before its end, so the two engines were not compared."
        verdict = worst([result.verdict, "inconclusive"])
        return replace(result, verdict=verdict, notes=(*result.notes, note))
    full = {check.measure: check for check in result.checks}
    checks = []
    for check in judge.checks(stretch.outcomes, "simpy"):
        twin = full.get(check.measure)
        verdict = twin.verdict if twin else "inconclusive"
        if check.verdict == "disagrees" or split_entry(check.measure)[0] in stretch.unequal:
            verdict = "disagrees"
        checks.append(replace(check, verdict=verdict, bound_only=bool(twin and twin.bound_only)))
    notes, verdicts = list(result.notes), [result.verdict]
    if stretch.unequal:
        notes.append(
            f"The two engines gave different estimates of {', '.join(stretch.unequal)} from "
            "one seed. That is a fault in queuetwin; please report it with this scenario."
        )
    if stretch.unequal or any(check.verdict == "disagrees" for check in checks):
        verdicts.append("disagrees")
    return replace(
        result,
        same_path=not stretch.unequal,
        verdict=worst(verdicts),
        simulations=(*result.simulations, stretch.simulation),
        checks=(*result.checks, *checks),
        notes=tuple(notes),
    )


def _unchecked_notes(
    measures: Mapping[str, Any],
    checks: Sequence[Check],
    simulation: Simulation,
    simulator: FunctionModel | None,
) -> list[str]:
    if simulator:
        return unsimulated_notes(measures, simulation.measures)
    checked = {split_entry(check.measure)[0] for check in checks}
    unchecked = [name for name in measures if checks and name not in checked]
    own = [name for name in unchecked if not is_measure(name) and name not in simulation.measures]
    notes = unsimulated_notes(own, simulation.measures)
    if others := [name for name in unchecked if name not in own]:
        notes.append(
            f"{', '.join(others)}: not checked, since it is infinite or no practical run can "
            "estimate it closely enough."
        )
    return notes
