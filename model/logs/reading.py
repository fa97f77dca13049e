"""Reading a column of timestamps or durations, from a file or from an array."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import Floats, shown
from queuetwin.model.schema.limits import LARGEST_NUMBER

from .cells import Cells, cells_of
from .columns import read_column
from .dates import read_dates
from .kinds import infer_kind, timestamp_unit
from .numbers import read_numbers, read_spans
from .options import SECONDS_IN, LogOptions, setting
from .rows import SAMPLE_ROWS, cell_type

_Exact = TypeVar("_Exact", int, Decimal)


@dataclass(frozen=True)
class Log:
    """The durations of a log, or the gaps between its timestamps, oldest first."""

    values: Floats
    notes: tuple[str, ...] = ()
    kind: str = "durations"
    unit: str = ""  # "s", or empty where the log does not say


def read_log(
    file: str | PathLike[str], options: LogOptions, *, assume_durations: bool = False
) -> Log:
    """One column of a file, which is read again only if it has changed.

    With `assume_durations`, numbers are durations unless the options say otherwise.
    """
    path = Path(file)
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _read_file.__wrapped__(path, options, assume_durations, ())  # It gives the reason.
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _read_file(path, options, assume_durations, version)


def log_of(data: object, options: LogOptions) -> Log:
    """A list, an array or a Series, read as a file's column would be."""
    for key in ("column", "sheet"):
        if getattr(options, key) is not None:
            raise InputError("applies to a file only; pass the column itself", key)
    return _interpret(cells_of(data), options, "the data", assume_durations=False)


@lru_cache(maxsize=8)
def _read_file(path: Path, options: LogOptions, assume_durations: bool, _version: object) -> Log:
    as_durations = options.kind == "durations" or (assume_durations and options.kind is None)
    try:
        cells = read_column(path, options, as_durations=as_durations)
        source = f"column {shown(cells.name)} of {path.name}" if cells.name else path.name
        return _interpret(cells, options, source, assume_durations=assume_durations)
    except InputError as error:
        raise error.in_file(path) from None


def _interpret(cells: Cells, options: LogOptions, source: str, *, assume_durations: bool) -> Log:
    if not cells.texts:
        raise InputError(f"there are no values in {source}")
    types = [cell_type(text) for text in cells.texts[:SAMPLE_ROWS]]
    written = max(("number", "span", "date"), key=types.count)
    with localcontext(Context(prec=60)):  # The caller's own precision must not round an epoch.
        if written == "date":
            log = _from_dates(cells, options)
        else:
            log = _from_numbers(cells, options, written, assume_durations)
    log.values.flags.writeable = False
    reading = f"Read {len(cells.texts):,} {log.kind} from {source}; times are in "
    reading += "seconds." if log.unit else "the log's own unit."
    if written != "date" and options.kind is None:
        other = "durations" if log.kind == "timestamps" else "timestamps"
        reading += f" If they are {other}, {setting('kind', other)}."
    return Log(log.values, (reading, *cells.notes, *log.notes), log.kind, log.unit)


def _from_dates(cells: Cells, options: LogOptions) -> Log:
    if options.kind == "durations":
        raise cells.problem(0, "which is a date and not a duration; choose another column or kind")
    if options.unit not in (None, "s"):
        raise cells.problem(0, "which is a date and so has no unit to set; remove 'unit'")
    gaps, notes = _gaps(cells, read_dates(cells, options), SECONDS_IN["ns"])
    return Log(gaps, notes, "timestamps", "s")


def _from_numbers(cells: Cells, options: LogOptions, written: str, assume_durations: bool) -> Log:
    exact = (read_spans if written == "span" else read_numbers)(cells, options)
    numbers = np.array(exact, dtype=float)
    largest = int(np.abs(numbers).argmax())
    if abs(numbers[largest]) > LARGEST_NUMBER:
        raise cells.problem(largest, f"which is past the limit of {LARGEST_NUMBER:g}")
    kind = options.kind or ("durations" if assume_durations else infer_kind(numbers, cells.name))
    unit = "s" if written == "span" else options.unit
    if kind == "durations":
        _check_durations(cells, numbers)
        return Log(numbers * float(SECONDS_IN[unit or "s"]), (), kind, "s" if unit else "")
    if written == "span":
        _check_one_day(cells, numbers)
    notes: tuple[str, ...] = ()
    if unit is None and (unit := timestamp_unit(numbers)):
        notes = (
            f"By their size the timestamps count {unit} since 1970; if not, {setting('unit')}.",
        )
    gaps, order_notes = _gaps(cells, exact, SECONDS_IN[unit or "s"])
    return Log(gaps, notes + order_notes, kind, "s" if unit else "")


def _check_durations(cells: Cells, numbers: Floats) -> None:
    if (numbers < 0).any():
        raise cells.unreadable(int(numbers.argmin()), "a duration, being negative")
    is_total = math.isclose(numbers[-1], numbers[:-1].sum(), rel_tol=1e-6)
    if is_total and np.count_nonzero(numbers) > 10:
        raise cells.problem(-1, "which is the total of the values before it; remove it")


def _check_one_day(cells: Cells, seconds: Floats) -> None:
    steps = np.diff(seconds)
    backward = steps * np.sign(np.sign(steps).sum()) < -12 * 3600
    if backward.any():
        raise cells.problem(
            int(backward.argmax()) + 1, "so the times of day pass midnight; add the dates"
        )


def _gaps(cells: Cells, stamps: list[_Exact], tick: Decimal) -> tuple[Floats, tuple[str, ...]]:
    """The gaps between the sorted timestamps, subtracted exactly, and a note if they were moved."""
    if len(stamps) < 2:
        raise cells.problem(0, "the only timestamp; a gap takes at least two")
    ordered = sorted(stamps)
    gaps = np.array([float((later - earlier) * tick) for earlier, later in pairwise(ordered)])
    if ordered == stamps:
        return gaps, ()
    if ordered[::-1] == stamps:
        return gaps, ("The timestamps run newest first, and were reversed.",)
    falls = [index for index, (a, b) in enumerate(pairwise(stamps), start=1) if b < a]
    rises = [index for index, (a, b) in enumerate(pairwise(stamps), start=1) if b > a]
    strays = min(falls, rises, key=len)
    note = (
        f"The timestamps were sorted: {len(strays):,} of them broke the order, first where "
        f"{cells.describe(strays[0])}."
    )
    return gaps, (note,)
