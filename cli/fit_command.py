"""The command that takes a log. It imports its work only when it runs."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .output import command

if TYPE_CHECKING:
    from queuetwin.model.result import Result


def _reading(metavar: str, text: str) -> Any:
    return Option(
        metavar=metavar, help=text, rich_help_panel="Reading the log, where it is unclear"
    )


@dataclass
class _Options:
    column: Annotated[
        str | None,
        Option(metavar="NAME", help="The column to fit: its name, or its position from 1."),
    ] = None
    interval: Annotated[
        str | None,
        Option(metavar="TIME", help="Give the arrivals by time of day, in steps such as 30min."),
    ] = None
    cycle: Annotated[
        str | None,
        Option(metavar="day|week", help="The period in which demand repeats. By default, a day."),
    ] = None
    end: Annotated[
        str | None, Option(metavar="NAME", help="Take the durations from --column to this column.")
    ] = None
    count: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A column with the number of arrivals in each row. For a running total, write "
            "increase(NAME).",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        Option(
            metavar="CONDITION",
            help="Keep only some rows, as in queue=sales, wait>0 or weekday=Mon..Fri. May be "
            "repeated.",
        ),
    ] = None
    family: Annotated[
        str | None,
        Option(
            metavar="map|phase-type",
            help="The kind of model. By default, a Markovian arrival process (map) only if the "
            "gaps between arrivals are correlated.",
        ),
    ] = None
    phases: Annotated[
        int | None, Option(help="The number of phases. By default, chosen from the data.")
    ] = None
    kind: Annotated[str | None, _reading("timestamps|durations", "What the numbers are.")] = None
    unit: Annotated[
        str | None,
        _reading("UNIT", "Their unit: ns, us, ms, s, min, h or d. For 0850, hhmm or hhmmss."),
    ] = None
    date_order: Annotated[str | None, _reading("dmy|mdy|ymd", "How to read 01/02/03.")] = None
    decimal: Annotated[str | None, _reading("point|comma", "The decimal mark.")] = None
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None


@command
def fit(
    log: Annotated[
        Path,
        Argument(metavar="LOG", help="Timestamps or durations, in text, xlsx, JSON or Parquet."),
    ],
    options: _Options,
) -> "Result":
    """Fit arrivals or a service time to a log, to paste into a scenario."""
    from queuetwin import fit_log

    return fit_log(log, **asdict(options))
