"""The clock: equal intervals, each with its own arrival rates and shifts."""

import datetime
import re
from collections.abc import Mapping, Sized
from typing import Annotated

from pydantic import BeforeValidator, PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import Flag, shown
from queuetwin.common.schema.spec import Spec, build
from queuetwin.common.schema.units import Duration, seconds_in

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY = 86_400


def _time_of_day(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00|(:[0-5]\d))?", text)
    if not found:
        raise ValueError(f'must be a time of day in quotes, such as "08:00", not {shown(value)}')
    return f"{int(found[1]):02}:{found[2]}{found[3] or ''}"


class Clock(Spec):
    """Equal intervals, as many as `ByInterval` arrivals and `shifts` have entries, or else one.

    Args:
        interval: The length of each.
        start: The time of day at which the first begins. It labels results, and places a `Trace`.
        repeat: Whether the intervals cycle for ever, so that measures are those of the long run.
            Otherwise there is one pass; then arrivals stop, and the last shift serves who is left.

    Example:
        >>> import queuetwin as qt
        >>> day = qt.Station(
        ...     unit="min",
        ...     clock=qt.Clock(interval="1 h", start="08:00", repeat=False),
        ...     arrivals=qt.ByInterval(counts=[20, 50, 30]),
        ...     service=qt.Exponential(mean=3),
        ...     shifts=[2, 4, 3],
        ... )
        >>> day.interval_count(), day.clock.interval
        (3, 60.0)
    """

    interval: Duration
    start: Annotated[str, BeforeValidator(_time_of_day)] = "00:00"
    repeat: Flag = True

    def start_seconds(self) -> int:
        """From midnight to the start of the first interval."""
        hours, minutes, *seconds = map(int, self.start.split(":"))
        return 3600 * hours + 60 * minutes + sum(seconds)

    def labels(self, count: int, unit: str | None) -> list[str]:
        """When each of `count` intervals begins, and the last ends: "08:30", or "Tue 08:30".

        With no `unit`, or intervals that are not whole seconds, it is the time since the start.
        """
        seconds = self.interval * seconds_in(unit) if unit else 0.0
        step = round(seconds)
        if not step or abs(seconds - step) > 1e-9 * step:
            return [f"{n * self.interval:.10g}" for n in range(count + 1)]
        labels, start = [], self.start_seconds()
        for moment in range(start, start + step * count + 1, step):
            day, rest = (
                (0, _DAY) if moment == start + step * count == _DAY else divmod(moment, _DAY)
            )
            label = f"{rest // 3600:02}:{rest // 60 % 60:02}"
            label += f":{rest % 60:02}" if step % 60 or start % 60 else ""
            if step * count > _DAY:
                name = WEEKDAYS[day % 7] if step * count == 7 * _DAY else f"Day {day + 1}"
                label = f"{name} {label}"
            labels.append(label)
        return labels


ClockField = Annotated[Clock, PlainValidator(lambda value: build(Clock, value))]


def common_length(clock: Clock | None, lists: Mapping[str, Sized]) -> int:
    """The number of intervals, from the lists that follow the clock, by key; 0 with no clock."""
    if clock is None:
        for key in lists:
            raise InputError('needs a clock; add clock = { interval = "30 min" } or the like', key)
        return 0
    if not lists:
        return 1
    (first, entries), *others = lists.items()
    for key, other in others:
        if len(other) != len(entries):
            raise InputError(
                f"has {len(other)} entries but '{first}' has {len(entries)}; "
                "each needs one for every interval",
                key,
            )
    return len(entries)
