"""The command that reproduces the papers. It imports its work only when it runs."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .commands import settings_from
from .output import deliver

if TYPE_CHECKING:
    from queuetwin.model.result import Result


def reproduce(
    context: typer.Context,
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="chakravarthy-alfa, chakravarthy-thiagarajan, luh, sharma-dass or "
            "el-taha-michaud, or a part of one. By default, all five.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(help="The relative error to rule out. By default, each scenario has its own."),
    ] = None,
    as_json: o.Json = False,
    report: o.Report = None,
    seed: o.Seed = None,
    engine: o.EngineOrBoth = "both",
    precision: o.Precision = None,
    arrivals: o.Arrivals = None,
    max_seconds: o.MaxSeconds = None,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """The five papers: tables, figures and corrections."""

    def work() -> "Result":
        from queuetwin.validate.papers.files import find_papers
        from queuetwin.validate.papers.run import Plan, reproduce_on

        from .progress import workers_with_bar

        papers, plan = find_papers(paper), Plan(settings_from(context), engine, tolerance)
        with workers_with_bar(workers, scheduler) as pool:
            return reproduce_on(pool, papers, plan)

    deliver(work, as_json, report)
