"""The totals of a day for each class, station and trip, and the cohorts that they consist of."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from queuetwin.analytic.chain.queue_rules.flows import trips_of
from queuetwin.analytic.theory.by_class import single_visits
from queuetwin.analytic.theory.traffic import FLOWS, prefix_of
from queuetwin.model import NoExactMethodError
from queuetwin.model.systems.routing import past_junctions

from .cohorts import Cohort
from .day import Day
from .model import Tag
from .sums import Sums
from .totals import number_present

_AT_THE_DOOR = ("offered", "admitted", "lost", "balked", "in_orbit", "retries", "unserved")
_BEGINS_BLOCKED = "with a 'clock', no exact method follows a trip that begins as a blocking ends"
_OVERFLOWS = "with a 'clock' and an 'overflow', no exact method follows a whole trip"
_TAGGED_STATE = 5e4  # about the work of one state of a trip


class Part(NamedTuple):
    """What a prefix stands for: some visits, at one `place` or as a `trip`; or a pool."""

    visits: tuple[int, ...]
    place: str | None = None
    trip: str | None = None
    is_class: bool = False


class DayTraffic:
    """`parts` are by prefix. In those that are `single`, a customer makes just one visit."""

    def __init__(self, day: Day) -> None:
        self.day, self.model, network = day, day.model, day.model.network
        self.parts: dict[str, Part] = {}
        for place, visits in network.routing.at.items():
            numbers = [network.number[visit] for visit in visits]
            for number, visit in zip(numbers, visits, strict=True):
                self.parts[prefix_of(place, visit.kind)] = Part((number,), place, is_class=True)
            self.parts[prefix_of(place)] = Part(tuple(numbers), place)
        self.parts |= {prefix_of(pool): Part((), pool) for pool in network.routing.pools}
        served = [visit for visit in network.visits if not visit.station.is_junction()]
        for kind in ["", *network.routing.kinds()] if self.model.system.tag == "network" else ():
            own = tuple(network.number[visit] for visit in served if kind in trips_of(visit))
            self.parts[prefix_of(kind)] = Part(own, trip=kind)
        self.single = {self.parts[prefix] for prefix in single_visits(self.model.system)}
        self._stretch, self._cohort = cache(day.stretch), cache(self._cohort_of)
        self._tags: set[Tag] = set()

    def drained(self, intervals: Iterable[int]) -> list[int]:
        """These intervals, and after the last of one pass those in which its customers leave."""
        return [later for interval in intervals for later in self._stretch(interval)]

    def total(self, part: Part, name: str, intervals: Sequence[int]) -> float:
        """Of a field of `Traffic`."""
        if part.trip is not None and name in FLOWS:
            return self.own(part.trip, name, intervals)
        is_blurred = part.is_class and part.visits[0] in self.model.likeness.blurred
        if is_blurred and name not in _AT_THE_DOOR:
            cohorts = self.cohorts(part.visits, self.drained(range(self.model.count)))
            return sum(cohort.during[i][name] for cohort in cohorts for i in intervals)
        return sum(self.own(visit, name, intervals) for visit in part.visits)

    def own(self, whose: object, name: str, intervals: Sequence[int]) -> float:
        """One of the `totals`, with the initial customers among those who came."""
        total = sum(self.day.total(interval, (whose, name)) for interval in intervals)
        if name in ("offered", "admitted") and 0 in intervals and not self.model.repeats:
            visits = enumerate(self.model.network.visits)
            total += sum(visit.initial for n, visit in visits if whose in (n, *trips_of(visit)))
        return total

    def cohorts(self, tags: Iterable[Tag], intervals: Sequence[int]) -> list[Cohort]:
        """Those that have any customers."""
        found = (self._cohort(tag, interval) for tag in tags for interval in intervals)
        return [cohort for cohort in found if cohort]

    def _cohort_of(self, tag: Tag, interval: int) -> Cohort | None:
        if isinstance(tag, str) and tag not in self._tags:
            self._check_trip(tag)
        self._tags.add(tag)
        admitted = self.own(tag, "admitted", [interval])
        return Cohort.of(self.day, tag, interval, admitted) if admitted > 0 else None

    def _check_trip(self, kind: str) -> None:
        model, routing = self.model, self.model.network.routing
        if any(station.overflow for station in routing.stations.values()):
            raise NoExactMethodError(_OVERFLOWS)
        blocked = (visit for visit in routing.visits if routing.can_be_blocked(visit.place))
        for visit, target in ((v, t) for v in blocked for t in past_junctions(v.targets)):
            begins = kind not in trips_of(visit) or target in routing.homes
            blocks = target.station.has_limit() and target.station.when_full == "block"
            if kind in trips_of(target) and begins and blocks:
                raise NoExactMethodError(_BEGINS_BLOCKED)
        # Any one of those present may be the tagged customer.
        new = [shifts for shifts in set(self.day.plan) if not len(model.states(kind, shifts))]
        chains = (model.states(None, shifts) for shifts in new)
        states = sum(int(number_present(chain) @ chain.moves.known) for chain in chains)
        model.budget.expect(_TAGGED_STATE * states)

    def stays(self) -> Iterator[tuple[float, float]]:
        """Where all cohorts have been followed: the total time, as a count and as their stays."""
        every, blurred = self.drained(range(self.model.count)), self.model.likeness.blurred
        groups: list[set[Any]] = [{tag} for tag in self._tags - blurred]
        for tags in groups + [blurred] * (blurred <= self._tags):
            cohorts = self.cohorts(tags, every)
            if all(cohort.is_followed() for cohort in cohorts):
                parts = [
                    Part((t,)) if isinstance(t, int) else self.parts[prefix_of(t)] for t in tags
                ]
                present = sum(self.total(part, "present", every) for part in parts)
                yield present, ends_of(cohorts)["present"]


def ends_of(cohorts: Iterable[Cohort]) -> Sums:
    return Sums.of(cohort.totals for cohort in cohorts)
