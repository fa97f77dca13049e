"""The shifts that people may work: their lengths, starts, breaks and costs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import POSITIVE, shown, to_number
from queuetwin.common.schema.units import Dimension, number_in, seconds_in
from queuetwin.model import Clock, InputError, Integers, System

Listed = str | float | Sequence[str | float]
ByLength = str | float | Mapping[Any, str | float]


class ShiftRules(NamedTuple):
    """As the user wrote them."""

    lengths: Listed | None = None
    starts: Listed | None = None
    unpaid_break: ByLength | None = None
    costs: ByLength | None = None

    def options(self) -> list[str]:
        """As the command takes them."""
        names = ("--shift-lengths", "--shift-starts", "--unpaid-break", "--shift-costs")
        given = zip(names, self, strict=True)
        return [word for n, v in given if v is not None for word in (n, ",".join(_entries(v)))]


class ShiftType(NamedTuple):
    """All but the `cost` are in intervals of the clock. A break begins `break_after` the start."""

    start: int
    length: int
    break_after: int
    break_length: int
    cost: float

    def worked(self, intervals: int) -> Integers:
        """The intervals in which one who has this shift is at work."""
        resting = np.arange(self.break_after, self.break_after + self.break_length)
        return (self.start + np.delete(np.arange(self.length), resting)) % intervals


def shift_types(system: System, rules: ShiftRules) -> tuple[list[ShiftType], list[str]]:
    """Every shift that the rules allow, and notes on how they were read."""
    clock, count = system.timetable(), system.interval_count()
    if rules.lengths is None:
        raise InputError('is missing; a roster needs them, such as "8h,4h"', "shift_lengths")
    if clock is None:
        raise InputError(
            "a roster needs a scenario with a clock, which cuts the day into intervals",
            "shift_lengths",
        )
    with naming("shift_lengths"):
        lengths = sorted({_length(system, clock, text) for text in _entries(rules.lengths)})
        if not lengths:
            raise ValueError('give at least one, such as "8h"')
    with naming("shift_starts"):
        starts = range(count) if rules.starts is None else _starts(system, clock, rules.starts)
    with naming("unpaid_break"):
        breaks = _breaks(system, clock, lengths, rules.unpaid_break)
    with naming("shift_costs"):
        costs = _costs(system, clock, breaks, rules.costs)
    types, notes = [], []
    for length, pause in breaks.items():
        away = math.ceil(pause - 1e-9)
        if away > pause + 1e-9:
            notes.append(
                "A break fills only a part of an interval, but counts as absence for all of it. "
                "Shorter intervals may give a cheaper roster."
            )
        # A break lies near the middle, with at least a third of the work on either side.
        earliest = max((length - away) // 3, 1)
        afters = range(earliest, length - away - earliest + 1) if away else [0]
        types += [
            ShiftType(start, length, after, away, costs[length])
            for start in starts
            for after in afters
            if clock.repeat or start + length <= count
        ]
    return types, notes


def _entries(value: Listed | ByLength) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{length}={entry}" for length, entry in value.items()]
    entries = value.split(",") if isinstance(value, str) else np.atleast_1d(np.array(value, object))
    return [text for entry in entries if (text := str(entry).strip())]


def _in_intervals(system: System, clock: Clock, text: str) -> float:
    return number_in(system.unit, text, Dimension.TIME) / clock.interval


def _length(system: System, clock: Clock, text: str) -> int:
    length = _in_intervals(system, clock, text)
    if round(length) < 1 or not math.isclose(length, round(length)):
        raise ValueError(
            f"{shown(text)} is {length:.4g} intervals of the clock, but must be a whole number of "
            'them; give it with its unit, as in "8h"'
        )
    if round(length) > system.interval_count():
        raise ValueError(f"{shown(text)} is longer than all the clock's intervals together")
    return round(length)


def _starts(system: System, clock: Clock, value: Listed) -> list[int]:
    """A time of day stands for that time on every day of a longer cycle."""
    labels, starts = clock.labels(system.interval_count(), system.unit)[:-1], set()
    for text in _entries(value):
        wanted = text.zfill(5) if ":" in text else text
        found = [n for n, label in enumerate(labels) if wanted in (label, label.split()[-1])]
        if not found:
            raise ValueError(
                f"no interval begins at {shown(text)}; they begin at {', '.join(labels[:3])} and "
                "so on"
            )
        starts.update(found)
    return sorted(starts)


def _by_length(
    system: System, clock: Clock, lengths: Sequence[int], value: ByLength
) -> dict[int, str]:
    """From "8h=30min,4h=0", or from one value for all lengths."""
    found: dict[int, str] = {}
    for text in _entries(value):
        length, _, entry = text.rpartition("=")
        if length and _length(system, clock, length) not in lengths:
            raise ValueError(f"{shown(length)} is not one of the shift lengths")
        found |= dict.fromkeys([_length(system, clock, length)] if length else lengths, entry)
    return found


def _breaks(
    system: System, clock: Clock, lengths: Sequence[int], value: ByLength | None
) -> dict[int, float]:
    breaks = dict.fromkeys(lengths, 0.0)
    for length, text in _by_length(system, clock, lengths, value or "").items():
        breaks[length] = pause = _in_intervals(system, clock, text)
        if pause < 0 or (pause and math.ceil(pause - 1e-9) > length - 2):
            raise ValueError(
                f"{shown(text)} must leave an interval of work before it and one after it; give "
                'it for the longer shifts alone, as in "8h=30min"'
            )
    return breaks


def _costs(
    system: System, clock: Clock, breaks: Mapping[int, float], value: ByLength | None
) -> dict[int, float]:
    """By default the paid hours, or the paid time where the scenario has no unit."""
    if value is None:
        hours = clock.interval * (seconds_in(system.unit) / 3600 if system.unit else 1)
        return {length: (length - pause) * hours for length, pause in breaks.items()}
    costs = _by_length(system, clock, list(breaks), value)
    if len(costs) < len(breaks) or (len(breaks) > 1 and "=" not in "".join(_entries(value))):
        raise ValueError('give one for each length, as in "8h=200,4h=120"')
    return {length: POSITIVE.checked(to_number(text)) for length, text in costs.items()}
