"""Times and arrivals taken from data."""

from collections.abc import Iterable
from functools import cached_property
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import listed, word
from queuetwin.common.schema.limits import MAX_LOG_ROWS
from queuetwin.common.schema.spec import Spec, exactly_one
from queuetwin.common.schema.units import DurationOrZero, Rate, seconds_in
from queuetwin.logs.closed_days import closed_days, holiday_weeks, without_days
from queuetwin.logs.counts import one_by_one
from queuetwin.logs.log import Log
from queuetwin.logs.options import LogOptions, setting
from queuetwin.logs.reading import read_log
from queuetwin.logs.stamps import DAY

from .times import Time

_Path = Annotated[str, BeforeValidator(lambda p: fspath(p) if isinstance(p, PathLike) else p)]
_Durations = Annotated[tuple[DurationOrZero, ...], listed(MAX_LOG_ROWS)]


class _FromLog(LogOptions):
    """Durations written in the scenario or read, once, from a column of a file."""

    _inline_key: ClassVar[str]
    _assume: ClassVar[str | None]
    _scenario_unit: str | None = None
    file: _Path | None = None

    @cached_property
    def _log(self) -> Log:
        return self._whole_log

    @cached_property
    def _whole_log(self) -> Log:
        if self.file is None:
            return Log(np.array(getattr(self, self._inline_key)))
        options = LogOptions(**{key: getattr(self, key) for key in LogOptions.model_fields})
        return one_by_one(read_log(self.file, options, assume=self._assume))

    @cached_property
    def _times(self) -> Floats:
        """In the scenario's unit. Numbers whose unit is not known are taken to be in it."""
        unit = self._scenario_unit
        return self._log.values / seconds_in(unit) if unit and self._log.unit else self._log.values

    def _in_unit(self, unit: str | None, bare: str | None) -> Self:
        part = super()._in_unit(unit, bare)
        if part.file is None:
            return part
        if unit and bare and unit != bare and not part._log.unit:
            part = part.replace(unit=bare)
        if part._scenario_unit != unit:
            part = part.model_copy()
            part.__dict__.pop("_times", None)
            part._scenario_unit = unit
        return part

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self._scenario_unit == getattr(other, "_scenario_unit", "")

    __hash__ = Spec.__hash__

    def _check_keys(self) -> None:
        exactly_one(self, "file", self._inline_key)
        for key in LogOptions.model_fields:
            if self.file is None and getattr(self, key) is not None:
                raise InputError("has no meaning without 'file'; remove it", key)
        if not self._log.values.any():
            key = "file" if self.file else self._inline_key
            raise InputError("every time is zero; at least one must be positive", key)

    def remarks(self) -> list[str]:
        unit = self._scenario_unit
        if self.file is None or unit in (None, "s" * bool(self._log.unit)):
            return list(self._log.notes)
        read = "seconds." if self._log.unit else "the log's own unit."
        used = f"{unit}, the scenario's unit" + ("." if self._log.unit else ", by assumption.")
        return [n.replace(f"times are in {read}", f"times are in {used}") for n in self._log.notes]


def mixed_unit_notes(parts: Iterable[Spec], unit: str | None) -> list[str]:
    """On logs of bare numbers in a scenario whose other times are in `unit`, or in seconds."""
    logs = [part._log for part in parts if isinstance(part, _FromLog) and part.file]
    has_seconds = any(log.unit for log in logs)
    notes = []
    for log in logs:
        warnings = log.unit_warnings(unit or ("s" if has_seconds else None))
        notes += warnings
        if has_seconds and not (warnings or unit or log.unit):
            notes.append(
                f"One log is in seconds, so the numbers of {log.name or 'the other'} are taken as "
                f"seconds too; if they are not, {setting('unit')}."
            )
    return notes


class Empirical(_FromLog, Time):
    """A time drawn from observed values, independently and with equal chances.

    Args:
        values: The observed times.
        file: A log in text, JSON, xlsx or Parquet, in place of `values`. In a scenario file, the
            path is relative to that file.
        column: The log's column, by name or by position from 1. By default the only one, or the
            only one of timestamps.
        sheet: A workbook's sheet, by name or by position from 1. By default the only one with
            such a column.
        kind: "timestamps" or "durations": what the numbers are. By default plain numbers are
            durations.
        unit: What the numbers count, to be turned into seconds: "ns", "us", "ms", "s", "min",
            "h" or "d"; or "hhmm" or "hhmmss". By default plain numbers keep their own unit.
        date_order: "dmy", "mdy" or "ymd". By default the only order that fits every row.
        decimal: The decimal mark, "point" or "comma". By default the only one that fits every
            row.
        end: A column of ends. The log then gives the durations from `column` to it.
        count: A column that says how many arrivals or durations each row stands for. For a
            running total, "increase(NAME)".
        where: Which rows to keep: "COLUMN=VALUE" or "COLUMN!=VALUE", or a list of those.
        scale_to_rate: As arrivals only: stretch time to give this many arrival epochs per unit
            time.

    Example:
        >>> import queuetwin as qt
        >>> qt.Empirical(values=[1, 2, 6]).expected()
        3.0
    """

    tag = "empirical"
    _inline_key = "values"
    _assume = "durations"
    values: _Durations | None = None

    def moment(self, order: int) -> float:
        return float(np.mean(self._times**order))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._times[rng.integers(len(self._times), size=count)]

    def atoms(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self._times, return_counts=True)
        return values, counts / len(self._times)

    def _scaled(self, factor: float) -> dict[str, Any]:
        return dict.fromkeys(_FromLog.model_fields) | {"values": self._times * factor}


class Trace(_FromLog):
    """Arrivals replayed in the order of a log. A scenario with a trace is simulated, not solved.

    The first arrival comes at time 0, so n gaps make n + 1 arrivals.

    Args:
        gaps: The times between successive arrivals.
        file: A log in text, JSON, xlsx or Parquet, in place of `gaps`. In a scenario file, the
            path is relative to that file.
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
        where: Which rows to keep: "COLUMN=VALUE" or "COLUMN!=VALUE", or a list of those.
        scale_to_rate: Stretch time to give this many arrival epochs per unit time.
        skip_closed: "days" cuts out the days on which the log has no arrivals because it was
            closed, so that they do not count as idle time. "weeks" keeps the weekdays in step for
            a weekly clock, and so cuts out each whole week that has a holiday.

    Example:
        >>> import queuetwin as qt
        >>> qt.Trace(gaps=[1, 3], scale_to_rate=1).replayed_gaps().tolist()
        [0.5, 1.5]
    """

    tag = "trace"
    _inline_key = "gaps"
    _assume = None
    gaps: _Durations | None = None
    scale_to_rate: Rate | None = None
    skip_closed: Annotated[Literal["days", "weeks"], word("days", "weeks")] | None = None

    @cached_property
    def _log(self) -> Log:
        if self.skip_closed is None:
            return self._whole_log
        return without_days(self._whole_log, self.days_to_skip(self.skip_closed))

    def days_to_skip(self, skip_closed: str) -> Floats:
        """When each day begins that this value of the key cuts out, in seconds."""
        return (holiday_weeks if skip_closed == "weeks" else closed_days)(self._whole_log)

    def arrival_rate(self) -> float:
        return self.scale_to_rate or 1 / float(self._times.mean())

    def replayed_gaps(self) -> Floats:
        """The gaps with `scale_to_rate` applied."""
        gaps = self._times
        return gaps if self.scale_to_rate is None else gaps / (self.scale_to_rate * gaps.mean())

    def time_of_day(self) -> float | None:
        """Seconds from midnight to the first arrival, if the log has dates or times of day."""
        calendar = self._log.calendar
        if calendar is None or calendar.days == "counted":
            return None
        return float(calendar.seconds[0] % DAY)

    def time_of_week(self) -> float | None:
        """Seconds from Monday 00:00 to the first arrival, if the log has dates."""
        calendar = self._log.calendar
        if calendar is None or calendar.days in ("undated", "counted"):
            return None
        return float(calendar.from_monday()[0] % (7 * DAY))

    def remarks(self) -> list[str]:
        notes = super().remarks()
        if days := len(self.days_to_skip(self.skip_closed or "days")):
            notes.append(
                {
                    "days": f"Closed days ({days:,}) are cut out of the replay.",
                    "weeks": f"Weeks with a holiday ({days // 7:,}) are cut out of the replay.",
                    None: f"The log's closed days ({days:,}) count as idle time in utilization "
                    "and other time averages. To cut them out, give the trace 'skip_closed'.",
                }[self.skip_closed]
            )
        if self._log.calendar and self._log.calendar.changes:
            notes.append(
                "Summer time begins or ends within the log. A replay keeps the true gaps, so "
                "from then on its arrivals are an hour off the scenario's time of day."
            )
        return notes

    def phase_count(self) -> None:
        return None
