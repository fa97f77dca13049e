"""From a log to an arrival process or a time, with the evidence on how well it fits."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from os import PathLike, fspath
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from queuetwin.common.schema.fields import shown, whole, word
from queuetwin.common.schema.spec import build
from queuetwin.common.schema.units import Duration
from queuetwin.logs.counts import one_by_one
from queuetwin.logs.log import Log
from queuetwin.logs.options import LogOptions
from queuetwin.logs.reading import log_of, read_log, warnings_first
from queuetwin.model import Deterministic, Exponential, Floats, InputError, Map, Time

from .diagnostics import goodness_of_fit
from .diagnostics.dependence import drift_notes, rate_over_time
from .diagnostics.misuse import censoring_warnings, daily_cycle_warnings
from .diagnostics.notes import data_notes, miss_notes, phase_notes, trial_notes
from .diagnostics.trials import trials
from .estimation.conversion import as_map, as_time, rounded
from .estimation.reference_queue import LOADS, replayed_waits
from .profile.profiling import CYCLES, profile_of
from .profile.result import Profile
from .result import Curves, Fit, RateOverTime, Statistics
from .selection import MOST_TIME_PHASES, Choice, choose


class _Options(LogOptions):
    family: Annotated[str, word("map", "phase-type")] | None = None
    phases: Annotated[int, whole(1, MOST_TIME_PHASES)] | None = None
    interval: Duration | None = None
    cycle: Annotated[str, word(*CYCLES)] | None = None


def fit_log(
    source: str | PathLike[str] | ArrayLike,
    column: str | None = None,
    *,
    interval: str | float | timedelta | None = None,
    cycle: str | None = None,
    family: str | None = None,
    phases: int | None = None,
    kind: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    end: str | None = None,
    count: str | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
) -> Fit | Profile:
    """Fit arrivals or a distribution to a log. The same input gives the same fit.

    The fit is a phase-type distribution, a Markovian arrival process (MAP), or a profile of the
    arrivals by time of day.

    Args:
        source: A log of timestamps or durations: a file of text, JSON, xlsx or Parquet, a
            DataFrame, or a list, an array or a Series.
        interval: Such as "30 min", to get the mean arrivals in each interval. With counts for
            equal intervals it is their length by default.
        cycle: The period that repeats: "day", the default, or "week".
        family: "map" or "phase-type". By default timestamps get a MAP if their gaps are
            correlated, and everything else a phase-type distribution.
        phases: The number of phases. By default it is chosen from the data.
        column: The log's column, by name or by position from 1. By default the only one, or the
            only one of timestamps.
        sheet: A workbook's sheet, by name or by position from 1. By default the only one with
            such a column.
        kind: "timestamps" or "durations": what the numbers are. By default this is told from
            the data, with a note.
        unit: What the numbers count, to be turned into seconds: "ns", "us", "ms", "s", "min",
            "h" or "d"; or "hhmm" or "hhmmss". By default plain numbers keep their own unit.
        date_order: "dmy", "mdy" or "ymd". By default the only order that fits every row.
        decimal: The decimal mark, "point" or "comma". By default the only one that fits every
            row.
        end: A column of ends. The log then gives the durations from `column` to it.
        count: A column that says how many arrivals or durations each row stands for. For a
            running total, "increase(NAME)".
        where: Which rows to keep: "COLUMN=VALUE", "COLUMN!=VALUE", "wait>0", "weekday=Mon..Fri",
            "not a=1 and b=2", or a list of those.

    Returns:
        A `Fit`, whose `fitted` goes wherever a scenario takes arrivals or a time. With an
        interval, a `Profile`, whose `fitted` and `clock` are a scenario's `arrivals` and `clock`.

    Example:
        >>> import queuetwin as qt
        >>> import numpy as np
        >>> fit = qt.fit_log(np.random.default_rng(1).gamma(3, 2, 2000), phases=3)
        >>> fit.fitted.stages, round(fit.fitted.expected())
        (3, 6)
    """
    keys = {"column": column, "sheet": sheet, "end": end, "count": count, "where": where}
    forms = {"kind": kind, "unit": unit, "date_order": date_order, "decimal": decimal}
    reading = build(LogOptions, keys | forms)
    asked = {"family": family, "phases": phases, "interval": interval, "cycle": cycle}
    options = build(_Options, asked | reading.to_dict())
    assume = "timestamps" if options.interval or options.cycle else None
    if not isinstance(source, str | PathLike):
        return _fit_or_profile(partial(log_of, source, assume=assume), reading, options, "")
    try:
        read = partial(read_log, source, assume=assume)
        return _fit_or_profile(read, reading, options, fspath(source))
    except InputError as error:
        raise error.in_file(source) from None


def _fit_or_profile(
    read: Callable[[LogOptions], Log], reading: LogOptions, options: _Options, source: str
) -> Fit | Profile:
    log = read(reading)
    has_intervals = log.counts is not None and log.calendar is not None
    interval = options.interval or (log.row_step() if has_intervals else None)
    if interval is None and options.cycle is None and log.has_averages:
        return _fit_mean(log, options, source)
    if interval is None and options.cycle is None:
        doubts = *censoring_warnings(log, reading, read), *daily_cycle_warnings(log)
        return _fit(one_by_one(replace(log, notes=(*doubts, *log.notes))), options, source)
    if interval is None:
        raise InputError("is missing; a cycle needs one, such as 30min", "interval")
    for key in ("family", "phases"):
        if getattr(options, key) is not None:
            raise InputError("has no meaning for a profile by interval; remove it", key)
    return profile_of(log, float(interval), options.cycle or "day", source, options.to_dict())


def _fit(log: Log, options: _Options, source: str) -> Fit:
    values, order_notes = _usable_values(log)
    data, rate = goodness_of_fit.data_statistics(values), rate_over_time(values)
    log_waits = replayed_waits(values / data.mean, LOADS)
    choice = choose(values / data.mean, log_waits, log.has_gaps, options.family, options.phases)
    fitted, method = _as_model(choice, data.mean, options.family)
    waits = goodness_of_fit.reference_waits(fitted, log_waits * data.mean, data.mean)
    fit = goodness_of_fit.fit_statistics(choice.branches, data.mean)
    notes = [*log.unit_warnings(None), *log.notes, *order_notes, *data_notes(values, log.kind)]
    if log.has_gaps and log.kind == "durations":
        notes.append(f"By its name, column {shown(log.name)} holds the gaps between arrivals.")
    if as_arrivals := log.has_gaps or isinstance(fitted, Map):
        notes += drift_notes(rate)
    notes += [*choice.notes, *phase_notes(fitted, options.phases), *miss_notes(data, fit)]
    tried = trials(values, choice.branches, as_arrivals)
    notes += trial_notes(tried, as_arrivals)
    return Fit(
        fitted=fitted,
        method=method,
        source=source,
        options=options.to_dict(),
        kind=log.kind,
        unit=log.unit,
        count=len(values),
        data=data,
        fit=fit,
        survival=goodness_of_fit.survival_curves(values, choice.branches),
        autocorrelation=goodness_of_fit.autocorrelation_curves(values, choice.branches),
        rate=rate,
        waits=waits,
        notes=warnings_first(notes),
        trials=tried,
        dispersion=goodness_of_fit.dispersion_curves(
            values, choice.branches if as_arrivals else None
        ),
        has_gaps=log.has_gaps,
        misses_correlation=choice.misses_correlation,
    )


def _fit_mean(log: Log, options: _Options, source: str) -> Fit:
    """Averages show the mean alone. The exponential stands in for the spread, as in Erlang C."""
    for key in ("family", "phases"):
        if getattr(options, key) is not None:
            raise InputError("has no meaning for averages, which give only a mean; remove it", key)
    weights = np.ones(len(log.values)) if log.counts is None else log.counts
    if not weights @ log.values:
        raise InputError("every time is zero, so there is nothing to fit")
    mean = float(np.average(log.values, weights=weights))
    fitted, nothing = Exponential(mean=rounded(mean)), Curves((), (), ())
    unknown = Statistics(mean, *[math.nan] * 6)
    return Fit(
        fitted=fitted,
        method="the mean only, with an exponential spread assumed",
        source=source,
        options=options.to_dict(),
        kind=log.kind,
        unit=log.unit,
        count=round(weights.sum()),
        data=unknown,
        fit=unknown,
        survival=nothing,
        autocorrelation=nothing,
        rate=RateOverTime((), ()),
        waits=(),
        notes=warnings_first([*log.unit_warnings(None), *log.notes]),
        has_gaps=log.has_gaps,
    )


def _usable_values(log: Log) -> tuple[Floats, list[str]]:
    values = log.values
    if len(values) < 2:
        least = "3 timestamps" if log.kind == "timestamps" else "2 durations"
        raise InputError(f"too few values: a fit takes at least {least}, and a good one hundreds")
    if not values.any():
        same = "the timestamps are all equal" if log.kind == "timestamps" else "every time is zero"
        raise InputError(f"{same}, so there is nothing to fit")
    steps = np.diff(values)
    is_sorted = np.count_nonzero(steps) >= 10 and ((steps >= 0).all() or (steps <= 0).all())
    if log.kind == "durations" and is_sorted:
        note = "The durations are sorted, so their own order is lost; they were shuffled."
        return np.random.default_rng(0).permutation(values), [note]
    return values, []


def _as_model(choice: Choice, mean: float, family: str | None) -> tuple[Time | Map, str]:
    """The fit on the data's time scale, and a phrase for it."""
    if choice.branches is None:
        return Deterministic(value=rounded(mean)), choice.method
    is_map = family == "map" or not choice.branches.is_renewal
    fitted = (as_map if is_map else as_time)(choice.branches.with_mean(mean))
    name = "a MAP" if is_map else "a phase-type time"
    return fitted, f"{name} of order {fitted.phase_count()}, by {choice.method}"
