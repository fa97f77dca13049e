"""`calibrate`, and the options for a log of visits. Work is imported only when it runs."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .output import command

if TYPE_CHECKING:
    from queuetwin.model.result import Result


def _reading(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Reading the log of visits")


@dataclass
class Reading:
    columns: Annotated[
        list[str] | None,
        _reading(
            "ROLE=NAME,...",
            "The log's own column names, as in arrival=In,start=Answered. The roles are arrival, "
            "start, end, wait, duration, outcome, server, class, priority, station and customer.",
        ),
    ] = None
    outcomes: Annotated[
        list[str] | None,
        _reading(
            "MEANING=WORD,...",
            "The log's own words for outcomes, as in served=OK. The meanings are served, "
            "abandoned, refused, balked, unfinished and ignored.",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _reading("CONDITION", "Keep only some rows, as in weekday=Mon..Fri. May be repeated."),
    ] = None
    warm_up: Annotated[str | None, _reading("TIME", "Leave out this much time at the start.")] = (
        None
    )
    unit: Annotated[
        str | None, _reading("UNIT", "The unit of plain numbers: ms, s, min, h or d.")
    ] = None
    date_order: Annotated[str | None, _reading("dmy|mdy|ymd", "How to read 01/02/03.")] = None
    decimal: Annotated[str | None, _reading("point|comma", "The decimal mark.")] = None
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None

    def given_for(self, observed: Path | None, scenarios: list[Path] | None) -> dict[str, Any]:
        """The options that `validate` was given, which need a log and a scenario."""
        from queuetwin.model import InputError

        given = {key: value for key, value in asdict(self).items() if value}
        for key in given if observed is None else ():
            raise InputError("is for reading a log; add --observed", f"--{key.replace('_', '-')}")
        if observed and not scenarios:
            raise InputError("needs a scenario: validate FILE --observed VISITS", "--observed")
        return given


Observed = Annotated[
    Path | None,
    Option(metavar="VISITS", help="Compare the scenario with this log of visits."),
]


@command
def calibrate(
    visits: Annotated[Path, Argument(metavar="VISITS", help="A log with a row for each visit.")],
    reading: Reading,
    output: Annotated[Path | None, Option(metavar="FILE", help="Write the scenario here.")] = None,
    interval: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The step by which arrivals and shifts vary. By default 1h, if they vary.",
        ),
    ] = None,
    cycle: Annotated[
        str | None,
        Option(
            metavar="day|week",
            help="The period in which demand repeats. By default, a week only if weekdays differ.",
        ),
    ] = None,
    servers: Annotated[
        str | None,
        Option(
            metavar="N",
            help="The number of servers, as in 4 or triage=2,doctor=3. By default it is inferred.",
        ),
    ] = None,
    hold_out: Annotated[
        int | None,
        Option(metavar="DAYS", help="Keep the last days back, to check the scenario on."),
    ] = None,
    workers: Annotated[int | None, Option(help="Cores to use. By default, all.")] = None,
) -> "Result":
    """Make a whole scenario from a log that has a row for each visit."""
    from queuetwin import InputError, calibrate

    if output and (output.suffix.lower() != ".toml" or output.resolve() == visits.resolve()):
        raise InputError("must be a .toml file, such as scenario.toml", "--output")
    asked = {"interval": interval, "cycle": cycle, "servers": servers, "hold_out": hold_out}
    calibration = calibrate(visits, workers=workers, **asked, **asdict(reading))  # type: ignore[arg-type]
    if output is None:
        return calibration
    try:
        output.write_text(calibration.to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}", "--output") from None
    return replace(calibration, file=str(output))
