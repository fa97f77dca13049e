"""A job's time scale, and the times at which it looks at the system."""

from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats, InputError, System

from .job import Job, Mode
from .per_system import once_per_system
from .ticks import last_tick_within, ticks_per_unit, trace_ticks


class Timeline(NamedTuple):
    """`stops` are sorted ticks: the times asked for, the end of a replay, or none in steady mode.

    `stop_of_time` gives the position among them of each entry of `ask.times`.
    """

    per_unit: float
    stops: Floats
    stop_of_time: tuple[int, ...] = ()

    def horizon(self) -> float:
        """The last tick at which anyone arrives in one start."""
        return float(self.stops[-1]) if len(self.stops) else np.inf

    def marks(self, times: Floats) -> Floats:
        return last_tick_within(np.asarray(times, dtype=float) * self.per_unit)


def timeline_of(job: Job) -> Timeline:
    return _timeline(job.system, job.mode)


@once_per_system
def _timeline(system: System, mode: Mode) -> Timeline:
    traces = system.traces()
    end = min((float(trace.replayed_gaps().sum()) for trace in traces), default=np.inf)
    if mode == "transient":
        return _transient_timeline(system, end)
    if (mode == "replay") != bool(traces):
        raise ValueError("a scenario is replayed if it has a trace, and only then")
    if mode == "steady":
        return Timeline(ticks_per_unit(system, 0.0), np.empty(0))
    per_unit = ticks_per_unit(system, end)
    return Timeline(per_unit, np.array([min(trace_ticks(trace, per_unit)[-1] for trace in traces)]))


def _transient_timeline(system: System, end_of_trace: float) -> Timeline:
    if not system.ask.times:
        raise ValueError("a transient job needs ask.times")
    times, positions = np.unique(system.ask.times, return_inverse=True)
    if times[-1] > end_of_trace * (1 + 1e-12):
        raise InputError(
            f"{times[-1]:.12g} is past the end of the trace, whose last arrival is at "
            f"{end_of_trace:.12g}; ask for earlier times",
            "ask.times",
        )
    per_unit = ticks_per_unit(system, float(times[-1]))
    return Timeline(per_unit, last_tick_within(times * per_unit), tuple(positions.tolist()))
