"""Simulating a scenario from start to result."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from queuetwin.model import InputError, System
from queuetwin.model.files.scenarios import Scenario
from queuetwin.model.measures import entry_name, split_entry
from queuetwin.model.printed_names import position_of, split_printed
from queuetwin.sim.experiments.waiting_for import precision_goal

from .core.variant import Subclasses
from .experiments.custom import Simulator
from .experiments.designs import Experiment, experiments_for
from .experiments.functions import FunctionModel, scenario_and_function
from .experiments.run_length import Goal, Outcome, run_experiment
from .own_models import model_of
from .parallel.workers import Deadline, Workers, open_workers
from .records import RECORDED_ARRIVALS, Sink, csv_file, give_records
from .result import Simulation
from .settings import DEFAULT_PRECISION, Settings, settings_with
from .splitting.run import RARE_PRECISION, SplittingGoal, precision_need, run_splitting
from .splitting.scope import rare_entries
from .summary import summarize


def simulate(
    scenario: Scenario | Simulator,
    *,
    simulator: Subclasses | None = None,
    parameters: Mapping[str, Any] | None = None,
    records: bool | str | PathLike[str] = False,
    rare: str | Sequence[str] = (),
    wait_for: str | Sequence[str] = (),
    seed: int | None = None,
    engine: str = "fast",
    precision: float | None = None,
    arrivals: int | None = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    """Estimate every measure of a scenario, with 95% intervals.

    Args:
        scenario: A system, a file or a dictionary. Or else your own simulator, as a function
            `(rng, length) -> {name: value}`. With no `length`, each call is one replication, and
            the function may take an integer `seed` in place of `rng`.
        simulator: A subclass of `StationSimulator`, to run a station under rules of your own. In
            a network or a token line, a dictionary of them by station.
        parameters: Values for the subclass's annotated attributes, or the function's further
            arguments.
        records: True for a row for each visit in the result's `records`, or a file to stream them
            to as CSV. Unless `arrivals` is given, the run then has 200,000.
        rare: A very small probability to estimate by rare-event simulation (splitting), or a list
            of them. Name a loss probability, or an entry such as "in_system[40]". The default
            precision is then 0.1.
        wait_for: The measures that must reach the precision, or one of them. By default those of
            the whole and of each station, and those under `ask`.
        seed: Repeats a run. By default a fresh seed, which the result holds.
        engine: "fast", the compiled engine, or "simpy". A subclass always runs on SimPy.
        precision: How narrow the 95% intervals must be. The default, 0.01, means ±1%.
        arrivals: Run for this many arrivals instead, warm-up included. A batch counts as one.
        max_seconds: The time allowed. By default 300, or no limit with `arrivals`.
        workers: The cores to use; all by default. The result does not depend on it.
        scheduler: The address or the client of a Dask cluster to run on.

    Returns:
        A `Simulation`, with an `Estimate` for each measure.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> wait = qt.simulate(desk, precision=0.05, seed=1)["mean_wait"]
        >>> wait.low < 0.5 < wait.high
        True
    """
    settings = settings_with(
        seed, engine=engine, precision=precision, arrivals=arrivals, max_seconds=max_seconds
    )
    system = model_of(scenario, simulator, parameters)
    with open_workers(workers, scheduler) as pool:
        return simulate_on(pool, system, settings, records, rare, wait_for)


def simulate_on(
    workers: Workers,
    subject: System,
    settings: Settings,
    records: bool | str | PathLike[str] = False,
    rare: str | Sequence[str] | None = (),
    wait_for: str | Sequence[str] | None = (),
) -> Simulation:
    awaited = _awaited(subject, [wait_for] if isinstance(wait_for, str) else wait_for or ())
    if rare and records:
        raise InputError(
            "rare-event simulation (splitting) keeps no records; make two runs", "rare"
        )
    if records is not False:
        return _with_records(workers, subject, settings, None if records is True else records)
    system, simulator = scenario_and_function(subject, None)
    entries = rare_entries(system, rare, settings.engine) if rare else []
    if rare:
        settings = settings.replace(precision=settings.precision or RARE_PRECISION)
    precision = settings.precision or DEFAULT_PRECISION

    def work(_: None, deadline: Deadline) -> Simulation:
        goal, share = precision_goal(precision, awaited), deadline.share(1 / (1 + 2 * len(entries)))
        outcomes = run_scenario(system, simulator, settings, goal, workers, share)
        goals = [SplittingGoal(entry, precision_need(precision)) for entry in entries]
        plain = outcomes[-1].evidence
        found = run_splitting(system, goals, plain, settings, workers, deadline) if system else []
        splits = dict(zip(entries, found, strict=True))
        simulation = summarize(system, simulator, settings, outcomes, splits, precision)
        is_met = all(s.estimate and not (s.doubt or s.ending) for s in splits.values())
        notes = [
            f"The run could not wait for '{name}', since it has no estimate of it."
            for name, _ in map(split_entry, awaited)
            if name not in simulation.measures
        ]
        converged = simulation.converged and is_met and not notes
        return replace(simulation, converged=converged, notes=(*simulation.notes, *notes))

    return workers.finish(workers.each(work, [None], settings.seconds_for(1))[0])


def _awaited(system: System, names: Sequence[str]) -> list[str]:
    """Whole measures, or entries of lists."""
    entries = []
    for text in names:
        name, point, index = split_printed(text)
        if point is not None:
            try:
                index = (position_of(system, name, point), *index)
            except KeyError as error:
                raise InputError(error.args[0], "wait_for") from None
        name = split_entry(name)[0]
        if index or not system.has_measure(name):
            system.check_entry(entry_name(name, index), "wait_for")
        entries.append(entry_name(name, index))
    return entries


def _with_records(
    workers: Workers,
    system: System,
    settings: Settings,
    file: str | PathLike[str] | None,
) -> Simulation:
    """With no `file`, the rows are kept in the result."""
    if isinstance(system, FunctionModel):
        raise InputError(
            "a simulator function reports no customers; subclass StationSimulator", "records"
        )
    notes = []
    if settings.arrivals is None:
        settings = settings.replace(arrivals=RECORDED_ARRIVALS)
        notes.append(
            f"With records, a run has {RECORDED_ARRIVALS:,} arrivals unless 'arrivals' is set."
        )
    experiment, blocks = experiments_for(system, settings)[-1], list[Any]()
    if experiment.mode == "transient":
        raise InputError("need a steady state, a trace or a clock, and this has none", "records")

    def work(sink: Sink, deadline: Deadline) -> Simulation:
        goal = precision_goal(settings.precision or DEFAULT_PRECISION)
        outcomes = run_scenario(system, None, settings, goal, workers, deadline)
        give_records(experiment, outcomes[-1], sink, workers.interrupted.is_set)
        return summarize(system, None, settings, outcomes)

    with nullcontext(blocks.append) if file is None else csv_file(Path(file), system) as sink:
        result = workers.finish(workers.each(work, [sink], settings.seconds_for(1))[0])
    import pandas

    table = pandas.concat(blocks, ignore_index=True) if blocks else None
    return replace(result, records=table, notes=(*result.notes, *notes))


def run_scenario(
    system: System | None,
    simulator: FunctionModel | None,
    settings: Settings,
    goal: Goal,
    workers: Workers,
    deadline: Deadline,
) -> list[Outcome]:
    return [
        run_experiment(experiment, goal, settings.arrivals, workers, share)
        for experiment, share in deadline.shared_among(experiments_of(system, simulator, settings))
    ]


def experiments_of(
    system: System | None, simulator: FunctionModel | None, settings: Settings
) -> Sequence[Experiment]:
    """Those that the scenario needs, or else the user's simulator of it."""
    system, simulator = scenario_and_function(system, simulator)
    if simulator is not None:
        return [simulator.experiment(settings.seed, system)]
    assert system is not None
    return experiments_for(system, settings)
