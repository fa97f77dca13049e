"""Queues with two stable levels, between which a run passes seldom or never."""

import math
from typing import NamedTuple

import numpy as np

from .drift import Drift, drifts
from .system import System

_LEAST_DEPTH = math.log(10)  # of a valley, below the peaks on both sides
_LEAST_CROSSING = math.log(1_000)  # arrivals; any run crosses a valley often if it takes fewer
_IMPASSABLE = -1e9  # in place of the logarithm of 0


class Valley(NamedTuple):
    """Unlikely counts between two peaks of the number at a station, as the mean flows show them.

    A run starts by the peak at `near`, and takes about 10^`digits` arrivals to get over the step
    from `bottom` to one more, towards the peak at `far`. In the long run, the far side has the
    probability `far_share`.
    """

    place: str
    near: int
    bottom: int
    far: int
    digits: float
    far_share: float

    def note(self) -> str:
        where = f" at '{self.place}'" if self.place else ""
        return (
            f"Warning: the queue{where} is bistable: it tends to stay near {self.near:,} present "
            f"or near {self.far:,}. A run starts near the first level, and needs roughly "
            f"1e{self.digits:.0f} arrivals to reach the second. Unless it is far longer than "
            "that, its estimates and intervals describe one level, not the long run. Set "
            "'initial' to see the other."
        )


def valleys(system: System) -> list[Valley]:
    """The valley that is slowest to cross, at each station that has one."""
    clock = system.timetable()
    if system.traces() or (clock and not clock.repeat):  # These have no long run.
        return []
    found = [_valley(drift, system.epoch_rate()) for drift in drifts(system) if drift.last_setback]
    return [valley for valley in found if valley]


def _valley(drift: Drift, arrival_rate: float) -> Valley | None:
    births, deaths = drift.rates
    steps = np.log(births, out=np.full(len(births), _IMPASSABLE), where=births > 0) - np.log(deaths)
    # Nobody is served until a group has formed, so no run lingers at the counts below that.
    forming = slice(drift.routing.stations[drift.place].group_sizes()[0] - 1)
    steps[forming] = np.maximum(steps[forming], 0)
    logs = np.append(0.0, steps.cumsum())
    peak_below, peak_above = np.maximum.accumulate(logs), np.maximum.accumulate(logs[::-1])[::-1]
    # Entry n is about the step from n to n + 1. None counts past one that a run cannot take.
    depth = np.minimum(peak_below[:-1], peak_above[1:]) - np.minimum(logs[:-1], logs[1:])
    depth[np.logical_or.accumulate((births <= 0) & (np.arange(len(births)) >= drift.initial))] = 0
    bottom = int(depth.argmax())
    if depth[bottom] < _LEAST_DEPTH:
        return None
    sides = [np.arange(bottom + 1), np.arange(bottom + 1, len(logs))]
    near, far = sides if drift.initial <= bottom else sides[::-1]
    near_mass, far_mass = (np.logaddexp.reduce(logs[side]) for side in (near, far))
    # The mean time to cross is about the probability of the near side over the flow across.
    crossing = near_mass - logs[bottom + 1] + math.log(arrival_rate / deaths[bottom])
    if crossing < _LEAST_CROSSING:
        return None
    near_peak, far_peak = (int(side[logs[side].argmax()]) for side in (near, far))
    share = math.exp(far_mass - np.logaddexp(near_mass, far_mass))
    return Valley(drift.place, near_peak, bottom, far_peak, crossing / math.log(10), share)
