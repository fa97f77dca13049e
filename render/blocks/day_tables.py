"""The `interval_` measures as tables by time of day."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from queuetwin.model import Floats, System
from queuetwin.model.systems.demand import demand_at
from queuetwin.model.systems.routed import Routed
from queuetwin.render.document import Cell, Form, Table
from queuetwin.render.readings.day_figures import leading_entries, list_cell, prefixes_of
from queuetwin.render.readings.values import (
    Approximated,
    Measures,
    is_approximate,
    is_simulated,
    list_parts,
)
from queuetwin.render.text.labels import evenly_spaced
from queuetwin.render.text.wording import give_or_take, number, with_interval

MOST_ROWS: dict[Form, int] = {"short": 50, "full": 200}
_MOST_PARTS: dict[Form, int] = {"short": 1, "full": 8}
_MOST_COLUMNS: dict[Form, int] = {"short": 4, "full": 6}


def day_tables(system: System | None, measures: Measures) -> Iterator[Table]:
    if not isinstance(system, Routed) or not system.timetable():
        return
    is_estimated = any(map(is_simulated, measures.values()))
    caption = "Waits and losses are of those who arrive in the interval. The JSON "
    caption += f"has every measure{', with 95% intervals' * is_estimated}."
    caption += " The values are approximate, and ± is the estimated error." * is_approximate(
        measures
    )
    for form, most in _MOST_PARTS.items():
        for prefix in prefixes_of(measures)[:most]:
            columns = given_columns(system, prefix)
            for name, index in leading_entries(system, measures, prefix)[: _MOST_COLUMNS[form]]:
                columns[heading(system, name, index, form)] = figures(measures[name], index)
            yield table_by_time(system, columns, caption, form)


def given_columns(system: Routed, place: str) -> dict[str, Sequence[str]]:
    """The mean arrivals and the shifts, if `place` is a station or a pool."""
    routing, clock = system.routing(), system.timetable()
    is_staffed = place in routing.stations or place in routing.pools
    columns: dict[str, Sequence[str]] = {}
    if is_staffed and clock and (demand := demand_at(system, place)):
        columns["Arrivals"] = [number(rate * clock.interval, 4) for rate in demand.rates]
    if shifts := routing.shifts_of(place):
        columns["Shift"] = list(map(str, shifts))
    return columns


def heading(system: System, name: str, index: tuple[int, ...], form: Form) -> str:
    cell = list_cell(system, name, index)
    return cell.name.replace("_", " ") if form == "short" else cell.text


def figures(value: object, index: tuple[int, ...]) -> list[str]:
    """A list by interval as text, with nothing for an absent entry."""
    entries = list_parts(value, index).T
    if isinstance(value, Approximated):
        return [give_or_take(*parts) if parts[1] < parts[2] else figure(parts) for parts in entries]
    return list(map(figure, entries))


def figure(parts: Floats) -> str:
    if np.isnan(parts[0]):
        return ""
    if parts[1] != parts[2]:
        return with_interval(*parts)[0]
    if parts[0] < 1:
        return f"{parts[0]:.4f}" if parts[0] >= 1e-4 or not parts[0] else number(parts[0], 2)
    return f"{parts[0]:#.4g}" if parts[0] < 999 else number(parts[0], 4)


def table_by_time(
    system: System, columns: Mapping[str, Sequence[str | Cell]], caption: str, form: Form
) -> Table:
    """A row for each interval, but one for each stretch with no arrivals and an equal shift."""
    clock, count = system.timetable(), system.interval_count()
    assert clock is not None
    labels, rows = clock.labels(count, system.unit), []
    arrivals, shifts = columns.get("Arrivals", [""] * count), columns.get("Shift", [""] * count)
    for _, run in groupby(range(count), lambda n: shifts[n] if arrivals[n] == "0" else n):
        first, *others = run
        cells = [column[first] for column in columns.values()]
        if len(others) > 1:
            cells = [c[first] if c[first] == c[others[-1]] else "" for c in columns.values()]
            rows.append([f"{labels[first]} to {labels[others[-1] + 1]}", *cells])
        else:
            rows += [[labels[n], *(c[n] for c in columns.values())] for n in (first, *others)]
    if len(rows) > MOST_ROWS[form]:
        caption = f"Shown: {MOST_ROWS[form]} of {count:,} intervals. {caption}"
    return Table(["From", *columns], evenly_spaced(rows, MOST_ROWS[form]), "r", caption, only=form)
