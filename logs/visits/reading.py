"""From a file or a DataFrame to `Visits`."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from queuetwin.common.arrays import Floats, Integers
from queuetwin.common.errors import InputError
from queuetwin.common.schema.units import Quantity
from queuetwin.logs.cells import MISSING, WARNING, Cells, Mask
from queuetwin.logs.options import SECONDS_IN, setting
from queuetwin.logs.stamps import DAY, ClockChange
from queuetwin.logs.tables.choice import named_source
from queuetwin.logs.tables.opening import open_table
from queuetwin.logs.tables.pairing import Source
from queuetwin.logs.tables.table import Rows
from queuetwin.logs.tables.where import read_where

from .outcomes import UNTOLD, read_outcomes
from .roles import VisitOptions, roles_of
from .times import LENGTHS, MOMENTS, Times, read_times
from .visits import Labels, Outcome, Visits

FEWEST_VISITS = 20
_NOBODY = re.compile(r"(?i)no[ _-]?(server|agent|one|body)|unknown|unassigned|false")


def read_visits(source: Any, options: VisitOptions) -> Visits:
    """Of a path, a DataFrame, or a list of records such as Ciw's."""
    if isinstance(source, list | tuple | dict):
        import pandas

        source = pandas.DataFrame(source)
    try:
        return _read(source, options)
    except InputError as error:
        raise (error.in_file(source) if isinstance(source, str | PathLike) else error) from None


def log_time(time: float, unit: str, options: VisitOptions, key: str) -> float:
    """An option's time in the `unit` of the visits. A bare number counts as the log's own do."""
    if not isinstance(time, Quantity):
        return time * float(SECONDS_IN.get(options.unit or "s", 1))
    if not unit:
        mend = setting("unit")
        raise InputError(f"the log's times have no unit; give a bare number, or {mend}", key)
    return float(time)


def _read(source: object, options: VisitOptions) -> Visits:
    named = [column for _, column in options.columns or () if column]
    table = open_table(source, options, named, lambda layout: roles_of(layout, options))
    columns, simulator = roles_of(table.layout, options)
    sources: dict[str, Source] = {
        role: named_source(table.layout, column, "columns", options)
        if role in MOMENTS
        else (table.layout.find(column, "columns"),)
        for role, column in columns.items()
    }
    positions = [position for each in sources.values() for position in each]
    rows = read_where(table, positions, options.replace(column=columns.get("arrival")))
    cells = {role: rows.cells(each, options.unit) for role, each in sources.items()}
    dates = {sources[role][0] for role in MOMENTS if role in sources}
    timed = {role: cells.pop(role) for role in (*MOMENTS, *LENGTHS) if role in cells}
    times = read_times(timed, options, shares_date=len(dates) == 1)
    outcome, notes = _outcomes(cells.get("outcome"), times, options, simulator)
    visits = _visits(times, outcome, cells, simulator, table.name, frozenset(columns))
    visits, omissions = _sound(visits, rows, times.slack, simulator)
    if len(visits) < FEWEST_VISITS:
        raise InputError(
            f"has {len(visits)} visits; at least {FEWEST_VISITS} are needed, and thousands are "
            "better"
        )
    visits = _on_the_calendar(visits.only(np.lexsort((visits.arrival, visits.replication))))
    visits, repeated = _without_repeated_hours(visits)
    if isinstance(options.warm_up, float):
        visits = after_warm_up(visits, log_time(options.warm_up, times.unit, options, "warm_up"))
    used = ", ".join(r if r == column else f"{r} = {column}" for r, column in columns.items())
    summary = f"Read {len(visits):,} visits from {table.name}"
    summary += f", as {simulator} saves them." if simulator else f", with the columns {used}."
    notes = (summary, *rows.all_notes(), *notes, *times.notes, *omissions, *repeated)
    if simulator == "simmer" and "station" in columns:
        notes += (
            "With per_resource = TRUE, simmer may have no row for a customer who is refused.",
        )
    if cut := np.count_nonzero(~visits.counted):
        notes += (f"The {cut:,} visits of the warm-up are not counted.",)
    return replace(visits, notes=notes)


def after_warm_up(visits: Visits, length: float) -> Visits:
    """A simulator's warm-up counts from time 0, and a real log's from its first arrival."""
    counted = visits.arrival >= length + (visits.arrival[0] if visits.calendar else 0)
    if counted.sum() < FEWEST_VISITS:
        raise InputError(f"leaves only {counted.sum()} of the {len(visits):,} visits", "warm_up")
    return replace(visits, counted=counted, columns=visits.columns | {"warm_up"})


def _outcomes(
    cells: Cells | None, times: Times, options: VisitOptions, simulator: str
) -> tuple[Integers, tuple[str, ...]]:
    """Where the log has no word, one who was never served and has left has given up."""
    start, end, wait, duration = times.spans.values()
    is_served = np.isfinite(start) if np.isfinite(start).any() else duration > 0
    if not is_served.any():
        is_served = np.isfinite(end) | ~np.isfinite(end).any()
    told, notes = np.full(len(start), UNTOLD), tuple[str, ...]()
    if cells and simulator != "simmer":
        is_whole = is_served & (np.isfinite(end) | ~np.isfinite(end).any())
        lacks_service = ~(is_whole | (duration > 0))
        told, notes = read_outcomes(cells.texts, options.outcomes or (), lacks_service)
    elif options.outcomes:
        raise InputError("needs a column of outcomes, as in --columns outcome=Result", "outcomes")
    has_left = np.isfinite(end) | np.isfinite(wait) | (not simulator)
    guess = np.select(
        [is_served, has_left], [Outcome.SERVED, Outcome.ABANDONED], Outcome.UNFINISHED
    )
    if simulator == "simmer":
        guess[~is_served & (end <= times.slack)] = Outcome.REFUSED
        guess[np.isnan(end)] = Outcome.UNFINISHED
    elif unserved := np.count_nonzero((told == UNTOLD) & (guess == Outcome.ABANDONED)):
        notes += (f"{unserved:,} visits with no outcome and no service were taken as abandoned.",)
    return np.where(told == UNTOLD, guess, told), notes


def _visits(
    times: Times,
    outcome: Integers,
    cells: dict[str, Cells],
    simulator: str,
    source: str,
    columns: frozenset[str],
) -> Visits:
    def labels(role: str, name: Callable[[str], str]) -> Labels:
        return _labels(cells[role].texts if role in cells else [""] * len(outcome), name)

    start, end, wait, duration = times.spans.values()
    is_served, gave_up = outcome == Outcome.SERVED, outcome == Outcome.ABANDONED
    wait = _first(wait, np.where(gave_up, _first(end, start), _first(start, end - duration)))
    was_removed = outcome == Outcome.REMOVED
    wait[was_removed] = _first(wait, end)[was_removed]
    wait[np.isin(outcome, (Outcome.REFUSED, Outcome.BALKED))] = np.nan
    service = np.where(is_served, _first(duration, end - _first(start, wait)), np.nan)
    stay = np.select(
        [is_served | was_removed, gave_up], [_first(end, wait + service), wait], np.nan
    )
    stations = labels("station", _name)
    kinds = labels(
        "class", lambda text: _name(re.sub(r"\d+$", "", text) if simulator == "simmer" else text)
    )
    if "class" not in cells:
        kinds = labels("priority", lambda text: _name(f"priority {text}"))
    kinds = kinds._replace(
        names=tuple(f"class {n}" if n and n in stations.names else n for n in kinds.names)
    )
    levels = labels("priority", str)
    numbers = [float(n) if re.fullmatch(r"-?\d+(\.\d*)?", n) else np.nan for n in levels.names]
    is_early = labels("warm_up", lambda text: str(text.lower() in ("true", "1", "yes"))).of("True")
    return Visits(
        arrival=times.arrival,
        wait=wait,
        service=service,
        stay=stay,
        outcome=outcome,
        counted=~is_early,
        replication=labels("replication", str).codes,
        priority=np.array(numbers)[levels.codes],
        customer=labels("customer", str),
        kind=kinds,
        station=stations,
        server=labels("server", lambda text: "" if _NOBODY.fullmatch(text) else _name(text)),
        source=source,
        columns=columns,
        unit=times.unit,
        calendar=times.calendar and times.calendar._replace(seconds=times.arrival),
        monday=None,
        notes=(),
    )


def _first(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _name(text: str) -> str:
    """As a scenario can hold it. A column with gaps may have 2.0 for 2."""
    return re.sub(r"[^\w -]+", "_", text.removesuffix(".0")).strip(" -") or "_"


def _labels(texts: list[str], name: Callable[[str], str]) -> Labels:
    codes: dict[str, int] = {}
    by_text = {
        text: codes.setdefault("" if text in MISSING else name(text), len(codes))
        for text in dict.fromkeys(texts)
    }
    return Labels(np.fromiter(map(by_text.__getitem__, texts), int, len(texts)), tuple(codes))


def _sound(visits: Visits, rows: Rows, slack: float, simulator: str) -> tuple[Visits, list[str]]:
    """Without the rows that are no visits, or cannot be right."""
    spans = np.array([visits.wait, visits.service, visits.stay])
    never_came = ~np.isfinite(visits.arrival) | (bool(simulator) & (visits.arrival < 0))
    faults: dict[str, Mask] = {
        "whose outcome marks them as not visits": visits.ended(Outcome.IGNORED),
        "with no time of arrival": never_came,
        "whose times run backwards": ((spans < -slack) | np.isinf(spans)).any(axis=0),
        "of customers who gave up before joining the queue, with no wait,": _never_queued(visits),
    }
    kept, notes = np.ones(len(visits), bool), []
    for why, is_faulty in faults.items():
        places = rows.places[kept & is_faulty]
        is_grave = len(places) > 0.01 * len(kept) and "outcome" not in why
        notes += [WARNING * is_grave + note for note in rows.table.omissions(why, places)]
        kept &= ~is_faulty
    if faults["whose times run backwards"].mean() > 0.5:
        raise InputError("most visits start or end before they arrive; check --columns")
    # A wait that is the difference of three rounded numbers is seldom exactly 0.
    spans[0, spans[0] <= (0 if visits.columns & {"start", "wait"} else 0.75 * slack)] = 0
    wait, service, stay = np.maximum(spans, 0)
    return replace(visits, wait=wait, service=service, stay=stay).only(kept), notes


def _never_queued(visits: Visits) -> Mask:
    """Such as callers who hang up in the menu. Rounding gives some waits of 0, but not so many."""
    gave_up, waits = visits.ended(Outcome.ABANDONED), visits.wait[visits.wait > 0]
    at_once = gave_up & (visits.wait == 0)
    if not len(waits) or waits.min() > 0.1 * waits.mean():
        return np.zeros(len(visits), bool)
    next_shortest = np.count_nonzero(gave_up & (visits.wait == waits.min()))
    return np.asarray(at_once & (at_once.sum() > max(10, 3 * next_shortest, 0.05 * gave_up.sum())))


def _on_the_calendar(visits: Visits) -> Visits:
    """Dated arrivals count from the Monday before the first."""
    calendar = visits.calendar
    if calendar is None or calendar.days == "undated":
        return visits
    seconds = calendar.from_monday()
    assert calendar.origin is not None
    seconds = seconds - seconds.min() // (7 * DAY) * 7 * DAY
    shift = round(seconds[0] - calendar.seconds[0])
    changes = tuple(ClockChange(a + shift, b + shift, twice) for a, b, twice in calendar.changes)
    monday = datetime.date.fromordinal(calendar.origin - shift // DAY)
    calendar = calendar._replace(seconds=seconds, origin=monday.toordinal(), changes=changes)
    return replace(visits, arrival=seconds, calendar=calendar, monday=monday)


def _without_repeated_hours(visits: Visits) -> tuple[Visits, tuple[str, ...]]:
    """Visits go by the clock, on which two hours would look like one that was twice as busy."""
    calendar, twice = visits.calendar, np.zeros(len(visits), bool)
    for start, end, is_repeated in calendar.changes if calendar else ():
        twice |= is_repeated & (visits.arrival >= start) & (visits.arrival < end)
    if calendar is None or not twice.any():
        return visits, ()
    if len(visits) - twice.sum() < FEWEST_VISITS:
        raise InputError("nearly all its visits are in the hour that comes twice; give them in UTC")
    skipped = tuple(change._replace(is_repeated=False) for change in calendar.changes)
    note = (
        f"The {twice.sum():,} visits of the hour that comes twice when the clocks go back were "
        "left out, and so was that hour."
    )
    return replace(visits, calendar=calendar._replace(changes=skipped)).only(~twice), (note,)
