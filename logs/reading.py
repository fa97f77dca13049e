"""Reading one column of timestamps or durations, from a file or from data given in Python."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import shown

from . import guards, names
from .cells import MISSING, WARNING, Cells, among, omission
from .columns import Columns, past_midnight, read_columns
from .log import Log
from .options import LogOptions, setting
from .parsing.kinds import usual_type
from .parsing.numbers import read_counts
from .running_totals import without_running_total
from .stamps import DAY, Stamps, order_notes
from .tables.choice import choose_columns
from .tables.neighbours import Neighbours, neighbours_of
from .tables.opening import open_table
from .tables.where import read_where
from .values import Durations


@dataclass(frozen=True)
class _Picked:
    """The cells that are meant, from the chosen rows that have a value in all of them."""

    source: str  # the file's name, or "the data"
    times: list[Cells]  # the column, and that of `end` if there is one
    counts: Cells | None
    neighbours: Neighbours
    notes: tuple[str, ...]
    shares_date: bool  # whether start and end take their date from one column

    @property
    def place(self) -> str:
        name = self.times[0].name
        return f"column {shown(name)} of {self.source}" if name else self.source


def warnings_first(notes: list[str] | tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(notes, key=lambda note: not note.startswith(WARNING)))


def read_log(file: str | PathLike[str], options: LogOptions, *, assume: str | None = None) -> Log:
    """As `log_of`, for a file, which is read again only if it has changed."""
    path = Path(file)
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _read_file.__wrapped__(path, options, assume, ())  # It gives the reason.
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _read_file(path, options, assume, version)


@lru_cache(maxsize=8)
def _read_file(path: Path, options: LogOptions, assume: str | None, _version: object) -> Log:
    try:
        return log_of(path, options, assume=assume)
    except InputError as error:
        raise error.in_file(path) from None


def log_of(source: object, options: LogOptions, *, assume: str | None = None) -> Log:
    """One column of a file or a DataFrame, or a list, an array or a Series.

    `assume` is the kind that numbers are taken as, unless the options say otherwise.
    """
    picked = _pick(source, options, as_durations=(options.kind or assume) == "durations")
    name, neighbours = picked.times[0].name, picked.neighbours
    columns = read_columns(picked.times, options, _kind(picked, options, assume))
    kept = np.asarray(columns.known.all(axis=0))
    if not kept.any():
        raise InputError(f"no row of {picked.place} has both a start and an end")
    read = [each.only(kept) for each in picked.times]
    counts = read_counts(picked.counts.only(kept), options) if picked.counts else None
    values = _elapsed(columns, read, picked.shares_date) if read[1:] else columns.values
    if isinstance(values, Durations):
        log = _durations(values, read[-1], counts, neighbours)
    else:
        log = _gaps(values, read[0], counts, neighbours, options, for_rates=assume == "timestamps")
        log = without_running_total(log, picked.counts.name, options) if picked.counts else log
    log.values.flags.writeable = False
    is_settled = bool(options.kind or read[1:] or assume == "timestamps")
    summary = _summary(log, read, picked.place, is_settled)
    notes = warnings_first([summary, *picked.notes, *_stand_in_notes(picked, columns), *log.notes])
    return replace(log, notes=notes, name=name, is_beside_dates=bool(neighbours.dates))


def _pick(source: object, options: LogOptions, *, as_durations: bool) -> _Picked:
    choose = partial(choose_columns, options=options, as_durations=as_durations)
    table = open_table(source, options, check=choose)
    choice = choose(table.layout)
    positions = [position for each in choice for position in each]
    rows = read_where(table, positions, options)
    reasons = {"with an empty cell": {""}, "with NA or another mark of no value": MISSING}
    for why, marks in ({"with no value": MISSING} if table.word == "entry" else reasons).items():
        rows = rows.without(np.any([among(rows.texts[p], marks) for p in positions], axis=0), why)
    picked = _Picked(
        table.name,
        [rows.cells(each, options.unit) for each in (choice.main, choice.end) if each],
        rows.cells(choice.counts) if choice.counts else None,
        neighbours_of(table.layout, choice),
        rows.all_notes(),
        shares_date=len(choice.end) > 1 and choice.end[0] == choice.main[0],
    )
    if not len(rows.places):
        raise InputError(f"there are no values in {picked.place}")
    return picked


def _stand_in_notes(picked: _Picked, columns: Columns) -> list[str]:
    if not columns.stand_ins.any():
        return []
    column, row = np.argwhere(columns.stand_ins)[0]
    cells = picked.times[column]
    why = f'with a placeholder for "did not happen", such as {shown(cells.texts[row])},'
    places = cells.places[columns.stand_ins.any(axis=0)]
    return [omission(picked.source, cells.place_word, why, places)]


def _kind(picked: _Picked, options: LogOptions, assumed: str | None) -> str | None:
    name, has_end = picked.times[0].name, len(picked.times) > 1
    if has_end and options.kind == "timestamps":
        raise InputError("gives durations, so kind cannot be timestamps; remove one", "end")
    if has_end:
        return "timestamps"
    if options.kind is None and names.of_gaps(name) and assumed:
        return "durations"
    is_timed = picked.counts is not None and not names.of_lengths_only(name)
    return options.kind or assumed or ("timestamps" if is_timed else None)


def _summary(log: Log, read: list[Cells], place: str, is_settled: bool) -> str:
    until = f", up to column {shown(read[1].name)}" if read[1:] and read[1].name else ""
    summary = f"Read {len(read[0].texts):,} {log.kind} from {place}{until}; times are in "
    summary += "seconds." if log.unit else "the log's own unit."
    is_counted = log.counts is not None and log.kind == "timestamps"
    if is_settled or is_counted or usual_type(read[0].texts) == "date":
        return summary
    other = "durations" if log.kind == "timestamps" else "timestamps"
    return f"{summary} If they are {other}, {setting('kind', other)}."


def _elapsed(columns: Columns, read: list[Cells], shares_date: bool) -> Durations:
    """From each start to its end."""
    (starts, ends), stamps = read, columns.values
    assert isinstance(stamps, Stamps)
    values, notes = columns.elapsed(0, 1)[columns.known.all(axis=0)], stamps.notes
    if shares_date or (stamps.calendar and stamps.calendar.days == "undated"):
        overnight = past_midnight(values)
        values[overnight] += DAY
        if overnight.any():
            first = ends.describe(int(overnight.argmax()))
            notes += (f"{overnight.sum():,} of them end on the next day, first where {first}.",)
    if (values < 0).any():
        index = int((values < 0).argmax())
        start = shown(starts.texts[index])
        raise ends.problem(index, f"which is before its start, {start}; correct it or remove it")
    return Durations(values, stamps.unit is not None, notes)


def _durations(read: Durations, cells: Cells, counts: Floats | None, neighbours: Neighbours) -> Log:
    has_averages, doubts = guards.averages(cells.name, counts is not None, neighbours)
    notes = (*doubts, *read.notes, *guards.duration_warnings(cells, read.values))
    unit = "s" if read.in_seconds else ""
    return Log(read.values, notes, "durations", unit, counts=counts, has_averages=has_averages)


def _gaps(
    stamps: Stamps,
    cells: Cells,
    counts: Floats | None,
    neighbours: Neighbours,
    options: LogOptions,
    *,
    for_rates: bool,
) -> Log:
    """The gaps between the sorted timestamps, subtracted exactly."""
    if len(stamps.ticks) < 2:
        raise cells.problem(0, "the only timestamp; a gap takes at least two")
    calendar = stamps.calendar
    if calendar and calendar.days == "undated":
        guards.check_one_day(cells, calendar.seconds)
    order = np.argsort(stamps.ticks, kind="stable")
    log = Log(
        stamps.between(order[:-1], order[1:]),
        kind="timestamps",
        unit="s" if stamps.unit else "",
        calendar=calendar and calendar._replace(seconds=calendar.seconds[order]),
        counts=None if counts is None else counts[order],
    )
    warnings = guards.timestamp_warnings(
        log, cells, order, neighbours, options, for_rates=for_rates
    )
    return replace(log, notes=(*warnings, *stamps.notes, *order_notes(cells, stamps)))
