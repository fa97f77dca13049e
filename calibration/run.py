"""From a log of visits to a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from os import PathLike, fspath
from pathlib import PurePath
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from queuetwin.common.schema.fields import whole, word
from queuetwin.common.schema.limits import MAX_SERVERS
from queuetwin.common.schema.spec import build
from queuetwin.common.schema.units import Duration
from queuetwin.fit.profile.profiling import CYCLES
from queuetwin.fit.visits.figure import Figure
from queuetwin.fit.visits.scenario import about, draft_of
from queuetwin.logs.reading import warnings_first
from queuetwin.logs.stamps import DAY
from queuetwin.logs.visits.days import days_text
from queuetwin.logs.visits.reading import FEWEST_VISITS, log_time, read_visits
from queuetwin.logs.visits.roles import VisitOptions, pairs_of
from queuetwin.logs.visits.visits import Visits
from queuetwin.model import InputError, load

from .result import Calibration
from .servers import choice_notes, settle_servers


def _to_servers(value: object) -> object:
    count = whole(1, MAX_SERVERS).func
    if isinstance(value, Mapping | list | tuple) or "=" in str(value):
        return tuple((name, count(number)) for name, number in pairs_of(value))  # type: ignore[call-arg]
    return count(value)  # type: ignore[call-arg]


class _Options(VisitOptions):
    interval: Duration | None = None
    cycle: Annotated[str, word(*CYCLES)] | None = None
    servers: Annotated[Any, BeforeValidator(_to_servers)] | None = None
    hold_out: Annotated[int, whole(1, 100_000)] | None = None


def calibrate(
    visits: Any,
    *,
    interval: str | float | timedelta | None = None,
    cycle: str | None = None,
    servers: int | str | Mapping[str, int] | None = None,
    hold_out: int | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    outcomes: str | Sequence[str] | Mapping[str, object] | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    warm_up: str | float | timedelta | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    workers: int | None = None,
) -> Calibration:
    """Turn a log of visits into a scenario. The same input gives the same result.

    Args:
        visits: A file or a DataFrame with a row for each visit: its `arrival`, and as many of
            `start`, `end`, `wait`, `duration`, `outcome`, `server`, `class`, `priority`,
            `station` and `customer` as it has. Records of Ciw and simmer are read as they are.
        interval: The step by which arrivals and shifts vary, such as "30 min". By default an hour,
            if the log varies by the time of day.
        cycle: The period that repeats: "day" or "week". By default a week if weekdays differ.
        servers: The number on duty at all times, or a dictionary of it by station. By default
            it is inferred.
        hold_out: Keep this many of the log's last days back, to check the scenario on.
        columns: The log's own names, such as {"arrival": "In", "start": "Answered"}.
        outcomes: The log's own words, such as {"served": ["OK", "SALE"], "ignored": "TEST"}. The
            others are "abandoned", "refused", "balked" and "unfinished". Usual words are known.
        where: Which rows to keep, such as "weekday=Mon..Fri", or a list of such conditions.
        warm_up: The time at the start whose visits do not count.
        unit: What plain numbers count: "ms", "s", "min", "h" or "d".
        date_order: "dmy", "mdy" or "ymd". By default the only order that fits every row.
        decimal: The decimal mark, "point" or "comma". By default the only one that fits.
        sheet: A workbook's sheet, by name or by position from 1.
        workers: The cores to simulate on; all by default. The result does not depend on it.

    Returns:
        A `Calibration`, with the `scenario` and `to_toml()` for its file.

    Example:
        >>> import queuetwin as qt
        >>> gap, talk = qt.Exponential(rate=2), qt.Exponential(mean=1)
        >>> desk = qt.Station(arrivals=gap, service=talk, servers=3)
        >>> records = qt.simulate(desk, records=True, arrivals=5000, seed=1).records
        >>> qt.calibrate(records).scenario.servers
        3
    """
    reading = {"columns": columns, "outcomes": outcomes, "where": where, "warm_up": warm_up}
    forms = {"unit": unit, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    asked = {"interval": interval, "cycle": cycle, "servers": servers, "hold_out": hold_out}
    options = build(_Options, asked | reading | forms)
    path = fspath(visits) if isinstance(visits, str | PathLike) else ""
    try:
        return _calibration(workers, read_visits(visits, options), options, path)
    except InputError as error:
        raise error.in_file(path) from None


def _calibration(workers: int | None, visits: Visits, options: _Options, path: str) -> Calibration:
    visits = _holding_out(visits, options.hold_out) if options.hold_out else visits
    interval = options.interval and log_time(options.interval, visits.unit, options, "interval")
    servers = dict(options.servers) if isinstance(options.servers, tuple) else options.servers
    draft = draft_of(visits, interval, options.cycle, servers)
    extent = Figure(
        days_text(visits.extent()),
        "This lets validate warn you if you check the scenario on the same days.",
    )
    name = Figure(PurePath(path).stem or "Calibrated", "")
    draft.figures = {("name",): name, **draft.figures, ("calibrated_on",): extent}
    choices = settle_servers(workers, draft, visits)
    scenario = load(draft.keys())
    notes = [*visits.notes, *draft.notes]
    notes += [
        about(key[:-1], f"The {key[-1]} had to be guessed. {figure.source}")
        for key, figure in draft.figures.items()
        if figure.is_guess
    ]
    notes += choice_notes(choices, visits.unit)
    count, given = int(visits.counted.sum()), options.to_dict()
    return Calibration(
        scenario, draft.figures, tuple(choices), count, path, given, warnings_first(notes)
    )


def _holding_out(visits: Visits, count: int) -> Visits:
    if visits.monday is None:
        raise InputError("needs a log with dates; choose rows with where instead", "hold_out")
    days = np.unique(visits.arrival // DAY) * DAY
    kept = visits.arrival < days[-min(count, len(days))]
    if kept.sum() < FEWEST_VISITS:
        raise InputError(f"leaves too little of the log's {len(days)} days", "hold_out")
    note = (
        f"The last {count} of {len(days)} days were held out. To check the scenario on them, give "
        f'validate --observed the same options and --where "date>={visits.date_of(days[-count])}".'
    )
    return replace(visits.only(kept), notes=(*visits.notes, note))
