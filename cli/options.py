"""The options that commands share. Nothing heavy is imported here, so that `--help` is instant."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from queuetwin.sim.parallel.workers import Workers
    from queuetwin.sim.settings import Settings


def _simulation(metavar: str | None, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Simulation")


File = Annotated[
    Path,
    Argument(
        metavar="FILE", help="A scenario in TOML or JSON, or your own model as in chains.py:NAME."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Report = Annotated[
    Path | None, Option(metavar="FOLDER", help="Write an HTML, Markdown, CSV and JSON report here.")
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter, as in servers=4 or service.mean=2. May be repeated.",
    ),
]
Approximate = Annotated[
    bool,
    Option("--approximate", help="If there is no exact method, approximate and state the error."),
]
Engine = Annotated[str, _simulation("fast|simpy", "The simulator: the compiled one, or SimPy.")]
_BOTH = "The simulator. With both, a short run in SimPy must also match the compiled one."
EngineOrBoth = Annotated[str, _simulation("fast|simpy|both", _BOTH)]
Tolerance = Annotated[
    float | None,
    Option(
        help="The error that 'agrees' rules out. The default, 0.02, means 2% of a mean, 0.002 in "
        "a probability, and 20% of a small loss probability. With --observed the default is "
        "0.1."
    ),
]


@dataclass
class Simulation:
    """The options of every command that simulates."""

    seed: Annotated[
        int | None, _simulation(None, "The random seed. By default a fresh one, which is reported.")
    ] = None
    precision: Annotated[
        float | None, _simulation(None, "Run until the intervals are this narrow: 0.01 means ±1%.")
    ] = None
    arrivals: Annotated[
        str | None,
        _simulation(
            "COUNT", "Run for this many arrivals instead, such as 1e7. That includes the warm-up."
        ),
    ] = None
    max_seconds: Annotated[
        float | None,
        _simulation(None, "The time limit for simulating. By default, 300 s a scenario."),
    ] = None
    workers: Annotated[int | None, _simulation(None, "Cores to use. By default, all.")] = None
    scheduler: Annotated[str | None, _simulation("ADDRESS", "Run on this Dask cluster.")] = None

    def settings(self, engine: str = "fast") -> "Settings":
        from queuetwin.sim.settings import settings_with

        given = {name: getattr(self, name) for name in ("precision", "arrivals", "max_seconds")}
        return settings_with(self.seed, engine=engine, **given)

    def pool(self) -> "AbstractContextManager[Workers]":
        from .progress import workers_with_bar

        return workers_with_bar(self.workers, self.scheduler)
