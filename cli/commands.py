"""The commands that take scenarios. Each imports its work only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as o
from .output import Exit, deliver, fail, print_json

if TYPE_CHECKING:
    from queuetwin.model.result import Result
    from queuetwin.sim.settings import Settings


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


def _changes(entries: list[str] | None) -> dict[str, Any]:
    from queuetwin.model.schema.changes import parse_value

    return {key: parse_value(value) for key, value in _pairs(entries, "--set").items()}


def settings_from(context: typer.Context, *, engine: str = "fast") -> "Settings":
    """The simulation options of the running command."""
    from queuetwin.sim.settings import settings_with

    names = ("precision", "arrivals", "max_seconds")
    given = {name: context.params[name] for name in names}
    return settings_with(context.params["seed"], engine=engine, **given)


def solve(
    file: o.File, changes: o.Changes = None, as_json: o.Json = False, report: o.Report = None
) -> None:
    """Exact measures, and the method used."""

    def work() -> "Result":
        from queuetwin.analytic import solve as choice
        from queuetwin.model import load

        return choice.solve(load(file, _changes(changes)))

    deliver(work, as_json, report, file)


def simulate(
    context: typer.Context,
    file: o.File,
    changes: o.Changes = None,
    as_json: o.Json = False,
    report: o.Report = None,
    seed: o.Seed = None,
    engine: o.Engine = "fast",
    precision: o.Precision = None,
    arrivals: o.Arrivals = None,
    max_seconds: o.MaxSeconds = None,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Estimates with 95% intervals, run until they are within 1%."""

    def work() -> "Result":
        from queuetwin.model import load
        from queuetwin.sim.run import simulate_on

        from .progress import workers_with_bar

        system, settings = load(file, _changes(changes)), settings_from(context, engine=engine)
        with workers_with_bar(workers, scheduler) as pool:
            return simulate_on(pool, system, settings)

    deliver(work, as_json, report, file)


def validate(
    context: typer.Context,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE|FOLDER ...", help="By default, the bundled five-paper suite."),
    ] = None,
    changes: o.Changes = None,
    tolerance: o.Tolerance = 0.02,
    as_json: o.Json = False,
    report: o.Report = None,
    seed: o.Seed = None,
    engine: o.EngineOrBoth = "fast",
    precision: o.Precision = None,
    arrivals: o.Arrivals = None,
    max_seconds: o.MaxSeconds = None,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Exact against simulated, with verdicts."""

    def work() -> "Result":
        from queuetwin.validate.bundled import SUITE
        from queuetwin.validate.suite import load_suite
        from queuetwin.validate.verdicts.run import Standard, validate_on

        from .progress import workers_with_bar

        standard, settings = Standard(tolerance=tolerance, engine=engine), settings_from(context)
        systems = load_suite(paths or SUITE, _changes(changes))
        with workers_with_bar(workers, scheduler) as pool:
            return validate_on(pool, systems, settings, standard)

    deliver(work, as_json, report)


def compare(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE FILE ...", help="The first is the baseline.")
    ],
    changes: o.Changes = None,
    as_json: o.Json = False,
    report: o.Report = None,
    seed: o.Seed = None,
    engine: o.Engine = "fast",
    precision: o.Precision = None,
    arrivals: o.Arrivals = None,
    max_seconds: o.MaxSeconds = None,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Alternatives side by side, with intervals on the differences."""

    def work() -> "Result":
        from queuetwin.validate.compare.run import compare_on
        from queuetwin.validate.suite import load_suite

        from .progress import workers_with_bar

        systems, settings = (
            load_suite(files, _changes(changes)),
            settings_from(context, engine=engine),
        )
        with workers_with_bar(workers, scheduler) as pool:
            return compare_on(pool, systems, settings)

    deliver(work, as_json, report)


def sweep(
    context: typer.Context,
    file: o.File,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=VALUES", help="1..15, 0.5..2:0.25 or 1,2,5. Once or twice."),
    ],
    minimize: Annotated[
        str | None, typer.Option(metavar="NAME", help="A measure or a varied key.")
    ] = None,
    maximize: Annotated[str | None, typer.Option(metavar="NAME", help="Likewise.")] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help='Such as "wait_cdf(2)>=0.99". May be repeated.'),
    ] = None,
    changes: o.Changes = None,
    as_json: o.Json = False,
    report: o.Report = None,
    seed: o.Seed = None,
    engine: o.Engine = "fast",
    precision: o.Precision = None,
    arrivals: o.Arrivals = None,
    max_seconds: o.MaxSeconds = None,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Vary one or two keys, and find the best point."""

    def work() -> "Result":
        from queuetwin.model import load
        from queuetwin.validate.sweep.run import Question, sweep_on

        from .progress import workers_with_bar

        question = Question(_pairs(vary, "--vary"), minimize, maximize, require or ())
        system, settings = load(file, _changes(changes)), settings_from(context, engine=engine)
        with workers_with_bar(workers, scheduler) as pool:
            return sweep_on(pool, system, question, settings)

    deliver(work, as_json, report, file)


def example(
    name: Annotated[str | None, typer.Argument(help="By default, list them.")] = None,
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
