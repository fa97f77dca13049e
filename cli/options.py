"""The options that commands share. Nothing heavy is imported here, so that `--help` is instant."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_SIMULATION = "Simulation"

File = Annotated[Path, Argument(metavar="FILE", help="A scenario, in TOML or JSON.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Report = Annotated[
    Path | None, Option(metavar="FOLDER", help="Write an HTML, Markdown, CSV and JSON report here.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in group.min=4. May be repeated."),
]
Seed = Annotated[
    int | None,
    Option(
        help="Repeat a run. By default a fresh seed, which is reported.",
        rich_help_panel=_SIMULATION,
    ),
]
Engine = Annotated[
    str,
    Option(
        metavar="fast|simpy", help="The compiled engine, or SimPy.", rich_help_panel=_SIMULATION
    ),
]
EngineOrBoth = Annotated[
    str,
    Option(
        metavar="fast|simpy|both",
        help="With both, SimPy runs a bounded stretch and must equal the compiled engine on it.",
        rich_help_panel=_SIMULATION,
    ),
]
Precision = Annotated[
    float | None,
    Option(help="The relative half-width to reach, such as 0.01.", rich_help_panel=_SIMULATION),
]
Arrivals = Annotated[
    str | None,
    Option(
        metavar="COUNT",
        help="Run this many arrival epochs instead, warm-up included, such as 1e7.",
        rich_help_panel=_SIMULATION,
    ),
]
MaxSeconds = Annotated[
    float | None,
    Option(
        help="Stop simulating after this long. By default, 300 a scenario.",
        rich_help_panel=_SIMULATION,
    ),
]
WorkerCount = Annotated[
    int | None, Option(help="Cores to use. By default, all.", rich_help_panel=_SIMULATION)
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_SIMULATION),
]
Tolerance = Annotated[
    float,
    Option(help="The relative error to rule out; a tenth of it, absolute, for a probability."),
]
