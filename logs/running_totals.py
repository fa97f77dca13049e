"""A column that counts all arrivals so far, as a meter or a Prometheus counter does."""

import math
from dataclasses import replace

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import shown

from . import names
from .cells import WARNING
from .log import Log, regular_step
from .options import LogOptions, setting

# How many rises in a row get a warning, a refusal, and a reading as a running total. Ordinary
# counts may rise all morning, so more is asked unless their name or size bears it out.
_RISES = {"name": (3, 5, 7), "size": (5, 7, math.inf), "rises alone": (8, 16, math.inf)}
_BUSIEST = 5  # times the arrivals of a busy gap between readings
_LONGEST_GAP = 3  # steps without a reading, over which the increase is still spread evenly


def without_running_total(log: Log, name: str, options: LogOptions) -> Log:
    """With counts for intervals in place of a running total, whose column has this `name`."""
    assert log.counts is not None
    if options.count != options.count_column():
        return _increases(log, name)
    first_at_time = np.flatnonzero(np.append(True, log.values > 0))
    totals = np.add.reduceat(log.counts, first_at_time)
    rises = _rises_in_a_row(totals)
    is_large = totals[0] > 50 * np.median(abs(np.diff(totals, append=totals[-1])))
    sign = "name" if names.of_running_totals(name) else "size" if is_large else "rises alone"
    to_warn, to_refuse, to_read = _RISES[sign]
    if rises < to_warn and not (rises >= 5 and len(totals) > 12):  # or again after each reset
        return log
    if rises >= to_read and options.kind is None:
        return _increases(log, name)
    increase = f"increase({options.count})"
    doubt = (
        f"column {shown(name or options.count)} keeps rising, as a running total does; if it is "
        f"one, {setting('count', increase)}"
    )
    if options.kind is None and rises >= to_refuse:
        raise InputError(f"{doubt}. To read it as it is, {setting('kind', 'timestamps')}")
    return replace(log, notes=(f"{WARNING}The count in {doubt}.", *log.notes))


def _rises_in_a_row(totals: Floats) -> int:
    """The most rises with no fall between; 0 if they often fall other than by starting again."""
    steps = np.diff(totals)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    resets = np.count_nonzero(totals[1:] < totals[:-1] / 2)
    if not rises or rises < 4 * falls or falls - resets > rises / 20:
        return 0
    return int(np.bincount(np.cumsum(steps < 0)[steps > 0]).max())


def _increases(log: Log, name: str) -> Log:
    """The total is interpolated at equal steps, since readings come late or not at all."""
    assert log.counts is not None
    times, totals = np.append(0, log.values.cumsum()), log.counts
    is_new = np.append(True, log.values > 0)
    if (np.diff(totals)[~is_new[1:]] != 0).any():
        raise InputError(
            f"column {shown(name)} seems to hold several running totals, since rows with the same "
            f"time differ; {setting('where')} to keep one"
        )
    times, totals = times[is_new], totals[is_new]
    if len(times) < 3:
        raise InputError(f"column {shown(name)} is a running total, which takes at least 3 times")
    gaps = np.diff(times)
    step = regular_step(gaps) or _rounded(float(np.median(gaps)))
    increases, resets = _between_readings(totals, gaps)
    edges = step * np.arange(int(times[-1] / step + 0.5) + 1)
    running = np.interp(edges, times, np.append(0, increases.cumsum()))
    counts = np.diff(running if (totals % 1).any() else running.round())
    reading = times.searchsorted(edges[:-1] + step / 2) - 1  # the last before each step's middle
    reading = reading.clip(0, len(gaps) - 1)
    kept = gaps[reading] <= _LONGEST_GAP * step
    starts, calendar = edges[:-1][kept], log.calendar
    if calendar:
        clock_ahead = (calendar.seconds[is_new] - times)[reading[kept]]
        calendar = calendar._replace(seconds=(starts + clock_ahead).round(6))
    notes = [
        f"Column {shown(name)} was read as a running total: the arrivals are its increase from "
        "each reading to the next."
    ]
    if resets:
        notes.append(
            f"The total starts again at {resets:,} of its readings. The arrivals just before each "
            "are not known, and were estimated from the rate on either side."
        )
    if not kept.all():
        notes.append(
            f"Stretches with no reading for over {_LONGEST_GAP} steps were left out, since it is "
            "not known when their arrivals came."
        )
    return replace(
        log,
        values=np.diff(starts),
        counts=counts[kept],
        calendar=calendar,
        notes=(*log.notes, *notes),
    )


def _between_readings(totals: Floats, gaps: Floats) -> tuple[Floats, int]:
    """The increases, and the number of resets. Across one, the new total is only a lower bound."""
    increases = np.diff(totals)
    is_reset = increases < 0
    if is_reset.all():
        raise InputError("only falls, so it is not a running total", "count")
    if is_reset.sum() > max(2, len(gaps) / 4):
        raise InputError(
            f"falls at {is_reset.sum():,} of its readings, so it seems to hold several running "
            f"totals by turns; {setting('where')} to keep one",
            "count",
        )
    # After a restart the total holds one gap's arrivals at most.
    most = _BUSIEST * (1 + np.quantile((increases / gaps)[~is_reset], 0.9) * gaps)
    if (is_dip := is_reset & (totals[1:] > np.maximum(most, totals[:-1] / 2))).any():
        before, after = totals[is_dip.argmax() :][:2]
        raise InputError(
            f"falls from {before:,.10g} to {after:,.10g}, which is too high for a fresh start; "
            "mend that row or leave it out",
            "count",
        )
    index = np.arange(len(gaps))
    rates = np.interp(index, index[~is_reset], (increases / gaps)[~is_reset])
    return np.where(is_reset, np.maximum(totals[1:], rates * gaps), increases), int(is_reset.sum())


def _rounded(step: float) -> float:
    """Readings that are meant to come every 300 s may have a median gap of 299.5."""
    nearest = [whole for unit in (3600, 60, 5, 1) if (whole := unit * round(step / unit))]
    return float(next((whole for whole in nearest if abs(whole - step) <= 0.05 * step), step))
