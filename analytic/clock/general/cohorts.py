"""What becomes of the customers who begin a visit or a trip in one interval, its *cohort*.

One of them is tagged and followed through every change of shift, beside all who come later.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property

import numpy as np

from queuetwin.analytic.clock.quadrature import arrival_times
from queuetwin.model import Floats

from .day import Day, Leg, is_settled, length_of
from .following import Feed, Mass, at_times, follow, waiting_in
from .model import Tag
from .states import States, Steps
from .sums import Sums
from .totals import TURNED_AWAY

_MOST_LOST = 1e-12  # of a cohort, in one interval
_FEWEST = 1e-200  # customers
_ByInterval = dict[int, Sums]


class Cohort:
    """Mean numbers of customers, and their total times. Initial customers arrive at the start."""

    def __init__(self, day: Day, tag: Tag, interval: int, admitted: float) -> None:
        self.day, self.model, self.tag, self.interval = day, day.model, tag, interval
        # Masses are held for each customer, so that a small cohort is followed as closely.
        self._size = max(admitted, _FEWEST)
        self.after = cache(self._after)
        self.reach = 0  # the most intervals past its own that a customer has been followed into

    @classmethod
    def of(cls, day: Day, tag: Tag, interval: int, admitted: float) -> "Cohort":
        """One that is known from another plan, if it meets the same shifts in this one."""
        legs = day.legs(interval)
        known: Cohort | None = legs[0].cohorts.get(tag)
        if known and known.day.legs(interval) == legs and known.day.strands() == day.strands():
            later = range(interval, interval + known.reach + 2) if not day.strands() else None
            if later and all(known.day.shifts(n) == day.shifts(n) for n in later):
                known.day = day
                return known
        legs[0].cohorts[tag] = cohort = cls(day, tag, interval, admitted)
        return cohort

    def is_followed(self) -> bool:
        return "_course" in vars(self)

    @property
    def during(self) -> _ByInterval:
        """By interval of the clock, the part of each field of `Traffic` that is this cohort's."""
        return self._course[0]

    @cached_property
    def totals(self) -> Sums:
        """The same in all, for those who finish. Some are `stranded`, and some `never_start`."""
        totals, left = Sums.of(self.during.values()), self._course[1]
        if self.day.strands():
            is_unstarted = waiting_in(left.states) if isinstance(self.tag, int) else 1.0
            mass, waited, stayed = left.whole() * self._size
            totals.add({"stranded": mass.sum(), "never_start": (mass * is_unstarted).sum()})
            totals.add({"unstarted": (waited * is_unstarted).sum(), "present": stayed.sum()}, -1.0)
        return totals

    @cached_property
    def _course(self) -> tuple[_ByInterval, Mass]:
        """`during`, and those who never leave."""
        sums, masses = defaultdict[int, Sums](Sums), []
        for leg, (states, first) in zip(self.day.legs(self.interval), self._at_start, strict=True):
            feed = Feed(leg.start.vector, self._entries(leg), 1 / self._size)
            start = Mass(states, np.pad(first[None], ((0, 2 * self.day.strands()), (0, 0))))
            course = follow(start, leg.levels, leg.length, _MOST_LOST, feed)
            sums[self.interval].add(self._totals_of(states, course.time_in, leg.levels))
            masses.append(Mass(states, course.end))
        return sums, self.day.mixed(self._onward(sums, masses, math.inf))

    def _after(self, time: float) -> Sums:
        """How many are `present`, are `unstarted` or `gave_up`, `time` after each one came."""
        sums, counts = defaultdict[int, Sums](Sums), Sums()
        for into, masses in self._arrivals(time):
            own = min(time, self._time_left(into))
            masses = self._followed(sums, masses, self.interval, own)
            if time >= self._time_left(into):
                masses = self._onward(sums, masses, time - own)
            states, left = self.day.mixed(masses)
            left = left * self._size
            counts.add({"present": left.sum(), "unstarted": left @ waiting_in(states)})
        counts.add({"gave_up": sum(each["gave_up"] for each in sums.values())})
        return counts

    def _time_left(self, into: float) -> float:
        """Until the rates change, which after the one pass they never do."""
        is_last = self.interval >= self.model.count
        return math.inf if is_last else self.model.interval - into

    @cached_property
    def _at_start(self) -> list[Mass]:
        """For each draw, those who are there at time 0 or who get in as the shift changes."""
        model, shifts = self.model, self.day.shifts(self.interval)
        if not (self.interval or model.repeats):
            states, vector = model.start(shifts, self.tag)
            return self.day.spread(Mass(states, vector / self._size))
        masses = []
        for leg in self.day.legs(self.interval):
            steps = model.entries(leg.before.states, self.tag, shifts, True)
            if leg.before.states is not leg.states and len(model.network.stations) > 1:
                steps.cover(leg.before.vector, _MOST_LOST * min(self._size, 1.0))
            masses.append(self._entered(steps, leg.before.vector, np.ones(len(leg.levels))))
        return masses

    def _entries(self, leg: Leg) -> Steps:
        steps = self.model.entries(leg.states, self.tag, leg.shifts, False)
        steps.cover(leg.time_in / leg.length, _MOST_LOST / 10)
        steps.target.moves.cover(self._entered(steps, leg.time_in, leg.levels).vector, _MOST_LOST)
        return steps

    def _entered(self, steps: Steps, time_in: Floats, levels: Floats) -> Mass:
        return Mass(steps.target, steps.carried(time_in, levels) / self._size)

    def _arrivals(self, time: float) -> Iterator[tuple[float, list[Mass]]]:
        """Times into the interval, and for each draw the customers that each stands for."""
        legs, length = self.day.legs(self.interval), self.model.interval
        entries = [self._entries(leg) for leg in legs]

        def entered(times_in: Iterable[Floats]) -> list[Mass]:
            each = zip(entries, times_in, legs, strict=True)
            return [self._entered(steps, time_in, leg.levels) for steps, time_in, leg in each]

        if any(mass.vector.any() for mass in self._at_start):
            yield 0.0, self._at_start
        if self.interval >= self.model.count:
            yield 0.0, entered(leg.time_in for leg in legs)
            return
        turn = length - time % length  # Those who come later meet one more change.
        chains = legs[0].states, entries[0].target
        speed = sum(states.generator(legs[-1].levels).speed for states in chains)
        starts, spans = [leg.start for leg in legs], [(0.0, turn), (turn, length)]
        if time < length:  # If the time ends within the interval, when one came is no matter.
            vectors, integrals = zip(*(leg.until(turn) for leg in legs), strict=True)
            yield 0.0, entered(integrals)
            starts, spans = [Mass(legs[0].states, vector) for vector in vectors], spans[1:]
        for first, last in (span for span in spans if span[0] < span[1]):
            times, weights = arrival_times(first, last, speed)
            pairs = zip(starts, legs, strict=True)
            found = [at_times(start, leg.levels, times - spans[0][0])[0] for start, leg in pairs]
            for point, into in enumerate(times.tolist()):
                yield into, entered([rows[point] * weights[point] for rows in found])

    def _onward(self, sums: _ByInterval, masses: list[Mass], time: float) -> list[Mass]:
        """From the end of the cohort's own interval, for this time or until nothing changes."""
        day, model, interval = self.day, self.model, self.interval
        while time >= 0 and not self._is_over(masses, interval := interval + 1):
            if model.repeats and not interval % model.count:  # Each cycle has a new draw.
                masses = day.spread(day.mixed(masses))
            masses = [
                model.changed(mass, self.tag, day.shifts(interval), _MOST_LOST) for mass in masses
            ]
            length = length_of(model, interval)
            masses, time = self._followed(sums, masses, interval, min(time, length)), time - length
            self.reach = max(self.reach, interval - self.interval)
        return masses

    def _is_over(self, masses: list[Mass], interval: int) -> bool:
        if interval >= self.model.count and self.day.strands():
            return is_settled(masses, self.model.levels(interval, 1.0))
        return float(sum(np.atleast_2d(mass.vector)[0].sum() for mass in masses)) <= _MOST_LOST

    def _followed(
        self, sums: _ByInterval, masses: list[Mass], interval: int, time: float
    ) -> list[Mass]:
        model, ends = self.model, []
        for mass, factor in zip(masses, self.day.draws.factors.tolist(), strict=True):
            if time and mass.vector.any():
                course = follow(mass, levels := model.levels(interval, factor), time, _MOST_LOST)
                totals = self._totals_of(mass.states, course.time_in, levels)
                sums[interval % model.count if model.repeats else interval].add(totals)
                ends.append(Mass(mass.states, course.end))
            else:
                ends.append(mass)
        return ends

    def _totals_of(self, states: States, time_in: Floats, levels: Floats) -> Sums:
        """The part of one draw. Nobody is counted as displaced."""
        time_in = time_in * self._size * self.day.draws.scale
        present, unstarted = time_in.sum(), time_in @ waiting_in(states)
        totals = Sums.of([{"present": present, "unstarted": unstarted, "waiting": unstarted}])
        totals.add({"busy": present - unstarted, "served": time_in @ states.moves.exits(levels)})
        totals.add({"gave_up": time_in @ states.rules.ending(states.rows)})
        for counts, amount in states.moves.counted(time_in, levels).items():
            totals.add({f: amount for whose, f in counts if whose == self.tag and f in TURNED_AWAY})
        return totals
