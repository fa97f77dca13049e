"""Comparing alternatives: exactly where possible, otherwise on common random numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from queuetwin.analytic.solution import Solution
from queuetwin.model import Ask, InputError, System
from queuetwin.model.files.scenarios import Scenario, conversion_note
from queuetwin.sim.core.variant import Subclasses
from queuetwin.sim.experiments.custom import Simulator
from queuetwin.sim.experiments.designs import Experiment
from queuetwin.sim.experiments.pairing import run_paired
from queuetwin.sim.experiments.run_length import Outcome
from queuetwin.sim.experiments.waiting_for import precision_goal
from queuetwin.sim.parallel.workers import Deadline, Workers, open_workers
from queuetwin.sim.result import Simulation
from queuetwin.sim.run import experiments_of, run_scenario
from queuetwin.sim.settings import DEFAULT_PRECISION, Settings, settings_with
from queuetwin.sim.statistics.differences import PairedRuns
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.sim.statistics.intervals import ROUNDING
from queuetwin.sim.summary import summarize
from queuetwin.validate.entries import Entry, as_interval, entries_of, gap_between
from queuetwin.validate.solving import solution_or_reason
from queuetwin.validate.suite import is_folder, load_suite, naming_scenario
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE

from .changes import differ_by_one_change
from .result import Comparison, Difference

# The first pass finds the run length; the second repeats the shorter runs at the longest.
_FIRST_PASS_SHARE = 0.4


def compare(
    *scenarios: Scenario | Simulator | Sequence[Scenario | Simulator],
    simulator: Subclasses | Sequence[Subclasses | None] | None = None,
    parameters: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
    seed: int | None = None,
    engine: str = "fast",
    precision: float | None = None,
    arrivals: int | None = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Comparison:
    """Set two or more scenarios side by side, with each one's differences from the first.

    Those with no exact method are simulated on common random numbers. Noise is called a real
    difference in at most 1% of calls.

    Args:
        *scenarios: Systems, files, folders or dictionaries, or lists of them. A `MarkovModel`
            or a simulator function will do too. The first is the baseline.
        simulator: A subclass of `StationSimulator` to run them all, or a list with a subclass or
            None for each. A single scenario is compared with itself under the subclass.
        parameters: Those of your own code, or a list with a dictionary for each alternative. A
            single model is then compared with itself under each.
        seed: Repeats a run. By default a fresh seed, which the result holds.
        engine: "fast", the compiled engine, or "simpy".
        precision: How narrow the 95% intervals must be. The default, 0.01, means ±1%.
        arrivals: Run for this many arrivals instead, warm-up included. A batch counts as one.
        max_seconds: The time allowed for all simulation. By default 300 for each scenario, or
            no limit with `arrivals`.
        workers: The cores to use; all by default. The result does not depend on it.
        scheduler: The address or the client of a Dask cluster to run on.

    Returns:
        A `Comparison`, with the `alternatives` by name and their `differences`.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> comparison = qt.compare(desk, desk.replace(service=qt.Exponential(rate=5)))
        >>> {d.measure: round(d.difference, 9) for d in comparison.differences}["mean_sojourn"]
        -0.75
    """
    settings = settings_with(
        seed, engine=engine, precision=precision, arrivals=arrivals, max_seconds=max_seconds
    )
    listed: list[Any] = [
        s for entry in scenarios for s in (entry if isinstance(entry, list | tuple) else [entry])
    ]
    systems = alternatives_of(listed, None, simulator, parameters)
    with open_workers(workers, scheduler) as pool:
        return compare_on(pool, systems, settings)


def alternatives_of(
    sources: list[Any], changes: Mapping[str, Any] | None, simulator: Any, parameters: Any
) -> list[System]:
    """A single source is taken once for each simulator or set of parameters."""
    if len(sources) == 1 and not is_folder(sources[0]):
        if simulator and not any(isinstance(each, Sequence) for each in (simulator, parameters)):
            simulator = [None, simulator]
        lengths = [len(each) for each in (simulator, parameters) if isinstance(each, Sequence)]
        sources = sources * max(lengths, default=1)
        if isinstance(parameters, Sequence):
            return _named_by(load_suite(sources, changes, simulator, parameters), parameters)
    return load_suite(sources, changes, simulator, parameters)


def _named_by(systems: list[System], parameters: Sequence[Any]) -> list[System]:
    """Each under a name such as "nurses = 3", if that tells them all apart."""
    names = [", ".join(f"{n} = {v}" for n, v in (own or {}).items()) for own in parameters]
    if len(set(filter(None, names))) < len(names):
        return systems
    return [system.replace(name=name) for system, name in zip(systems, names, strict=True)]


@dataclass(eq=False)
class _Alternative:
    system: System
    solution: Solution | None
    notes: list[str]
    outcomes: list[Outcome] = field(default_factory=list)
    paired: dict[str, Evidence] = field(default_factory=dict)  # by the kind of experiment

    def figures(self, alpha: float) -> dict[str, Entry]:
        if self.solution is not None:
            return entries_of(self.solution.measures)
        parts = [outcome.evidence for outcome in reversed(self.outcomes) if outcome.evidence]
        return entries_of({name: e for part in parts for name, e in part.estimates(alpha).items()})

    def result(self, settings: Settings) -> Solution | Simulation:
        if self.solution is not None:
            return self.solution
        return replace(summarize(self.system, None, settings, self.outcomes), system=self.system)

    def is_trusted(self) -> bool:
        return not any(outcome.evidence and outcome.evidence.doubt for outcome in self.outcomes)


def compare_on(workers: Workers, systems: Sequence[System], settings: Settings) -> Comparison:
    if len(systems) < 2:
        raise InputError("a comparison needs two or more scenarios")
    systems = _in_one_unit(systems)
    seconds = settings.seconds_for(len(systems))
    end = Deadline.after(seconds)

    def evaluate(system: System, deadline: Deadline) -> _Alternative:
        with naming_scenario(system):
            found = solution_or_reason(system, workers)
        if isinstance(found, Solution):
            return _Alternative(system, found, [])
        goal = precision_goal(settings.precision or DEFAULT_PRECISION)
        outcomes = run_scenario(system, None, settings, goal, workers, deadline)
        return _Alternative(system, None, [found], outcomes)

    alternatives = workers.each(evaluate, _asking_alike(systems), seconds * _FIRST_PASS_SHARE)
    simulated = [alternative for alternative in alternatives if alternative.solution is None]
    workers.each(lambda group, _: _pair_runs(group, settings, workers, end), [simulated], seconds)
    results = {each.system.name: each.result(settings) for each in alternatives}
    notes = [
        f"{each.system.name}: {note}"
        for each in alternatives
        for note in (*each.notes, *results[each.system.name].notes)
    ]
    differences = tuple(_differences(alternatives))
    options = settings.stopping_options()
    return workers.finish(
        Comparison(results, differences, settings.seed, tuple(notes), options=options)
    )


def _pair_runs(
    alternatives: list[_Alternative], settings: Settings, workers: Workers, deadline: Deadline
) -> None:
    """Bring each kind of experiment to one length for all, so that batches pair up."""
    by_kind: dict[str, list[tuple[_Alternative, int, Experiment]]] = {}
    for each in alternatives:
        for place, experiment in enumerate(experiments_of(each.system, None, settings)):
            evidence = each.outcomes[place].evidence
            if evidence and not evidence.drifting:
                by_kind.setdefault(f"{experiment.mode} {type(experiment)}", []).append(
                    (each, place, experiment)
                )
    for kind, members in by_kind.items():
        if len(members) < 2 or workers.stopped(deadline):
            continue
        outcomes = [(experiment, each.outcomes[place]) for each, place, experiment in members]
        paired = run_paired(outcomes, workers, deadline)
        if paired is None:
            note = (
                "Time ran out before the runs were paired, so the intervals of the differences "
                "are wider."
            )
            members[0][0].notes.append(note)
            continue
        for (each, place, _), evidence in zip(members, paired, strict=True):
            if not evidence.doubt or not each.outcomes[place].converged:
                each.outcomes[place] = replace(each.outcomes[place], evidence=evidence)
                each.paired[kind] = evidence


def _differences(alternatives: list[_Alternative]) -> Iterator[Difference]:
    baseline, *others = alternatives
    alpha = FALSE_ALARM_RATE / max(len(others) * len(baseline.figures(0.05)), 1)
    base = baseline.figures(alpha)
    for other in others:
        names = other.system.name, baseline.system.name
        is_exact = baseline.solution is not None and other.solution is not None
        is_trusted = baseline.is_trusted() and other.is_trusted()
        pairs = _paired_runs(baseline, other)
        for entry, figure in other.figures(alpha).items():
            if entry not in base:
                continue
            gaps = filter(None, (pair.difference(entry, alpha) for pair in pairs))
            gap = next(gaps, None) or gap_between(base[entry], figure)
            if all(map(math.isfinite, gap.parts())):
                rounding = ROUNDING * abs(as_interval(figure).estimate)
                is_clear = gap.low > rounding or gap.high < -rounding
                yield Difference(entry, *names, *gap.parts(), is_exact, is_clear and is_trusted)


def _paired_runs(first: _Alternative, second: _Alternative) -> list[PairedRuns]:
    kinds = [kind for kind in first.paired if kind in second.paired]
    one_change = bool(kinds) and differ_by_one_change(first.system, second.system)
    return [PairedRuns(first.paired[kind], second.paired[kind], one_change) for kind in kinds]


def _in_one_unit(systems: Sequence[System]) -> list[System]:
    """Every scenario in the unit of the baseline."""
    bare = [system.name for system in systems if system.unit is None]
    if bare and (other := next((system for system in systems if system.unit), None)):
        raise InputError(
            f'is missing, but "{other.name}" is in {other.unit}; give every scenario its unit',
            "unit",
            bare[0],
        )
    unit = systems[0].unit
    return [
        system.replace(unit=unit).noting([*system.remarks(), conversion_note(system.unit, unit)])
        if system.unit != unit
        else system
        for system in systems
    ]


def _asking_alike(systems: Sequence[System]) -> list[System]:
    """Scenarios that ask the same kind of question ask it at all their points, so entries match."""
    asks = [system.ask.to_dict() for system in systems]
    points = {
        key: list(dict.fromkeys(point for ask in asks for point in ask.get(key, ())))
        for key in Ask.model_fields
    }
    return [
        system.replace(ask={key: points[key] for key in ask}, claims=None).noting(system.remarks())
        for system, ask in zip(systems, asks, strict=True)
    ]
