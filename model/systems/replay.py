"""How a replayed log lies on the clock, and which of its days count."""

import math

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.units import seconds_in
from queuetwin.logs.closed_days import WEEK
from queuetwin.logs.stamps import DAY
from queuetwin.model.distributions.recorded import Trace

from .clock import Clock
from .routed import Routed
from .system import System


def replay_length(system: System) -> float:
    """The time from the first arrival to the last of the shortest trace."""
    return min((float(trace.replayed_gaps().sum()) for trace in system.traces()), default=math.inf)


def time_into_cycle(system: System, clock: Clock) -> float:
    """Where a trace with dates begins, by its own time of day or of the week."""
    dated = [trace for trace in system.traces() if trace.time_of_day() is not None]
    if not dated:
        return 0.0
    if system.unit is None:
        raise InputError(
            "is missing; it is needed to match the log's times of day to the clock's intervals",
            "unit",
        )
    second = 1 / seconds_in(system.unit)
    cycle = clock.interval * system.interval_count() / second
    is_weekly = math.isclose(cycle, WEEK) and dated[0].time_of_week() is not None
    if is_weekly and any(trace.skip_closed == "days" for trace in dated):
        raise InputError('"days" would put the weekdays out of step; use "weeks"', "skip_closed")
    _check_cut_alike(dated)
    starts = {trace.time_of_week() if is_weekly else trace.time_of_day() for trace in dated}
    if len(starts) > 1:
        raise InputError("the traces begin at different times, so no one clock fits them", "clock")
    into = ((starts.pop() or 0.0) - clock.start_seconds()) % (WEEK if is_weekly else DAY)
    if clock.repeat and (is_weekly or _divides_day(cycle)):
        return into % cycle * second
    if into >= cycle or (clock.repeat and into + replay_length(system) / second > cycle):
        raise InputError(
            f"the log has arrivals outside its {cycle / 3600:g} hours from {clock.start}; "
            "let the intervals cover a whole day or week, or cut the log to them",
            "clock",
        )
    return into * second


def _divides_day(seconds: float) -> bool:
    return math.isclose(DAY / seconds, round(DAY / seconds))


def replayed_rates(system: System, clock: Clock, trace: Trace) -> Floats:
    """A trace's arrival epochs per unit time in each interval, over the passes that it covers."""
    times = np.append(0, trace.replayed_gaps().cumsum())
    times = times[times <= replay_length(system) * (1 + 1e-12)] + time_into_cycle(system, clock)
    steps, count = np.floor(times / clock.interval + 1e-9).astype(int), system.interval_count()
    steps = steps if clock.repeat else steps[steps < count]
    passes = (steps[-1] - np.arange(count)) // count - (steps[0] - 1 - np.arange(count)) // count
    epochs = np.bincount(steps % count, minlength=count)
    return np.asarray(epochs / np.maximum(passes, 1) / clock.interval)


def closed_days_skipped(system: Routed) -> Routed:
    """The scenario with no closed day of a log in an interval that is open on other days.

    It raises an InputError where no cut keeps the traces and the clock in step.
    """
    clock, way = system.timetable(), "days"
    if clock:
        cycle = clock.interval * system.interval_count() * seconds_in(system.unit or "s")
        if not (clock.repeat and (math.isclose(cycle, WEEK) or _divides_day(cycle))):
            return system
        way = "days" if _divides_day(cycle) else "weeks"
    if not any(len(trace.days_to_skip(way)) for trace in system.traces()):
        return system
    visits = [visit for visit in system.routing().sources() if isinstance(visit.arrivals, Trace)]
    skipping = system.replace({f"{visit.key}arrivals.skip_closed": way for visit in visits})
    _check_cut_alike(skipping.traces())
    return skipping


def _check_cut_alike(traces: list[Trace]) -> None:
    cuts = {tuple(t.days_to_skip(t.skip_closed)) if t.skip_closed else () for t in traces}
    if len(cuts) > 1:
        raise InputError(
            "the logs were closed on different days, so cutting would put them out of step",
            "skip_closed",
        )
