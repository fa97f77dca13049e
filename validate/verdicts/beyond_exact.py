"""What can be checked with no exact solution: an approximation, or else the flows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from queuetwin.analytic.approximate.choice import has_approximation
from queuetwin.analytic.approximate.studied import HOW_TO_CHECK
from queuetwin.analytic.flow_laws import flow_measures
from queuetwin.analytic.solution import Solution
from queuetwin.model import NoExactMethodError, System
from queuetwin.sim.experiments.run_length import Outcome
from queuetwin.sim.statistics.evidence import is_over_counts

from .judge import Judge
from .result import ScenarioValidation

_HINT = "`validate --approximate` checks an approximation of this scenario against simulation."


def checked_measures(solution: Solution | None) -> dict[str, Any]:
    """An error that holds nine times in ten would fail somewhere in any long list over counts."""
    if solution is None:
        return {}
    skips = is_over_counts if solution.approximate else lambda _: False
    return {name: value for name, value in solution.measures.items() if not skips(name)}


def notes_when_checked(solution: Solution) -> list[str]:
    """Its notes, less the advice to run the check that is being run."""
    return [note.removesuffix(HOW_TO_CHECK) for note in solution.notes]


def nothing_to_compare(system: System, reason: str, *, hint: bool) -> NoExactMethodError:
    mend = "Set both to a case that can be solved, or give a `formula`."
    if hint and has_approximation(system):
        mend = "To compare it with an approximation, pass approximate=True (--approximate)."
    return NoExactMethodError(f"{reason} There is nothing to compare the simulator with. {mend}")


def with_flows(
    result: ScenarioValidation,
    outcomes: Sequence[Outcome],
    tolerance: float,
    alpha: float,
    *,
    hint: bool,
) -> ScenarioValidation:
    """The throughputs and utilizations against the run. Only a disagreement changes the verdict."""
    system, engine = result.system, result.simulations[0].engine
    judge = Judge(system.replace(claims=None), flow_measures(system), tolerance, alpha)
    checks = judge.checks(outcomes, engine)
    disagrees = any(check.verdict == "disagrees" for check in checks)
    return replace(
        result,
        verdict="disagrees" if disagrees else result.verdict,
        checks=checks,
        notes=(*result.notes, *[_HINT] * (hint and has_approximation(system))),
    )
