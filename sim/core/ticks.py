"""Simulated time as a whole number of ticks, so that sums are exact and ties stay ties.

The tick is about 1e-10 of the scenario's shortest mean time, and divides its constant times: three
services of 0.1 then end at exactly the tick of a timer of 0.3, however long the run has been.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from queuetwin.model import (
    ByGroupSize,
    ByInterval,
    Floats,
    InputError,
    MarkovArrivals,
    Station,
    System,
    Time,
    Trace,
)
from queuetwin.model.distributions.scipy_time import ScipyTime

from .systems import layout_of

_ROUNDING = 1e-12  # A ratio this close to a fraction is taken to be that fraction.
_MOST_CONSTANTS = 1_000  # of one distribution; the first of a long list show its grid


def last_tick_within(ticks: Floats) -> Floats:
    """Limits rounded so that a time equal to one, but for floating point, lies within it."""
    return np.rint(ticks * (1 + 4 * np.finfo(float).eps))


def trace_ticks(trace: Trace, per_unit: float) -> Floats:
    """The tick of each arrival of a trace. Rounding does not add up along it."""
    gaps = trace.replayed_gaps() * per_unit
    whole = np.rint(gaps)
    lost = np.where(np.abs(gaps - whole) > _ROUNDING * gaps, gaps - whole, 0.0)
    return np.append(0.0, whole.cumsum() + np.rint(lost.cumsum()))


def ticks_per_unit(system: System, span: float) -> float:
    """The ticks in one unit of time. A clock that runs from 0 to `span` stays below 2^53."""
    means, constants = zip(*_scales(system), strict=True)
    shortest, longest = min(means), max(means)
    # A double holds 53 bits: give up some resolution where the time scales are far apart.
    coarsest = min(max(longest * 2.0**-44, shortest * 2.0**-32), shortest * 2.0**-24)
    coarsest = max(coarsest, span * 2.0**-51)
    if coarsest > shortest * 2.0**-9:
        raise InputError(
            f"cannot simulate a span of {span:g} beside a mean time of {shortest:g}: "
            "they are more than 12 orders of magnitude apart"
        )
    step = _common_step(constants, coarsest / 2) or shortest
    return 2.0 ** math.ceil(math.log2(step / coarsest)) / step


def _common_step(constants: Sequence[Floats], finest: float) -> float | None:
    """A time, not below `finest`, that divides the constants; single values take precedence."""
    step = None
    usable = [values[(finest <= values) & (values <= finest * 2.0**53)] for values in constants]
    for values in sorted((values.tolist() for values in usable), key=lambda v: (len(v), v)):
        for value in values:
            step = step or value
            parts = _denominator(value / step, step / finest)
            if parts is None:
                break
            step /= parts
    return step


def _denominator(ratio: float, most: float) -> int | None:
    """The denominator of the simple fraction that `ratio` is, if it has one up to `most`."""
    if abs(ratio - round(ratio)) <= _ROUNDING * ratio:
        return 1
    for digits in range(1, 13):
        fraction = Fraction(ratio).limit_denominator(max(1, int(min(10**digits, most))))
        if abs(fraction - ratio) <= _ROUNDING * ratio:
            return fraction.denominator
    return None


def _scales(system: System) -> Iterator[tuple[float, Floats]]:
    """For each time in the scenario, its mean and the values that it takes again and again."""
    if clock := system.timetable():
        rates = [
            p.rates_in(clock.interval).max() for p in system.parts() if isinstance(p, ByInterval)
        ]
        yield 1 / max(rates, default=1 / clock.interval), np.array([clock.interval])
    for station in (node.keys for node in layout_of(system).nodes):
        if station.group and station.group.linger:
            yield station.group.linger, np.array([station.group.linger])
        if station.setup and isinstance(warm := station.setup.keep_warm, float) and warm:
            yield warm, np.array([warm])
        if station.speeds:  # The fastest service must still take many ticks.
            yield system.service_interval() / max(station.speeds), np.empty(0)
        for service in {id(service): service for service in station.services()}.values():
            if isinstance(service, ByGroupSize):
                yield _group_scale(station, service)
    yield from ((1 / time.arrival_rate(), _constants(time)) for time in timings(system))


def timings(system: System) -> list[Time | MarkovArrivals | Trace]:
    """The scenario's times and arrival processes, less the shapes that only serve a scaled time."""
    parts = list(system.parts())
    shapes = Counter(id(part.shape) for part in parts if isinstance(part, ByGroupSize))
    found = {id(part): part for part in parts if isinstance(part, Time | MarkovArrivals | Trace)}
    return [found[key] for key in Counter(map(id, parts)) - shapes if key in found]


def _group_scale(station: Station, service: ByGroupSize) -> tuple[float, Floats]:
    smallest, largest = station.group_sizes()
    sizes = range(smallest, min(largest or smallest + 1, smallest + _MOST_CONSTANTS) + 1)
    means = [service.mean_for(size, smallest, largest) for size in sizes]
    constants = np.outer(means, _constants(service.shape) / service.shape.expected())
    return min(means), constants.ravel()[: 2 * _MOST_CONSTANTS]


def _constants(time: Time | MarkovArrivals | Trace) -> Floats:
    if isinstance(time, MarkovArrivals):
        return np.empty(0)
    if isinstance(time, Trace):
        return np.unique(time.replayed_gaps())[:_MOST_CONSTANTS]
    stretch = 1 / (time.arrival_rate() * time.expected())
    if atoms := time.atoms():
        return atoms[0][:_MOST_CONSTANTS] * stretch
    if isinstance(time, ScipyTime) and time.continuous() is None:  # a lattice without end
        return np.unique(time.sample(np.random.default_rng(0), 64)) * stretch
    return np.empty(0)
