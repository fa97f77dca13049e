"""Quantiles in bounded memory: count waits and sojourns against a fine grid, then invert."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from queuetwin.model import Floats, Integers, System, Time
from queuetwin.model.measures import describe, parse_name
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.core.ticks import timings

from .intervals import Estimate

_MARKS_PER_DOUBLING = 128
_FEWEST_PER_DOUBLING = 4
_MOST_DOUBLINGS = 48
_MOST_MARKS = 60_000  # of all parts and intervals together
# Each distribution that is counted against marks: its key under `ask`, and its quantiles' name.
COUNTED = {
    "wait_cdf": ("wait_within", "wait_quantile"),
    "sojourn_cdf": ("sojourn_within", "sojourn_quantile"),
    "service_level": ("served_within", None),
}


def marks_for(system: System, stem: str) -> Floats:
    """The times that a distribution is counted against: those asked, and a grid for quantiles."""
    key, quantile = COUNTED[stem]
    marks = np.array(getattr(system.ask, key) or ())
    if quantile and system.ask.points(describe(quantile).axes[0]):
        times = [1 / time.arrival_rate() for time in timings(system) if isinstance(time, Time)]
        times.append(1 / system.customer_rate())
        last, density = math.ceil(math.log2(max(times))) + 16, _per_doubling(system)
        first = max(math.floor(math.log2(min(times))) - 10, last - _MOST_DOUBLINGS)
        steps = np.arange(first * density, last * density + 1)
        marks = np.concatenate([marks, [0.0], 2.0 ** (steps / density)])
    return np.unique(marks)


def _per_doubling(system: System) -> int:
    """The grid is coarser where many parts and intervals each need one."""
    cells = len(layout_of(system).parts) * max(system.interval_count(), 1)
    return min(max(_MOST_MARKS // (32 * cells), _FEWEST_PER_DOUBLING), _MARKS_PER_DOUBLING)


def least_width(system: System | None, name: str, estimate: Estimate) -> Floats | float:
    """The half-width that no run length removes: for a quantile, a step of the grid."""
    if system is None or not parse_name(name).stem.endswith("_quantile"):
        return 0.0
    return (2 ** (1 / _per_doubling(system)) - 1) * np.asarray(estimate.estimate)


def mark_positions(system: System, name: str) -> Integers:
    """Where the times asked for under one of the `COUNTED` stand among its marks."""
    marks = marks_for(system, parse_name(name).stem)
    return np.searchsorted(marks, system.ask.points(describe(name).axes[0]))


def asked_measures(system: System, found: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """The distributions at the times asked for, and their quantiles."""
    asked = {}
    for name, cdf in found.items():
        parsed = parse_name(name)
        if parsed.stem not in COUNTED:
            continue
        asked[name], quantile = cdf[mark_positions(system, name)], COUNTED[parsed.stem][1]
        if quantile and (levels := system.ask.points(describe(quantile).axes[0])):
            invert = _by_interval if parsed.by_interval else quantiles_from
            if quantiles := invert(cdf, marks_for(system, parsed.stem), levels):
                asked[parsed.with_stem(quantile)] = quantiles
    return asked


def _by_interval(cdf: Estimate, marks: Floats, levels: Sequence[float]) -> Estimate | None:
    parts = np.full((3, len(levels), cdf.estimate.shape[1]), np.nan)
    for interval in np.flatnonzero(~np.isnan(cdf.estimate[0])):
        found = quantiles_from(cdf[:, interval], marks, levels)
        if found is None:
            return None
        parts[:, :, interval] = found.parts()
    return Estimate(*parts)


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
