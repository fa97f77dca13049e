"""Waiting-time quantiles in bounded memory: count waits against a fine grid, then invert."""

import math
from collections.abc import Sequence

import numpy as np

from queuetwin.model import Floats, Integers, System, Time
from queuetwin.model.measures import describe
from queuetwin.sim.core.ticks import timings

from .intervals import Estimate

_MARKS_PER_DOUBLING = 128
GRID_STEP = 2 ** (1 / _MARKS_PER_DOUBLING) - 1
_MOST_DOUBLINGS = 48


def wait_marks(system: System) -> Floats:
    """The times that waits are counted against: those asked for, and a grid for quantiles."""
    marks = np.array(system.ask.points("wait_within"))
    if system.ask.wait_quantiles:
        times = [1 / time.arrival_rate() for time in timings(system) if isinstance(time, Time)]
        times.append(1 / system.customer_rate())
        last = math.ceil(math.log2(max(times))) + 16
        first = max(math.floor(math.log2(min(times))) - 10, last - _MOST_DOUBLINGS)
        steps = np.arange(first * _MARKS_PER_DOUBLING, last * _MARKS_PER_DOUBLING + 1)
        marks = np.concatenate([marks, [0.0], 2.0 ** (steps / _MARKS_PER_DOUBLING)])
    return np.unique(marks)


def sojourn_marks(system: System) -> Floats:
    return np.unique(system.ask.points("sojourn_within"))


def mark_positions(system: System, name: str) -> Integers:
    """Where the times asked for under a `wait_cdf` or a `sojourn_cdf` stand among its marks."""
    marks = wait_marks(system) if name.startswith("wait") else sojourn_marks(system)
    return np.searchsorted(marks, system.ask.points(describe(name).axes[0]))


def quantiles_from(cdf: Estimate, marks: Floats, levels: Sequence[float]) -> Estimate | None:
    """Invert the distribution's interval (Woodruff), rounding outward to the marks.

    None if a quantile lies past the last mark.
    """
    reached = np.array(levels) - 1e-12
    middle = np.searchsorted(np.maximum.accumulate(cdf.estimate), reached)
    if middle.max() == len(marks):
        return None
    before = np.maximum(middle - 1, 0)
    rise = cdf.estimate[middle] - cdf.estimate[before]
    along = np.divide(reached - cdf.estimate[before], rise, out=np.ones(len(rise)), where=rise > 0)
    lowest = np.searchsorted(np.maximum.accumulate(cdf.high), reached) - 1
    highest = np.searchsorted(np.maximum.accumulate(cdf.low), reached)
    return Estimate(
        marks[before] + along * (marks[middle] - marks[before]),
        marks[np.maximum(lowest, 0)],
        np.append(marks, np.inf)[highest],
    )
