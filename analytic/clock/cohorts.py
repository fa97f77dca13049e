"""What becomes of the customers who arrive in one interval, its *cohort*."""

from functools import cache

import numpy as np

from queuetwin.model import Floats

from .day import Day
from .distribution import Distribution
from .long_waits import by_whole_cycles
from .quadrature import arrival_times
from .tagged import Event, TaggedStates

_GONE = 1e-17  # customers


class Cohorts:
    """Mean numbers of customers and their total times. Initial customers arrive at the start."""

    def __init__(self, day: Day) -> None:
        self.day, self.model = day, day.model
        self.initial = 0 if self.model.repeats else self.model.station.initial
        self.reach = 0  # the most intervals past its own that a customer has been followed into
        self._closing = None  # the interval from which nobody starts or gives up any more
        if not (self.model.repeats or day.shifts[-1] or self.model.parameters.impatience):
            self._closing = len(np.trim_zeros(np.array(day.shifts), "b"))
        self._backlog, self.stranded = cache(self._backlog_after), cache(self._stranded)

    def admitted(self, interval: int) -> float:
        return self.day.total(interval, "admitted") + self.initial * (interval == 0)

    def finishing(self, interval: int) -> float:
        """Those admitted who are served or give up."""
        return (
            0.0
            if self._is_closed(interval)
            else self.admitted(interval) - self.stranded(interval)[0]
        )

    def total_wait(self, interval: int) -> float:
        """The waiting done in the interval, less what is inherited, plus what is handed on."""
        if self._is_closed(interval):
            return 0.0
        before = (interval - 1) % self.model.count
        inherited = self._backlog(before)[0] if interval or self.model.repeats else 0.0
        total = self.day.total(interval, "waiting") - inherited + self._backlog(interval)[0]
        return max(total - self.stranded(interval)[1], 0.0)

    def _is_closed(self, interval: int) -> bool:
        return self._closing is not None and interval >= self._closing

    def _backlog_after(self, interval: int) -> tuple[float, float]:
        """Of all who wait as an interval ends: the total of their further waits, and the longest.

        Both stop at the closing time.
        """
        model, end = self.model, self.day.end(interval)
        tagged = self._tagged(interval, end)
        queue = tagged.still_waiting(tagged.everyone_waiting(end))
        total, elapsed, length, own = 0.0, 0.0, model.interval, interval
        while queue.mass.sum() > _GONE and not self._is_closed(interval := interval + 1):
            tagged = self._tagged(interval, queue)
            start = tagged.entering(queue).T @ queue.mass[:, 0]
            (mass,), time_in = tagged.forward(True).follow(start, length)
            total, elapsed = total + time_in[tagged.order :].sum(), elapsed + length
            queue = tagged.still_waiting(mass)
            length *= 2 if interval >= model.count and not model.repeats else 1
            # Working out a whole cycle costs about as much as one more cycle for each state.
            is_slow = model.repeats and interval - own >= tagged.size * model.count
            if is_slow and (rest := by_whole_cycles(self.day, interval, queue, _GONE)):
                total, elapsed = total + rest[0], elapsed + rest[1]
                break
        self.reach = max(self.reach, interval - own)
        return total, elapsed

    def _stranded(self, interval: int) -> tuple[float, float]:
        """How many are never served, and their total wait up to the closing time."""
        if self._closing is None:
            return 0.0, 0.0
        length, later = self.model.interval, self._closing - 1 - interval
        if later < 0:
            return self.admitted(interval), 0.0
        if self._backlog(interval)[1] < later * length:
            return 0.0, 0.0
        times, found = self._arrivals_between(interval, 0.0, length)
        chain = self._chain(interval, found, later)
        at_end = self._carried_back(chain, "waiting", np.array([length]))[0]
        values, _ = chain[0].backward("waiting").follow(at_end, length - times[::-1])
        counts = (values[::-1].T * (chain[0].entering(found).T @ found.mass)).sum(axis=0)
        return float(counts.sum()), float(counts @ ((later + 1) * length - times))

    def number(self, interval: int, event: Event, time: float) -> float:
        """How many of the cohort the event holds for, `time` after each one's own arrival."""
        length = self.model.interval
        if not self.admitted(interval):
            return 0.0
        if time > 2 * length and self._closing is None:  # By then nothing changes any more.
            time = min(time, length + self._backlog(interval)[1] + self._longest_stay(event))
        later, rest = int(time // length), time % length
        if not later:
            total = self._within_interval(interval, event, time)
        else:
            total = self._across(interval, event, 0.0, length - rest, later, rest)
        if rest and length - rest < length:
            total += self._across(interval, event, length - rest, length, later + 1, rest - length)
        return total

    def _longest_stay(self, event: Event) -> float:
        if event != "present":
            return 0.0
        # No phase has a longer mean left, so each two of these halve the chance of staying on.
        _, within = self.model.service.phase_type()
        return 120 * float(np.linalg.solve(-within, np.ones(len(within))).max())

    def _within_interval(self, interval: int, event: Event, time: float) -> float:
        """Of those for whom `time` ends before the interval does. When they came is no matter."""
        day, until = self.day, np.array([self.model.interval - time])
        found = day.mixed(interval, [p.admitted(p.at(until)[1]) for p in day.solutions(interval)])
        if interval == 0 and self.initial:
            found = Distribution.together([found, self._initial_customers()])
        tagged = self._tagged(interval, found)
        (values,), _ = tagged.backward(event).follow(tagged.indicator(event), time)
        return float(found.mass[:, 0] @ (tagged.entering(found) @ values))

    def _across(
        self, interval: int, event: Event, first: float, last: float, later: int, offset: float
    ) -> float:
        """Of those who come at x from `first` to `last`, at x + `offset` of a `later` interval."""
        times, found = self._arrivals_between(interval, first, last)
        chain = self._chain(interval, found, later)
        values = self._carried_back(chain, event, np.maximum(times + offset, 0.0))
        moves, starts = chain[0].backward(event), (chain[0].entering(found).T @ found.mass).T
        return sum(
            float(start @ moves.follow(value, self.model.interval - time)[0][0])
            for time, start, value in zip(times, starts, values, strict=True)
        )

    def _tagged(self, interval: int, found: Distribution) -> TaggedStates:
        """The chain, during this interval, of a customer who has `found` this."""
        return self.model.tagged(self.model.states(self.day.shift(interval), found))

    def _chain(self, interval: int, found: Distribution, later: int) -> list[TaggedStates]:
        """The customer's chain in its own interval and in so many more."""
        states = self.model.states(self.day.shift(interval), found)
        self.model.budget.expect(later * 1e6)
        chain, self.reach = [self.model.tagged(states)], max(self.reach, later)
        for shift in map(self.day.shift, range(interval + 1, interval + later + 1)):
            states = self.model.states_of(shift, max(states.most_busy, shift), states.cut)
            chain.append(self.model.tagged(states))
        return chain

    def _carried_back(self, chain: list[TaggedStates], event: Event, times: Floats) -> Floats:
        """The chance of the event at `times` of the last interval, from the end of the first."""
        if len(chain) == 1:
            return chain[0].indicator(event)[None]
        values, _ = chain[-1].backward(event).follow(chain[-1].indicator(event), times)
        for place in reversed(range(len(chain) - 1)):
            values = (chain[place].change_to(chain[place + 1]) @ values.T).T
            if place:
                moves = chain[place].backward(event)
                values = np.vstack([moves.follow(row, self.model.interval)[0] for row in values])
        return values

    def _arrivals_between(
        self, interval: int, first: float, last: float
    ) -> tuple[Floats, Distribution]:
        """Gauss's points, and what is found by the admitted customers that each stands for."""
        solutions = self.day.solutions(interval)
        speed = 2 * max(p.speed for p in solutions)
        speed += max(self.day.shifts) * self.model.fastest_phase
        times, weights = arrival_times(first, last, speed)
        found = self.day.mixed(interval, [p.admitted(p.at(times)[0]) for p in solutions])
        found = found.times(weights)
        if interval or first or not self.initial:
            return times, found
        initial = self._initial_customers()
        own = initial._replace(mass=np.pad(initial.mass, ((0, 0), (0, len(times)))))
        found = found._replace(mass=np.pad(found.mass, ((0, 0), (1, 0))))
        return np.append(0.0, times), Distribution.together([own, found])

    def _initial_customers(self) -> Distribution:
        count = self.initial
        return Distribution(np.zeros(count, int), np.arange(count), np.ones((count, 1)))
