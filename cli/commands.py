"""The commands that take scenarios. Each imports its work only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from . import options as o
from .output import Exit, command, fail, print_json
from .own_code import FormulaCode, Simulators, code_at, simulator_of, simulators_of, source_of
from .visits_commands import Observed, Reading

if TYPE_CHECKING:
    from queuetwin.model import System
    from queuetwin.model.result import Result


def _pairs(entries: list[str] | None, option: str) -> dict[str, str]:
    from queuetwin.model import InputError

    pairs: dict[str, str] = {}
    for entry in entries or ():
        key, equals, value = entry.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{entry}' is not of the form KEY=VALUE", option)
        if option == "--vary" and key in pairs:
            raise InputError(f"'{key}' is given twice; list its values once", option)
        pairs[key] = value
    return pairs


def changes_of(entries: list[str] | None) -> dict[str, Any]:
    from queuetwin.common.schema.changes import parse_value

    return {key: parse_value(value) for key, value in _pairs(entries, "--set").items()}


def model_named(file: Path, simulators: list[str] | None, changes: list[str] | None) -> "System":
    from queuetwin.sim.own_models import model_of

    return model_of(source_of(file), simulator_of(simulators), None, changes_of(changes))


@command
def solve(file: o.File, changes: o.Changes = None, approximate: o.Approximate = False) -> "Result":
    """Solve a scenario exactly."""
    from queuetwin import load, solve

    from .solving import showing_progress

    is_scenario = source_of(file) is file  # Then nothing of the simulators need be loaded.
    system = load(file, changes_of(changes)) if is_scenario else model_named(file, None, changes)
    with showing_progress():
        return solve(system, approximate=True) if approximate else solve(system)


@command
def simulate(
    file: o.File,
    run: o.Simulation,
    changes: o.Changes = None,
    simulator: Simulators = None,
    engine: o.Engine = "fast",
    records: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write a CSV file with a row for each visit. The run then has 200,000 arrivals "
            "by default.",
        ),
    ] = None,
    rare: Annotated[
        list[str] | None,
        Option(
            metavar="MEASURE",
            help="Estimate a very small probability by rare-event simulation, to ±10% by "
            "default. Name loss_probability, or an entry such as in_system[40]. May be "
            "repeated.",
        ),
    ] = None,
    wait_for: Annotated[
        list[str] | None,
        Option(metavar="MEASURE", help="Stop as soon as this measure is precise. May be repeated."),
    ] = None,
) -> "Result":
    """Simulate a scenario until its 95% intervals are within ±1%."""
    from queuetwin.sim.run import simulate_on

    system, settings = model_named(file, simulator, changes), run.settings(engine)
    with run.pool() as pool:
        return simulate_on(pool, system, settings, records or False, rare, wait_for)


@command
def validate(
    run: o.Simulation,
    reading: Reading,
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="FILE|FOLDER ...", help="The scenarios. By default, bundled ones."),
    ] = None,
    changes: o.Changes = None,
    simulator: Simulators = None,
    formula: FormulaCode = None,
    observed: Observed = None,
    approximate: o.Approximate = False,
    tolerance: o.Tolerance = None,
    engine: o.EngineOrBoth = "fast",
) -> "Result":
    """Check that simulation agrees with the exact solution, or a scenario with a log."""
    from queuetwin.validate.bundled import suite_files
    from queuetwin.validate.verdicts.own_code import sides_of
    from queuetwin.validate.verdicts.run import check_options, validate_sides

    checking, settings = check_options(tolerance, engine, observed, approximate), run.settings()
    given = reading.given_for(observed, paths)
    sources, exact = (
        list(map(source_of, paths)) if paths else suite_files(),
        code_at(formula) if formula else None,
    )
    sides = sides_of(
        sources, changes_of(changes), simulator_of(simulator), exact, None, only_stable=not observed
    )
    with run.pool() as pool:
        return validate_sides(pool, sides, settings, checking, observed, given)


@command
def compare(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE FILE ...", help="The scenarios. The first is the baseline."),
    ],
    run: o.Simulation,
    changes: o.Changes = None,
    simulator: Simulators = None,
    engine: o.Engine = "fast",
) -> "Result":
    """Compare scenarios, and say which differences are real."""
    from queuetwin.decisions.compare.run import alternatives_of, compare_on

    own, sources = simulators_of(simulator), list(map(source_of, files))
    subclasses = own if len(own) > 1 else next(iter(own), None)
    systems = alternatives_of(sources, changes_of(changes), subclasses, None)
    settings = run.settings(engine)
    with run.pool() as pool:
        return compare_on(pool, systems, settings)


@command
def sweep(
    file: o.File,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="A parameter and its values, as in servers=1..15 or servers=1,2,5. A range can "
            "take a step: 0.5..2:0.25. Give it twice to vary two.",
        ),
    ],
    run: o.Simulation,
    minimize: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="What to make smallest: a measure, a varied parameter, or a cost such as "
            '"17*servers + 30*mean_wait".',
        ),
    ] = None,
    maximize: Annotated[str | None, Option(metavar="NAME", help="What to make largest.")] = None,
    require: Annotated[
        list[str] | None,
        Option(
            metavar="CONDITION",
            help='A target to meet, such as "wait_cdf(2)>=0.99". May be repeated.',
        ),
    ] = None,
    changes: o.Changes = None,
    simulator: Simulators = None,
    engine: o.Engine = "fast",
) -> "Result":
    """Vary one or two parameters, and find the best setting."""
    from queuetwin.decisions.sweep.run import SweepRequest, sweep_on

    request = SweepRequest(_pairs(vary, "--vary"), minimize, maximize, require or ())
    system, settings = model_named(file, simulator, changes), run.settings(engine)
    with run.pool() as pool:
        return sweep_on(pool, system, request, settings)


@command
def reproduce(
    run: o.Simulation,
    paper: Annotated[
        str | None,
        Argument(
            metavar="[PAPER]",
            help="chakravarthy-alfa, chakravarthy-thiagarajan, luh, sharma-dass or "
            "el-taha-michaud, or a part of such a name. By default, all five.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(help="The relative error to rule out. By default, each scenario has its own."),
    ] = None,
    engine: o.EngineOrBoth = "both",
) -> "Result":
    """Recompute the tables and figures of five published papers."""
    from queuetwin.validate.papers.files import find_papers
    from queuetwin.validate.papers.run import Plan, reproduce_on

    papers, plan = find_papers(paper), Plan(run.settings(), engine, tolerance)
    with run.pool() as pool:
        return reproduce_on(pool, papers, plan)


def example(
    name: Annotated[str | None, Argument(help="The scenario to print.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from queuetwin.model import InputError
    from queuetwin.model.result import FORMAT
    from queuetwin.validate.bundled import bundled_text, bundled_titles

    content: dict[str, Any]
    if name is None:
        titles = bundled_titles()
        content = {"examples": [{"name": key, "title": title} for key, title in titles.items()]}
        width = max(map(len, titles))
        text = "".join(f"{key:{width}}  {title}\n" for key, title in titles.items())
    else:
        try:
            text = bundled_text(name)
        except InputError as error:
            raise typer.Exit(fail(str(error), as_json, Exit.BAD_INPUT)) from None
        content = {"name": name, "text": text}
    if as_json:
        print_json({"format": FORMAT, **content, "notes": []})
    else:
        print(text, end="")
