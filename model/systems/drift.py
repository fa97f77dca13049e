"""How the flows into and out of a station depend on the number present.

At most stations a longer queue is never joined more readily or served more slowly, so a
distribution that has died away stays away. `join`, `speeds` and rates by group size can break
that, and then a second peak may lie past any number of unlikely counts. This is the one place that
says how far out that can be. The rates are those of a birth and death process with the station's
mean flows, where nobody is lost on the way to it. Those who will retry count as present, since they
keep a full station full. The rates guide and warn, and give no result.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from queuetwin.common.arrays import Floats, Integers

from .flows import offered_flows
from .groups import ByGroupSize
from .routed import Routed
from .routing import ClassVisit, Routing, past_junctions, reached
from .station_keys import UNLIMITED
from .system import System

_MOST_COUNTS = 3_000_000  # No chain is built past this, and no run gets there.
_ROUNDING = 1e-9
_FLOOD = 1e100  # in place of a flow with no known limit


@dataclass(frozen=True, eq=False)
class Drift:
    """The station at `place`. With a clock, its rates are the means over a cycle."""

    routing: Routing
    place: str

    @cached_property
    def last_setback(self) -> int:
        """The last count at which more join, or fewer are served, than at the one before; or 0."""
        if not self._last_listed:
            return 0
        counts, last = np.arange(int(min(self._last_listed, self._ceiling)) + 1), 0
        for visit in self._visits:
            served = _service_rates(self.routing, visit, counts)
            is_worse = np.diff(_joining(visit, counts)) > 0
            is_worse |= served[1:] < served[:-1] * (1 - _ROUNDING)
            last = max(last, int(counts[1:][is_worse].max(initial=0)))
        return last

    @cached_property
    def inward_from(self) -> float:
        """The count past every setback from which the queue tends to fall; inf if none is known."""
        births, deaths = self.rates
        outward = np.flatnonzero(births >= deaths)
        if len(births) < self._end and births[-1] >= deaths[-1]:
            return math.inf
        return max(self.last_setback, int(outward.max(initial=-1)) + 1)

    @cached_property
    def rates(self) -> tuple[Floats, Floats]:
        """From each count n to n + 1, and back, as far as the queue may tend to grow."""
        station, members = self.routing.stations[self.place], self.routing.members()
        length = max(self._last_listed, station.listed_count(), members) + self.initial + 2
        if station.retry and self._ceiling < math.inf:
            length = max(length, int(self._ceiling) + 1)
        stops_growing = station.is_unlimited() and not station.draws_on_pools()
        stops_growing |= any(map(ClassVisit.can_abandon, self._visits)) or self._ceiling < math.inf
        stops_growing &= not any(map(ClassVisit.insists, self._visits))
        while True:
            births, deaths = self._rates_up_to(int(min(length, self._end)))
            if (
                births[-1] < deaths[-1]
                or length >= min(self._end, _MOST_COUNTS)
                or not stops_growing
            ):
                return births, deaths
            length *= 2

    @property
    def initial(self) -> int:
        return sum(visit.initial for visit in self._visits)

    @property
    def _visits(self) -> list[ClassVisit]:
        return self.routing.at[self.place]

    @cached_property
    def _last_listed(self) -> int:
        """The last count that a list of the scenario speaks of."""
        station = self.routing.stations[self.place]
        ends = [len(visit.join) - 1 for visit in self._visits if visit.join]
        ends.append(len(station.speeds or ()))
        if any(isinstance(time, ByGroupSize) and time.is_listed() for time in station.services()):
            ends.append(station.group_sizes()[1] or 0)
        return max(ends)

    @cached_property
    def _ceiling(self) -> float:
        limits = [self.routing.stations[self.place].most_by_room()]
        limits.append(self.routing.most_by_joining(self.place))
        return max(min((n for n in limits if n is not None), default=math.inf), 1)

    @property
    def _end(self) -> float:
        """The largest count. Past the station's own, customers are in its orbit."""
        station = self.routing.stations[self.place]
        has_orbit = station.retry and station.retry.mean_attempts() > 1
        return math.inf if has_orbit and self._ceiling == station.most_by_room() else self._ceiling

    def _rates_up_to(self, length: int) -> tuple[Floats, Floats]:
        """The patient classes can outrun the servers alone, so the worst set of classes counts."""
        counts, station = np.arange(length), self.routing.stations[self.place]
        present = np.minimum(counts + 1, self._ceiling).astype(int)
        servers = min(_most_in_service(self.routing, visit) for visit in self._visits)
        waiting = np.maximum(present - (0 if station.group else servers), 0)
        leaving_orbit = 0.0
        if station.retry and (retries := station.retry.mean_attempts() - 1):
            leaving_orbit = (counts + 1 - present) / (retries * station.retry.after.expected())
        offered, held_up = self._offered(counts), self._time_blocked()
        births, work = np.zeros((2, length))
        worst_births, worst_deaths = np.zeros(length), np.ones(length)
        for visit in sorted(self._visits, key=_impatience):
            joining = offered[visit] * _joining(visit, present - 1)
            time = 1 / _service_rates(self.routing, visit, present) + held_up
            births, work = births + joining, work + joining * time
            deaths = np.divide(births, work, out=1 / time, where=work > 0)
            deaths += _impatience(visit) * waiting + leaving_orbit
            is_worse = births / deaths >= worst_births / worst_deaths
            worst_births = np.where(is_worse, births, worst_births)
            worst_deaths = np.where(is_worse, deaths, worst_deaths)
        return worst_births, worst_deaths

    def _offered(self, counts: Integers) -> dict[ClassVisit, Floats]:
        """The rate at which each class comes, with so many present."""
        routing = self.routing
        offered = {visit: np.zeros(len(counts)) for visit in self._visits}
        for source in routing.sources():
            away = np.maximum(1 - counts / source.population, 0) if source.population else 1.0
            flow = offered_flows(routing, only=source)
            for visit in self._visits:
                offered[visit] += min(flow[visit], _FLOOD) * away
        for home in routing.homes:
            trip = _visits_per_trip(routing, home)
            elsewhere = sum(visit.initial for visit in trip) - counts
            others = [v for v in trip if v.place != self.place and not v.station.is_junction()]
            time = sum(
                trip[v] / _service_rates(routing, v, np.maximum(elsewhere, 1)) for v in others
            )
            for visit in trip.keys() & offered if others else ():
                offered[visit] += trip[visit] * (elsewhere > 0) / time
        return offered

    def _time_blocked(self) -> float:
        """For each customer, a whole gap between departures at every station that can block it."""
        blocking, pending = {self.place: 0.0}, list(self._visits)
        for visit in pending:
            for target in past_junctions(visit.targets):
                room, place = target.station.most_by_room(), target.place
                if room and target.station.blocks() and place not in blocking:
                    full = np.array([room])
                    slowest = min(
                        _service_rates(self.routing, v, full)[0] for v in self.routing.at[place]
                    )
                    blocking[place] = 1 / slowest
                    pending += self.routing.at[place]
        return sum(blocking.values())


def drifts(system: System) -> list[Drift]:
    """One for each station with servers if any has a setback, and otherwise none."""
    found = _at_each_station(system.routing()) if isinstance(system, Routed) else []
    return found if any(drift.last_setback for drift in found) else []


def last_setback(routing: Routing) -> int:
    """The last count at which any station has a setback; 0 if none has."""
    return max((drift.last_setback for drift in _at_each_station(routing)), default=0)


def _at_each_station(routing: Routing) -> list[Drift]:
    places = [place for place, station in routing.stations.items() if not station.is_junction()]
    return [Drift(routing, place) for place in places if routing.at[place]]


def _joining(visit: ClassVisit, counts: Integers) -> Floats:
    return np.take(visit.join or [1.0], counts, mode="clip")


def _impatience(visit: ClassVisit) -> float:
    """The rate at which one who waits gives up for good."""
    attempts = visit.station.retry.mean_attempts() if visit.station.retry else 1
    if visit.patience is None or not visit.can_abandon():
        return 0.0
    return 1 / (visit.patience.expected() * attempts)


def _most_in_service(routing: Routing, visit: ClassVisit) -> int:
    """If this class has the servers and the pools to itself."""
    by_units = sum(
        min(
            (max(routing.pools[pool]) // count for pool, count in request.items()),
            default=UNLIMITED,
        )
        for request in visit.requests()
    )
    return min(visit.station.server_count(), by_units)


def _service_rates(routing: Routing, visit: ClassVisit, counts: Integers) -> Floats:
    """The customers served per unit time with so many of this class present."""
    station, (least, largest) = visit.station, visit.station.group_sizes()
    sizes = np.clip(counts, least, largest)
    distinct, which = np.unique(sizes, return_inverse=True)
    each, wrap_up = np.zeros(len(distinct)), station.mean_wrap_up()
    for time, servers in Counter(visit.services()).items():
        means = [station.mean_service(time, size) + wrap_up for size in distinct.tolist()]
        each += servers / station.listed_count() * distinct / means
    working, shifts = np.zeros(len(counts)), station.shifts or [station.server_count()]
    for shift, intervals in Counter(shifts).items():
        busy = np.minimum(counts, min(shift, _most_in_service(routing, visit)))
        in_service = counts if station.serves_all() else np.minimum(counts, busy * sizes)
        speeds = np.take(station.speeds or [1.0], in_service - 1, mode="clip")
        working += intervals / len(shifts) * busy * speeds
    up = station.breakdowns.availability() if station.breakdowns else 1.0
    return np.asarray(np.maximum(each[which] * working * up, 1e-300))


def _visits_per_trip(routing: Routing, home: ClassVisit) -> dict[ClassVisit, float]:
    """Those of a closed chain, from one visit to its `home` to the next."""
    members = reached([home])
    position = {visit: n for n, visit in enumerate(v for v in routing.visits if v in members)}
    onward = np.zeros((len(position), len(position)))
    for visit, n in position.items():
        shares = visit.shares or [1 / len(visit.targets)] * len(visit.targets)
        for target, share in zip(visit.targets, shares, strict=True):
            onward[position[target], n] += share * (target is not home)
    start = np.eye(len(position))[position[home]]
    visits = np.linalg.lstsq(np.eye(len(position)) - onward, start)[0]
    return dict(zip(position, np.maximum(visits, 1e-300).tolist(), strict=True))
