"""Who works when: a roster as a table and as a chart."""

import csv
import io

from queuetwin.common.schema.units import seconds_in
from queuetwin.decisions.staffing.result import Staffing
from queuetwin.render.document import Plot, Table
from queuetwin.render.plots import drawing
from queuetwin.render.plots.clock import time_axis
from queuetwin.render.text.labels import time_label
from queuetwin.render.text.wording import number

_MOST_BARS = 60


def roster_rows(plan: Staffing) -> list[list[str]]:
    """The headings, and then a row for each kind of shift."""
    has_breaks = any("break" in shift for shift in plan.roster or ())
    return [["Start", "Length", "People", *["Break"] * has_breaks]] + [
        [shift["start"], _length(plan, shift["length"]), str(shift["count"])]
        + [shift.get("break", "")] * has_breaks
        for shift in plan.roster or ()
    ]


def _length(plan: Staffing, length: float) -> str:
    if plan.system.unit is None:
        return time_label(None, length)
    return f"{number(length * seconds_in(plan.system.unit) / 3600, 4)} h"


def roster_table(plan: Staffing) -> Table:
    headings, *rows = roster_rows(plan)
    caption = "The roster has no breaks. Add them with --unpaid-break"
    caption += "." if plan.shrinkage else ", or allow for them with --shrinkage."
    return Table(headings, rows, "r", caption * ("Break" not in headings))


def roster_csv(plan: Staffing) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(roster_rows(plan))
    return text.getvalue()


def roster_plots(plan: Staffing) -> list[Plot]:
    """A bar for each kind of shift. Too many would not be legible."""
    clock, labels, roster = plan.system.timetable(), plan.problem.labels(), plan.roster or []
    if clock is None or not 0 < len(roster) <= _MOST_BARS:
        return []
    count = len(plan.shifts)

    def draw(axes: drawing.Axes) -> None:
        for row, shift in enumerate(roster):
            start, length = labels.index(shift["start"]), round(shift["length"] / clock.interval)
            spans = [(start, length), (start - count, length)]  # One may run past the cycle's end.
            axes.broken_barh(spans, (row - 0.35, 0.7), facecolor=drawing.BLUE)
            if "break" in shift:
                axes.plot(labels.index(shift["break"]) + 0.5, row, "o", color="white")
        axes.set_yticks(range(len(roster)), [str(shift["count"]) for shift in roster])
        axes.set(ylabel="People", ylim=(len(roster) - 0.4, -0.6))
        time_axis(axes, plan.system)

    caption = "A dot marks the interval in which a break begins." * (
        "Break" in roster_rows(plan)[0]
    )
    return [Plot("Roster", draw, caption, height=1.4 + 0.22 * len(roster))]
