"""The days on which a log has no arrivals because nobody was open, and the log without them."""

from dataclasses import replace

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError

from .coverage import tally_arrivals
from .log import Log
from .stamps import DAY

WEEK = 7 * DAY


def closed_days(log: Log) -> Floats:
    """When each begins, in the seconds of the log's calendar. Chance cannot explain its silence."""
    if log.calendar is None or log.calendar.days in ("undated", "counted"):
        return np.empty(0)
    seconds = log.calendar.seconds
    return np.array(tally_arrivals(seconds, np.ones(len(seconds)), DAY, DAY).empty_days)


def holiday_weeks(log: Log) -> Floats:
    """When each day begins of the weeks that were closed on a weekday which others were open on."""
    closed = closed_days(log)
    if log.calendar is None or not len(closed):
        return closed
    seconds = log.calendar.seconds
    monday = seconds[0] - log.calendar.from_monday()[0]
    holidays = closed[np.isin(closed // DAY % 7, seconds // DAY % 7)]
    weeks = round(monday) + WEEK * np.unique((holidays - round(monday)) // WEEK)
    return np.ravel(np.add.outer(weeks, DAY * np.arange(7)))


def without_days(log: Log, starts: Floats) -> Log:
    """The log with the days that begin at `starts` cut out, so that later ones move up."""
    if log.calendar is None or not len(starts):
        return log
    seconds = log.calendar.seconds
    kept = np.flatnonzero(~np.isin(seconds // DAY * DAY, starts))
    days, weekdays = np.unique(seconds // DAY), (seconds // DAY % 7).astype(int)
    usual = np.bincount(weekdays, minlength=7) / np.bincount(
        days.astype(int) % 7, minlength=7
    ).clip(1)
    if (np.bincount(weekdays[kept], minlength=7) < usual / 2).any():
        raise InputError("cutting would take all of some weekday from the log", "skip_closed")
    gaps = np.add.reduceat(log.values[: kept[-1]], kept[:-1])
    cut = DAY * np.diff(starts.searchsorted(seconds[kept], side="right"))
    # A day on which the clocks go forward is an hour short.
    gaps = np.maximum(gaps - cut, 0)
    return replace(log, values=gaps, calendar=log.calendar._replace(seconds=seconds[kept]))
