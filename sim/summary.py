"""From the outcomes of a run to the result that the user sees, with its notes."""

from collections.abc import Collection, Mapping

import numpy as np

from queuetwin.model import System
from queuetwin.model.measures import is_transient
from queuetwin.model.systems.bistability import valleys
from queuetwin.model.systems.own_model import WithCode
from queuetwin.model.systems.stability import is_stable, unstable_note
from queuetwin.sim.experiments.waiting_for import shortfalls

from .experiments.functions import FunctionModel, scenario_and_function
from .experiments.run_length import Outcome, is_out_of_reach
from .result import Simulation
from .settings import DEFAULT_PRECISION, Settings
from .splitting.result import Split, trusted_intervals, with_splits
from .statistics.evidence import Evidence, extended, is_over_counts
from .statistics.intervals import Estimate
from .statistics.rare_events import has_slow_service

_ALPHA = 0.05


def engine_of(system: System | None, simulator: FunctionModel | None, settings: Settings) -> str:
    return "custom" if simulator or isinstance(system, WithCode) else settings.engine


def summarize(
    system: System | None,
    simulator: FunctionModel | None,
    settings: Settings,
    outcomes: list[Outcome],
    splits: Mapping[str, Split] | None = None,
    precision: float | None = None,
) -> Simulation:
    """Where splitting has worked, its estimates take the place of the plain run's.

    Measures that fall short of `precision`, if one is given, are marked as thin.
    """
    splits, (system, simulator) = splits or {}, scenario_and_function(system, simulator)
    rare = trusted_intervals(splits, _ALPHA)
    parts = [outcome.evidence for outcome in outcomes if outcome.evidence]
    measures: dict[str, Estimate] = {}
    notes = [*(_scenario_notes(system) if system else ())]
    for evidence in reversed(parts):
        estimates = with_splits(evidence, _ALPHA, splits)
        found = {name: _shown(system, name, estimate) for name, estimate in estimates.items()}
        measures |= {name: e for name, e in found.items() if not np.isinf(e.high).any()}
        notes += _evidence_notes(evidence, measures, settings.precision or DEFAULT_PRECISION, rare)
    thin = _thin(outcomes, precision, rare) if precision else ()
    if thin:
        notes.append(
            f"{', '.join(thin)}: less precise than asked, since the run waits only for the main "
            "measures. `simulate --wait-for` names others."
        )
    notes += [note for outcome in outcomes for note in outcome.notes]
    notes += [split.note(entry) for entry, split in splits.items()]
    starts = [part.size for part in parts if any(map(is_transient, part.errors))]
    if simulator:
        starts = [part.size for part in parts if not simulator.takes_length()]
    return Simulation(
        system,
        engine_of(system, simulator, settings),
        settings.seed,
        arrivals=parts[-1].arrivals if parts else 0,
        replications=starts[0] if starts else 0,
        converged=all(outcome.converged for outcome in outcomes),
        drifting=any(part.drifting for part in parts),
        measures=measures,
        warm_up=parts[-1].warm_up if parts else None,
        notes=tuple(dict.fromkeys(notes)),
        rare=rare,
        splitting_events=sum(split.events for split in splits.values()),
        thin=thin,
        code=simulator.own_code() if simulator else None,
    )


def _thin(outcomes: list[Outcome], precision: float, rare: Collection[str]) -> tuple[str, ...]:
    """The measures of a converged run that have an entry short of the precision."""
    return tuple(
        name
        for outcome in outcomes
        if outcome.converged and (evidence := outcome.evidence)
        for name, need in shortfalls(evidence, evidence.estimates(_ALPHA), precision).items()
        if need > 1 and name not in rare
    )


def _shown(system: System | None, name: str, estimate: Estimate) -> Estimate:
    """A list over counts runs to the system's limit, or else to the largest count seen."""
    if system is None or not is_over_counts(name):
        return estimate
    length = system.shape_of(name)[-1]
    return estimate[..., :-1] if length is None else extended(estimate, length)


def _scenario_notes(system: System) -> list[str]:
    notes = system.input_notes()
    if not system.traces():
        unstable = unstable_note(system)
        notes += [unstable] if unstable else [valley.note() for valley in valleys(system)]
    elif is_stable(system) is False:
        notes.append("The log brings more work than can be served, so waits grow along it.")
    return notes


def _evidence_notes(
    evidence: Evidence, given: dict[str, Estimate], precision: float, rare: Collection[str]
) -> list[str]:
    system = evidence.system
    if system is None or evidence.drifting or evidence.is_users:
        return []
    transient = any(map(is_transient, evidence.errors))
    names = [name for name in system.measure_names() if is_transient(name) == transient]
    infinite = [name for name in names if evidence.tail_share(name, _ALPHA) == 1]
    unobserved = [name for name in names if name not in given and name not in infinite]
    scalars = [name for name in names if name in given and not is_over_counts(name)]
    slow = [name for name in scalars if is_out_of_reach(evidence, name, precision)]
    never = [name for name in scalars if np.ndim(given[name].high) == 0 == given[name].estimate]
    remarks = (
        (
            infinite,
            "left out. A distribution has an infinite moment, so the value may be infinite.",
        ),
        (unobserved, "left out. The run saw too little to estimate it."),
        (
            slow,
            "settles too slowly to reach the precision, because of a long tail or very few "
            "services. The interval allows for that.",
        ),
        (
            [name for name in never if given[name].high > 0 and name not in rare],
            "never seen in this run; the interval is an upper bound.",
        ),
    )
    notes = [f"{', '.join(names)}: {remark}" for names, remark in remarks if names]
    if not transient and has_slow_service(system, evidence.arrivals):
        notes.append(
            "Some services are so slow that one would fill much of this run. If they are also "
            "rare, the run may have met none, and the intervals do not allow for them."
        )
    return notes
