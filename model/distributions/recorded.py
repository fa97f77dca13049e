"""Times and arrivals taken from data."""

from functools import cached_property
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from queuetwin.model.errors import InputError
from queuetwin.model.logs.options import LogOptions
from queuetwin.model.logs.reading import Log, read_log
from queuetwin.model.schema.fields import Floats, listed
from queuetwin.model.schema.limits import MAX_LOG_ROWS
from queuetwin.model.schema.spec import exactly_one
from queuetwin.model.schema.units import (
    DurationOrZero,
    Rate,
)

from .times import Time

_Path = Annotated[str, BeforeValidator(lambda p: fspath(p) if isinstance(p, PathLike) else p)]
_Durations = Annotated[tuple[DurationOrZero, ...], listed(MAX_LOG_ROWS)]


class _FromLog(LogOptions):
    """Durations written in the scenario or read, once, from a column of a file."""

    _inline_key: ClassVar[str]
    _assume_durations: ClassVar[bool]
    file: _Path | None = None

    @cached_property
    def _log(self) -> Log:
        if self.file is None:
            return Log(np.array(getattr(self, self._inline_key)))
        options = LogOptions(**{key: getattr(self, key) for key in LogOptions.model_fields})
        return read_log(self.file, options, assume_durations=self._assume_durations)

    def _check_keys(self) -> None:
        exactly_one(self, "file", self._inline_key)
        for key in LogOptions.model_fields:
            if self.file is None and getattr(self, key) is not None:
                raise InputError("has no meaning without 'file'; remove it", key)
        if not self._log.values.any():
            key = "file" if self.file else self._inline_key
            raise InputError("every time is zero; at least one must be positive", key)

    def remarks(self) -> list[str]:
        return list(self._log.notes)


class Empirical(_FromLog, Time):
    """A time drawn from observed values, independently and with equal chances.

    Args:
        values: The observed times.
        file: A log in CSV, text or xlsx, in place of `values`. In a scenario file, the path is
            relative to that file.
        column: The log's column, by name or by position from 1. By default the only one, or the
            only one of timestamps.
        sheet: A workbook's sheet, by name or by position from 1. By default the only one with
            such a column.
        kind: "timestamps" or "durations": what the numbers are. By default plain numbers are
            durations.
        unit: What the numbers count, to be turned into seconds: "ns", "us", "ms", "s", "min",
            "h" or "d". By default plain numbers keep their own unit.
        date_order: "dmy", "mdy" or "ymd". By default the only order that fits every row.
        decimal: The decimal mark, "point" or "comma". By default the only one that fits every
            row.
        scale_to_rate: As arrivals only: stretch time to give this many arrival epochs per unit
            time.

    Example:
        >>> import queuetwin as qt
        >>> qt.Empirical(values=[1, 2, 6]).expected()
        3.0
    """

    tag = "empirical"
    _inline_key = "values"
    _assume_durations = True
    values: _Durations | None = None

    def moment(self, order: int) -> float:
        return float(np.mean(self._log.values**order))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._log.values[rng.integers(len(self._log.values), size=count)]

    def atoms(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self._log.values, return_counts=True)
        return values, counts / len(self._log.values)

    def _scaled(self, factor: float) -> dict[str, Any]:
        return dict.fromkeys(_FromLog.model_fields) | {"values": self._log.values * factor}


class Trace(_FromLog):
    """Arrivals replayed in the order of a log. A scenario with a trace is simulated, not solved.

    The first arrival comes at time 0, so n gaps make n + 1 arrivals.

    Args:
        gaps: The times between successive arrivals.
        file: A log in CSV, text or xlsx, in place of `gaps`. In a scenario file, the path is
            relative to that file.
        column: The log's column, by name or by position from 1. By default the only one, or the
            only one of timestamps.
        sheet: A workbook's sheet, by name or by position from 1. By default the only one with
            such a column.
        kind: "timestamps" or "durations": what the numbers are. By default this is told from
            the data, with a note.
        unit: What the numbers count, to be turned into seconds: "ns", "us", "ms", "s", "min",
            "h" or "d". By default plain numbers keep their own unit.
        date_order: "dmy", "mdy" or "ymd". By default the only order that fits every row.
        decimal: The decimal mark, "point" or "comma". By default the only one that fits every
            row.
        scale_to_rate: Stretch time to give this many arrival epochs per unit time.

    Example:
        >>> import queuetwin as qt
        >>> qt.Trace(gaps=[1, 3], scale_to_rate=1).replayed_gaps().tolist()
        [0.5, 1.5]
    """

    tag = "trace"
    _inline_key = "gaps"
    _assume_durations = False
    gaps: _Durations | None = None
    scale_to_rate: Rate | None = None

    def arrival_rate(self) -> float:
        return self.scale_to_rate or 1 / float(self._log.values.mean())

    def replayed_gaps(self) -> Floats:
        """The gaps with `scale_to_rate` applied."""
        gaps = self._log.values
        return gaps if self.scale_to_rate is None else gaps / (self.scale_to_rate * gaps.mean())

    def phase_count(self) -> None:
        return None
