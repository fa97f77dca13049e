"""The command that plans shifts. It imports its work only when it runs."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as o
from .commands import model_named
from .output import command
from .own_code import Simulators

if TYPE_CHECKING:
    from queuetwin.model.result import Result


@command
def staff(
    file: o.File,
    require: Annotated[
        list[str],
        Option(
            metavar="CONDITION",
            help='A target for every interval, such as "service_level(20s)>=0.8". May be repeated.',
        ),
    ],
    run: o.Simulation,
    shrinkage: Annotated[
        str,
        Option(
            metavar="SHARE", help="The share of paid time lost to breaks and absence, such as 30%."
        ),
    ] = "0",
    station: Annotated[
        str | None, Option(metavar="NAME", help="In a network, the station to staff.")
    ] = None,
    pool: Annotated[
        str | None, Option(metavar="NAME", help="Staff this pool instead of a station.")
    ] = None,
    shift_lengths: Annotated[
        str | None, Option(metavar="TIMES", help="Give a roster of shifts this long, as in 8h,4h.")
    ] = None,
    shift_starts: Annotated[
        str | None, Option(metavar="TIMES", help="When shifts may start, as in 08:00,12:00.")
    ] = None,
    unpaid_break: Annotated[
        str | None, Option(metavar="TIME", help="A break in each shift, as in 30min or 8h=30min.")
    ] = None,
    shift_costs: Annotated[
        str | None,
        Option(
            metavar="COSTS",
            help="The cost of each shift, as in 8h=200,4h=120. By default, its paid hours.",
        ),
    ] = None,
    changes: o.Changes = None,
    simulator: Simulators = None,
    engine: o.Engine = "fast",
) -> "Result":
    """Find the fewest servers for each part of the day, or a roster of shifts."""
    from queuetwin.decisions.staffing.run import StaffRequest, staff_on
    from queuetwin.decisions.staffing.shift_types import ShiftRules

    system, settings = model_named(file, simulator, changes), run.settings(engine)
    rules = ShiftRules(shift_lengths, shift_starts, unpaid_break, shift_costs)
    request = StaffRequest(require, shrinkage, station, rules, pool)
    with run.pool() as workers:
        return staff_on(workers, system, request, settings)
