"""The distribution through a pass of the clock, for every draw of its busyness at once."""

from collections import defaultdict, deque
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from queuetwin.analytic.clock.busyness import Draws
from queuetwin.analytic.clock.day import SAME
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.progress import report
from queuetwin.common.arrays import added, resized
from queuetwin.model import Floats

from .following import Mass, at_times, follow
from .model import ChainModel
from .rules import Shifts
from .sums import Sums
from .totals import counts_in, totals_in

MOST_LOST = 1e-13  # in one interval
_MOST_FLOATS = 5e7


class Leg:
    """One interval on one draw, from the distribution `before` its change of shift."""

    def __init__(
        self, model: ChainModel, before: Mass, shifts: Shifts, levels: Floats, length: float
    ) -> None:
        self.model, self.before, self.levels, self.length = model, before, levels, length
        self.shifts, self.start = shifts, model.changed(before, None, shifts, MOST_LOST)
        self.states = self.start.states
        end, self.time_in, self.lost = follow(self.start, levels, length, MOST_LOST)
        self.end = Mass(self.states, end)
        self.cohorts: dict[Any, Any] = {}  # by tag, for use again
        self.until = lru_cache(maxsize=2)(self._until)

    def _until(self, time: float) -> tuple[Floats, Floats]:
        """The distribution at this time, and the time spent in each state before it."""
        if time == self.length:
            return self.end.vector, self.time_in
        (vector,), time_in = at_times(self.start, self.levels, np.array([time]))
        return vector, time_in

    @cached_property
    def totals(self) -> Sums:
        time_in = Mass(self.states, self.time_in)
        return totals_in(self.model, self.before, time_in, self.end, self.levels)

    @cached_property
    def counts(self) -> dict[str, Floats]:
        return counts_in(self.model, Mass(self.states, self.time_in), self.levels)


class LegCache:
    """The latest legs. A queue forgets, so a change to a day alters only a few of them."""

    def __init__(self, model: ChainModel) -> None:
        self.model = model
        self._kept: dict[tuple[int, float], deque[Leg]] = defaultdict(lambda: deque(maxlen=3))

    def leg(self, interval: int, before: Mass, shifts: Shifts, factor: float) -> Leg:
        kept, model = self._kept[interval, factor], self.model
        for known in reversed(kept):
            if known.shifts == shifts and distance(known.before, before) <= SAME / 10:
                kept.remove(known)
                kept.append(known)
                return known
        held = 2.0 * len(self._kept) * len(before.vector)
        check_size("following the clock", held, _MOST_FLOATS, "numbers")
        levels = model.levels(interval, factor)
        kept.append(Leg(model, before, shifts, levels, length_of(model, interval)))
        return kept[-1]


class Day:
    """One pass from `start`. Intervals are followed when they are asked for.

    After a pass that does not repeat come further intervals, in which the queues drain.
    """

    def __init__(self, cache: LegCache, plan: Sequence[Shifts], start: Mass, draws: Draws) -> None:
        self.model, self.cache, self.plan = cache.model, cache, plan
        self.start, self.draws = start, draws
        self._legs: list[list[Leg]] = []
        self.mismatch = 0.0  # in a cycle that repeats, how far its end is from its start

    def shifts(self, interval: int) -> Shifts:
        """Those of any interval, this pass's or a later one."""
        count = self.model.count
        if self.model.repeats or interval < count:
            return self.plan[interval % count]
        return self.model.after_closing(self.plan[-1])

    def legs(self, interval: int) -> list[Leg]:
        while (index := len(self._legs)) <= interval:
            report("following the clock", min(index / self.model.count, 1.0))
            starts = [leg.end for leg in self._legs[-1]] if index else self.spread(self.start)
            pairs = zip(starts, self.draws.factors.tolist(), strict=True)
            shifts = self.shifts(index)
            self._legs.append([self.cache.leg(index, mass, shifts, each) for mass, each in pairs])
        return self._legs[interval]

    def spread(self, mass: Mass) -> list[Mass]:
        """Its part on each draw."""
        return [Mass(mass.states, mass.vector * share) for share in self.draws.masses]

    def mixed(self, parts: Sequence[Mass]) -> Mass:
        """The mean over the draws."""
        return Mass(parts[0].states, self.draws.scale * np.sum([p.whole() for p in parts], axis=0))

    def end(self) -> Mass:
        """The distribution at the end of the pass."""
        states, vector = self.mixed([leg.end for leg in self.legs(self.model.count - 1)])
        return Mass(states, vector / vector.sum())

    def total(self, interval: int, key: Any) -> float:
        return self.draws.scale * float(sum(leg.totals[key] for leg in self.legs(interval)))

    def count_lists(self) -> dict[str, Floats]:
        """The distributions of the counts over the whole pass, by name."""
        lists: dict[str, Floats] = {}
        for interval in range(self.model.count):
            for leg in self.legs(interval):
                for name, more in leg.counts.items():
                    lists[name] = added(lists.get(name, np.zeros(1)), more)
        return {name: entries / entries.sum() for name, entries in lists.items()}

    def stretch(self, interval: int) -> range:
        """The interval; and with the last of one pass those after it, until nothing happens."""
        last = interval
        while not self.model.repeats and last >= self.model.count - 1:
            ends, is_as_later = (
                [leg.end for leg in self.legs(last)],
                self.shifts(last) == self.shifts(last + 1),
            )
            if is_as_later and is_settled(ends, self.model.levels(last + 1, 1.0)):
                break
            last += 1
        return range(interval, last + 1)

    def strands(self) -> bool:
        """Whether some may never leave, since a last shift is 0 or a pool is then not full."""
        last, pools = self.plan[-1].sizes, slice(len(self.model.network.stations), None)
        is_short = last[pools] != self.fullest().sizes[pools]
        return not self.model.repeats and (is_short or not all(last))

    def fullest(self) -> Shifts:
        """The most that each station and pool ever has, with nobody retrying."""
        sizes = map(max, zip(*(shifts.sizes for shifts in self.plan), strict=True))
        return Shifts(tuple(sizes), self.model.variants.number(self.model.count))


def length_of(model: ChainModel, interval: int) -> float:
    """Those after the one pass double in length."""
    return model.interval * 2.0 ** (0 if model.repeats else max(interval - model.count, 0))


def is_settled(masses: Sequence[Mass], levels: Floats) -> bool:
    """Whether, at these levels, no more than a trace will ever be counted or leave the chain."""
    vector = np.sum([np.atleast_2d(mass.whole())[0] for mass in masses], axis=0)
    most = 20 * MOST_LOST
    return bool(vector.sum() <= most or vector @ masses[0].states.unsettled(levels) <= most)


def distance(first: Mass, second: Mass) -> float:
    """The total difference in mass; infinite between different shifts."""
    if first.states is not second.states:
        return np.inf
    size = max(len(first.vector), len(second.vector))
    return float(np.abs(resized(first.vector, size) - resized(second.vector, size)).sum())
