"""A scenario with a clock, and its chains under each set of shifts, kept for use again."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from queuetwin.analytic.chain.phases import ArrivalPhases
from queuetwin.analytic.chain.queue_rules.flows import trips_of
from queuetwin.analytic.chain.queue_rules.state import NONE
from queuetwin.analytic.chain.systems.network.system import NetworkRules
from queuetwin.analytic.chain.systems.network.tagged import TaggedRules
from queuetwin.analytic.clock.generator import WorkBudget
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import ByInterval, Exponential, Floats

from .following import Mass
from .likeness import Likeness
from .rules import ShiftRules, Shifts
from .states import States, Steps
from .tags import TripRules, VisitRules
from .variants import Variants

# Who is followed: one who makes a visit, by its number; or a trip, by its class or "" for any.
Tag = int | str


class ChainModel:
    """It holds for any plan of shifts. With no `tag`, a chain is that of the scenario itself."""

    def __init__(self, system: Routed) -> None:
        clock = system.timetable()
        assert clock is not None
        self.system, self.count, self.budget = system, system.interval_count(), WorkBudget()
        self.interval, self.repeats = clock.interval, clock.repeat
        self.variants = Variants(system)
        self.network = self.variants.rules(0)
        self.likeness = Likeness(system.routing(), self.network)
        places = [place for place, n in self.network.part_of.items() if n in self.network.stations]
        self.staffed = [*places, *system.routing().pools]  # in the order of their shifts
        self._first = len(next(iter(self.network.start()))[1])
        self._clock = self._first + len(self.network.streams)
        self._streams: dict[int, ArrivalPhases] = {}
        self._levels = np.ones((self.count, self._clock + 1))
        self._is_drawn, self.busyness = np.zeros(self._clock + 1, bool), 0.0
        for index, arrivals in enumerate(self.network.sources, self._first):
            if isinstance(arrivals, ByInterval):
                self._levels[:, index] = arrivals.rates_in(self.interval)
                self._is_drawn[index] = arrivals.busyness_scv > 0
                self.busyness = max(self.busyness, arrivals.busyness_scv)
                arrivals = Exponential(rate=1.0)
            self._streams[index] = ArrivalPhases.of(arrivals)
        self.states, self._entering = cache(self._states), cache(self._entering_rules)
        self.entries, self.changes = cache(self._entries), cache(self._changes)

    def shifts_of(self, system: Routed) -> list[Shifts]:
        """For each interval, as this or a restaffed scenario has them."""
        stations = [s for s in system.routing().stations.values() if not s.is_junction()]
        each = [station.shifts or [station.server_count()] * self.count for station in stations]
        each += [np.resize(sizes, self.count).tolist() for sizes in system.routing().pools.values()]
        sizes = enumerate(zip(*each, strict=True))
        return [Shifts(own, self.variants.number(interval)) for interval, own in sizes]

    def after_closing(self, last: Shifts) -> Shifts:
        """Those after the one pass. If some could then never be served, nobody retries."""
        sizes = dict(zip(self.staffed, last.sizes, strict=True))
        has_units = all(
            any(all(n <= sizes[pool] for pool, n in units.items()) for units in visit.requests())
            for visit in self.network.visits
        )
        if has_units and all(last.sizes[: len(self.network.stations)]):
            return last
        return last._replace(variant=self.variants.number(self.count))

    def levels(self, interval: int, factor: float) -> Floats:
        """On a day that is busy by this factor. After the one pass nobody comes any more."""
        if self.repeats or interval < self.count:
            drawn = np.where(self._is_drawn, factor, 1.0)
            return np.asarray(self._levels[interval % self.count] * drawn)
        return self.closed_levels()

    def closed_levels(self) -> Floats:
        levels = np.ones(self._clock + 1)
        levels[[*self._streams, *self.network.populations]] = 0.0
        return levels

    def start(self, shifts: Shifts, tag: Tag | None = None, *, long_run: bool = False) -> Mass:
        """At time 0. With a tag, the mean number of such customers in each state."""
        network = self._network(shifts, long_run=long_run)
        rules, states = ShiftRules(network, shifts, *self._shared()), self.states(tag, shifts)
        visits = enumerate(network.visits)
        tagged = [n for n, visit in visits if visit.initial and tag in (n, *trips_of(visit))]
        numbers, chances = [np.zeros(0, int)], [np.zeros(0)]
        for visit in [NONE] if tag is None else tagged:
            weights, rows = rules.start(visit)
            rows, _ = states.rules.kept(states.rules.renumbered(rows, rules))
            numbers.append(states.numbers(rows))
            chances.append(weights)
        vector = np.bincount(np.concatenate(numbers), np.concatenate(chances), len(states))
        return Mass(states, vector.astype(float))

    def changed(self, mass: Mass, tag: Tag | None, shifts: Shifts, most_lost: float) -> Mass:
        """Just after a change to these shifts."""
        if mass.states.rules.shifts == shifts:
            return mass
        steps, rows = self.changes(mass.states, tag, shifts), np.atleast_2d(mass.vector)
        steps.cover(rows[0], most_lost)
        after = np.array([steps.carried(row, np.ones(self._clock + 1)) for row in rows])
        return Mass(steps.target, after.reshape(*mass.vector.shape[:-1], -1))

    def _shared(self) -> tuple[dict[int, ArrivalPhases], int, Likeness, WorkBudget]:
        return self._streams, self._clock, self.likeness, self.budget

    def _network(self, shifts: Shifts, *, long_run: bool = False) -> NetworkRules:
        base = self.variants.rules(shifts.variant)
        network = NetworkRules(base.system, long_run=long_run)
        network.stations = base.stations  # which have much worked out already
        return network

    def _rules(self, tag: Tag | None, shifts: Shifts, *, give_tags: bool) -> ShiftRules:
        if isinstance(tag, int):
            base = self.variants.rules(shifts.variant)
            tagged = TaggedRules(base, base.visits[tag], to_departure=True)
            tagged.gives_tags = give_tags
            visit = VisitRules(tagged, shifts, *self._shared())
            visit.visit, visit.give_tags = base.visits[tag], give_tags
            return visit
        network = self._network(shifts)
        if tag is None:
            return ShiftRules(network, shifts, *self._shared())
        network.keeps_tag, trip = True, TripRules(network, shifts, *self._shared())
        trip.kind, trip.give_tags = tag, give_tags
        return trip

    def _states(self, tag: Tag | None, shifts: Shifts) -> States:
        return States(self._rules(tag, shifts, give_tags=False))

    def _entering_rules(self, tag: Tag, shifts: Shifts) -> ShiftRules:
        return self._rules(tag, shifts, give_tags=True)

    def _entries(self, source: States, tag: Tag, shifts: Shifts, at_change: bool) -> Steps:
        """How tagged customers come under these shifts, or as they begin."""
        rules = self._entering(tag, shifts)
        parts: Sequence[int] = [self._clock] if at_change else rules.beginnings()
        return Steps(source, rules, parts, self.states(tag, shifts))

    def _changes(self, source: States, tag: Tag | None, shifts: Shifts) -> Steps:
        target = self.states(tag, shifts)
        return Steps(source, target.rules, [self._clock], target)
