"""Validating scenarios: exact against simulated, or either against a user's own."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from queuetwin.logs.cells import WARNING
from queuetwin.model import InputError, System
from queuetwin.model.files.scenarios import Scenario
from queuetwin.model.systems.own_model import WithCode
from queuetwin.sim.core.variant import Subclasses, Variant
from queuetwin.sim.experiments.custom import Simulator
from queuetwin.sim.experiments.functions import FunctionModel
from queuetwin.sim.parallel.workers import Workers, open_workers
from queuetwin.sim.settings import Settings, settings_with
from queuetwin.validate.suite import FIRST_UNNAMED

from .checks import DEFAULT_TOLERANCE, FALSE_ALARM_RATE, OBSERVED_TOLERANCE
from .observed.run import observed_on
from .own_code import (
    Formula,
    OwnFormula,
    Sides,
    sides_of,
)
from .result import Validation
from .validator import CheckOptions, Validator


def run_validation(
    scenarios: Scenario | Simulator | Sequence[Scenario],
    *,
    simulator: Simulator | Subclasses | None = None,
    formula: Formula | None = None,
    parameters: Mapping[str, Any] | None = None,
    observed: Any = None,
    approximate: bool = False,
    tolerance: float | None = None,
    engine: str = "fast",
    seed: int | None = None,
    precision: float | None = None,
    arrivals: int | None = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **reading: Any,
) -> Validation:
    """Compare the exact measures of one or more scenarios with simulation, or with a log.

    A correct model is said to disagree in at most 1% of calls.

    Args:
        scenarios: A system, a file, a folder or a dictionary, or a list of them. A `MarkovModel`
            needs a function as `simulator`, and a simulator function needs a `formula`.
        simulator: Your own simulator in place of the engines: a subclass of `StationSimulator`
            or a dictionary of them by station, or for one scenario a function, as for `simulate`.
        formula: Your own exact values, in place of the solvers: a dictionary of measures or a
            `MarkovModel`, or a function from the scenario or the parameters to either.
        parameters: Those of your own code. Each goes to all the code that names it.
        observed: A log of visits to compare the scenarios with instead: a file or a DataFrame,
            as for `calibrate`. Each check then has an `observed` value.
        approximate: With no exact method, check the approximation. It disagrees only if it is off
            by more than its stated error.
        tolerance: The error that "agrees" rules out. The default, 0.02, means 2% of a mean, 0.002
            in a probability, and 20% of a small loss probability. With `observed` the default
            is 0.1.
        seed: Repeats a run. By default a fresh seed, which the result holds.
        engine: "fast", "simpy", or "both". With both, a short run in SimPy must also match the
            compiled engine.
        precision: Also make the intervals this narrow: 0.01 means ±1%. By default the run ends
            once the verdict is settled.
        arrivals: Run for this many arrivals instead, warm-up included. A batch counts as one.
        max_seconds: The time allowed for all simulation. By default 300 for each scenario, or
            no limit with `arrivals`.
        workers: The cores to use; all by default. The result does not depend on it.
        scheduler: The address or the client of a Dask cluster to run on.
        **reading: How to read `observed`, as for `calibrate`: `columns`, `outcomes`, `where`,
            `warm_up`, `unit`, `date_order`, `decimal` and `sheet`.

    Returns:
        A `Validation`, with the `verdict` and the checks on each of its `scenarios`. It is true
        only if it agrees.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> qt.run_validation(desk, tolerance=0.2, seed=1).verdict
        'agrees'
        >>> qt.run_validation(desk, formula={"mean_wait": 1.0}, seed=1).verdict
        'disagrees'
    """
    if reading and observed is None:
        raise TypeError(f"run_validation() takes no {', '.join(reading)} without 'observed'")
    checking = check_options(tolerance, engine, observed, approximate)
    settings = settings_with(seed, precision=precision, arrivals=arrivals, max_seconds=max_seconds)
    sides = sides_of(scenarios, None, simulator, formula, parameters, only_stable=observed is None)
    with open_workers(workers, scheduler) as pool:
        return validate_sides(pool, sides, settings, checking, observed, reading)


def validate_sides(
    workers: Workers,
    sides: Sides,
    settings: Settings,
    checking: CheckOptions,
    observed: Any,
    reading: dict[str, Any],
) -> Validation:
    systems, simulator, formula = sides
    if observed is not None and (simulator or formula):
        raise InputError(
            "can be compared only with a scenario, not a function or a formula", "observed"
        )
    if isinstance(systems[0], Variant) and checking.engine == "both":
        raise InputError("a subclass cannot be compiled, so it runs on SimPy alone", "engine")
    if simulator is not None and (len(systems) > 1 or checking.engine != "fast"):
        raise InputError("stands for one scenario and replaces 'engine'", "simulator")
    if checking.approximate and (formula or observed is not None):
        raise InputError("has no meaning with a formula or a log; remove one", "approximate")
    if observed is not None:
        tolerance, engine = checking.tolerance, checking.engine
        return observed_on(
            workers, systems, settings, observed, reading, tolerance=tolerance, engine=engine
        )
    return validate_on(workers, systems, settings, checking, simulator, formula)


def check_options(
    tolerance: float | None, engine: str, observed: Any, approximate: bool
) -> CheckOptions:
    usual = DEFAULT_TOLERANCE if observed is None else OBSERVED_TOLERANCE
    return CheckOptions(
        tolerance=usual if tolerance is None else tolerance, engine=engine, approximate=approximate
    )


def assert_agrees(
    scenarios: Scenario | Simulator | Sequence[Scenario], **options: Any
) -> Validation:
    """Assert that simulation agrees with the exact values, in one line of a test.

    Args:
        scenarios: A system, a file, a folder or a dictionary, or a list of them.
        **options: Those of `run_validation`, such as `simulator`, `formula`, `tolerance` and
            `seed`.

    Returns:
        The `Validation`, if it agrees.

    Raises:
        AssertionError: It does not agree, or a scenario had nothing to check. The message lists
            the checks that failed.

    Warns:
        UserWarning: It agrees, but less was checked than it may seem. For example, a simulator
            function gave a measure under a name that the scenario does not have.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> qt.assert_agrees(desk, formula={"mean_wait": 0.5}, tolerance=0.2, seed=1).verdict
        'agrees'
    """
    __tracebackhide__ = True  # pytest then points at the caller's line.
    validation = run_validation(scenarios, **options)
    is_checked = all((s.solution and s.checks) or s.claims for s in validation.scenarios)
    if validation.verdict == "agrees" and is_checked:
        for note in (note for scenario in validation.scenarios for note in scenario.notes):
            if note.startswith(WARNING):
                warnings.warn(note.removeprefix(WARNING), stacklevel=2)
        return validation
    lines = [f"queuetwin's verdict: {validation.verdict} (seed {validation.seed})"]
    for scenario in validation.scenarios:
        failing = [c for c in scenario.checks if c.verdict == scenario.verdict != "agrees"]
        lines += [f"  {c.measure} {c.verdict}: {c.sides()}" for c in failing[:10]]
        lines += [
            f"  the claim {c.measure} = {c.claimed} {c.verdict}"
            for c in scenario.claims
            if c.verdict != "agrees"
        ]
        lines += [f"  {note}" for note in scenario.notes]
    raise AssertionError("\n".join(lines))


def validate_on(
    workers: Workers,
    systems: Sequence[System],
    settings: Settings,
    checking: CheckOptions,
    simulator: FunctionModel | None = None,
    formula: OwnFormula | None = None,
) -> Validation:
    settings = settings.replace(engine="simpy" if checking.engine == "simpy" else "fast")
    if settings.engine == "fast":
        workers.compile_ahead([system for system in systems if not isinstance(system, WithCode)])
    alpha = FALSE_ALARM_RATE / len(systems)
    is_alone_unnamed = [system.name for system in systems] == [FIRST_UNNAMED]
    validator = Validator(workers, settings, checking, alpha, simulator, formula, is_alone_unnamed)
    scenarios = workers.each(validator.validate, systems, settings.seconds_for(len(systems)))
    notes = [
        f"{scenario.name}: {note}" if len(scenarios) > 1 else note
        for scenario in scenarios
        for note in scenario.notes
    ]
    engine = "custom" if simulator or isinstance(systems[0], WithCode) else checking.engine
    code = [each.own_code() for each in (simulator, formula) if each]
    return workers.finish(
        Validation(
            tuple(scenarios), settings.seed, engine, checking.tolerance, tuple(notes), code=code
        )
    )
