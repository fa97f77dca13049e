"""Which classes come to which stations, and where each goes next."""

from collections.abc import Iterable, Mapping, Sized
from functools import cached_property

import numpy as np

from queuetwin.common.errors import InputError
from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.limits import MAX_VISITS
from queuetwin.common.schema.names import as_known, check_name, suggestion
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.by_interval import ByInterval
from queuetwin.model.distributions.varying import Varying, VaryingBatch

from .classes import CustomerClass
from .clock import Clock, common_length
from .pools import Pool, sizes_of
from .station_keys import StationKeys
from .visits import ClassVisit as ClassVisit


class Routing:
    """The `visits` that customers can make to these stations, in the stations' listed order.

    `pools` has the size of each pool in each interval, or its one size.
    """

    def __init__(
        self,
        stations: Mapping[str, StationKeys],
        clock: Clock | None,
        pools: Mapping[str, int | Pool] | None = None,
    ) -> None:
        self.stations, self.clock, self._pools = stations, clock, pools or {}
        self.pools = {name: sizes_of(pool) for name, pool in self._pools.items()}
        self._listed_kinds = {kind for each in stations.values() for kind in each.classes or ()}
        self._found: dict[tuple[str, str], ClassVisit] = {}
        pending = [
            self._visit(place, kind)
            for place, station in stations.items()
            for kind, keys in station.by_class().items()
            if keys.arrivals is not None or keys.initial
        ]
        for visit in pending:
            pending += self._follow(visit)
            if len(pending) > MAX_VISITS:
                raise InputError(
                    f"the pairs of a station and a class are more than the limit of {MAX_VISITS:,}",
                    "stations",
                )
        order = {place: position for position, place in enumerate(stations)}
        self.visits = sorted(pending, key=lambda visit: order[visit.place])
        self.at: dict[str, list[ClassVisit]] = {place: [] for place in stations}
        for visit in self.visits:
            self.at[visit.place].append(visit)

    def _visit(self, place: str, kind: str) -> ClassVisit:
        station, key = self.stations[place], f"stations.{place}." if place else ""
        listed = station.classes.get(kind) if station.classes else None
        own = listed or CustomerClass()
        source = own if kind else station
        needs, keeps, returns = (
            getattr(station if getattr(own, name) is None else own, name)
            for name in ("needs", "keeps", "returns")
        )
        self._found[place, kind] = ClassVisit(
            place,
            kind,
            f"{key}classes.{kind}." if listed else key,
            station,
            source.arrivals,
            source.batch,
            source.population,
            source.initial,
            own.service,
            own.patience or station.patience,
            own.join or station.join,
            own.priority,
            station.next if own.next is None else own.next,
            tuple(map(self._units, needs if isinstance(needs, tuple) else [needs])),
            self._units(keeps),
            tuple(as_known(name, self.pools) for name in returns or ()),
        )
        return self._found[place, kind]

    def _units(self, units: Mapping[str, int] | None) -> dict[str, int]:
        return {as_known(name, self.pools): count for name, count in (units or {}).items()}

    def _follow(self, visit: ClassVisit) -> list[ClassVisit]:
        """Fill in where a visit leads, and give the visits that this is the first way to."""
        if not visit.place:
            return []
        route = {visit.next: 1.0} if isinstance(visit.next, str) else visit.next or ()
        new: list[ClassVisit] = []
        with naming(f"{visit.key}next"):
            for target in route:
                pair = self._named(visit, target)
                if isinstance(route, Mapping) and route[target] == 0:
                    continue
                visit.targets.append(self._reach(pair, new))
                if isinstance(route, Mapping):
                    visit.shares.append(route[target])
                elif visit.takes_turns():
                    visit.shares.append(1 / len(route))
        if visit.station.overflow is not None:
            with naming(f"stations.{visit.place}.overflow"):
                visit.overflow = self._reach(self._named(visit, visit.station.overflow), new)
        return new

    def _named(self, origin: ClassVisit, target: str) -> tuple[str, str]:
        """The station and the class that "name" or "name:class" stands for."""
        place, colon, kind = (part.strip() for part in target.partition(":"))
        place, kind = as_known(place, self.stations), as_known(kind, self._listed_kinds)
        if place not in self.stations:
            raise InputError(f"there is no station '{place}'; {suggestion(place, self.stations)}")
        if colon:
            check_name(kind)
        return place, kind or origin.kind

    def _reach(self, pair: tuple[str, str], new: list[ClassVisit]) -> ClassVisit:
        if pair not in self._found:
            new.append(self._visit(*pair))
        self._found[pair].is_sent_to = True
        return self._found[pair]

    def sources(self) -> list[ClassVisit]:
        """The visits that customers come to from outside."""
        return [visit for visit in self.visits if visit.arrivals is not None]

    def shifts_of(self, name: str) -> tuple[int, ...]:
        """Those of the station or the pool of this name; none if it does not follow the clock."""
        owner = self._pools.get(name, self.stations.get(name))
        return getattr(owner, "shifts", None) or ()

    def kinds(self) -> list[str]:
        """The names of the classes."""
        return list(dict.fromkeys(visit.kind for visit in self.visits if visit.kind))

    @cached_property
    def interval_count(self) -> int:
        lists: dict[str, Sized] = {
            f"{visit.key}arrivals.{visit.arrivals.list_key()}": visit.arrivals.rates_in(
                1.0
            ).tolist()
            for visit in self.visits
            if isinstance(visit.arrivals, ByInterval)
        }
        for place, station in self.stations.items():
            if station.shifts:
                lists[f"stations.{place}.shifts" if place else "shifts"] = station.shifts
            for kind, keys in station.by_class().items():
                path = f"stations.{place}." * bool(place) + f"classes.{kind}." * bool(kind)
                for key in ("service", "batch"):
                    if isinstance(varying := getattr(keys, key), Varying):
                        lists[f"{path}{key}.values"] = varying.values
        for name, pool in self._pools.items():
            if isinstance(pool, Pool):
                lists[f"pools.{name}.shifts"] = pool.shifts
        return common_length(self.clock, lists)

    def epoch_rate(self, visit: ClassVisit) -> float:
        """Arrival epochs per unit time, over a whole cycle; of a population, while all are away.

        Of a source that is never starved, it is only an order of magnitude.
        """
        if isinstance(visit.arrivals, Always):
            return sum(1 / visit.station.mean_service(time, 1) for time in visit.services())
        if isinstance(visit.arrivals, ByInterval):
            return float(np.mean(visit.arrivals.rates_in(self.clock.interval if self.clock else 1)))
        return visit.arrivals.arrival_rate() * (visit.population or 1) if visit.arrivals else 0.0

    def customer_rate(self, visit: ClassVisit) -> float:
        if isinstance(visit.batch, VaryingBatch) and isinstance(visit.arrivals, ByInterval):
            sizes, rates = [b.expected() for b in visit.batch.values], visit.arrivals.rates_in(1)
            return self.epoch_rate(visit) * float(np.average(sizes, weights=rates))
        return self.epoch_rate(visit) * (visit.batch.expected() if visit.batch else 1)

    def members(self) -> int:
        """How many customers belong to a population or are present at the start."""
        return sum((visit.population or 0) + visit.initial for visit in self.visits)

    def most_by_joining(self, place: str) -> int | None:
        """The most that can be present, if there is a count that those from outside cannot pass.

        Customers decide one at a time, so a count at which nobody joins is never passed, unless
        the station starts above it. Members who do join there can carry the count over so many.
        """
        visits = self.at[place]
        others = [visit for visit in visits if visit in self._fed_openly]
        if not all(visit.join and 0 in visit.join for visit in others):
            return None
        start = sum(visit.initial for visit in visits)
        members = self.members() - start if len(others) < len(visits) else 0
        counts = start + np.arange(
            max((len(v.join or ()) for v in visits), default=0) + members + 1
        )
        for joining, carried in ((visits, 0), (others, members)):
            joins = sum((np.take(v.join or [1], counts, mode="clip") for v in joining), 0 * counts)
            open_counts = np.append(0, np.cumsum(joins > 0))
            is_closed = open_counts[carried + 1 :] == open_counts[: -carried - 1]
            if is_closed.any():
                return start + int(is_closed.argmax()) + carried
        return None

    def can_be_blocked(self, place: str) -> bool:
        """Whether a customer who has finished at this station may have to wait for room."""
        return not self.stations[place].is_junction() and any(
            target.place != place and target.station.blocks() and target.station.has_limit()
            for visit in self.at[place]
            for target in past_junctions(visit.targets)
        )

    def is_from_population(self, visit: ClassVisit) -> bool:
        """Whether all who make this visit are members of a population, and so are few."""
        return visit not in self._fed_openly and visit in self._fed_by_members

    def is_of_members(self, visit: ClassVisit) -> bool:
        """As `is_from_population`, or else of a closed chain."""
        return visit in self.closed or self.is_from_population(visit)

    @cached_property
    def _fed_openly(self) -> set[ClassVisit]:
        return reached(visit for visit in self.sources() if not visit.population)

    @cached_property
    def _fed_by_members(self) -> set[ClassVisit]:
        return reached(visit for visit in self.sources() if visit.population)

    @cached_property
    def closed(self) -> set[ClassVisit]:
        """The visits from which no route leads out."""
        before: dict[ClassVisit, list[ClassVisit]] = {visit: [] for visit in self.visits}
        for visit in self.visits:
            for target in visit.targets:
                before[target].append(visit)
        leading_out = [visit for visit in self.visits if visit.share_leaving()]
        return set(self.visits) - reached(leading_out, before)

    @cached_property
    def homes(self) -> list[ClassVisit]:
        """For each closed chain, its first visit with `initial` customers: a trip ends there."""
        homes, covered = [], set[ClassVisit]()
        for visit in self.visits:
            if visit.initial and visit in self.closed and visit not in covered:
                homes.append(visit)
                covered |= reached([visit])
        return homes


def reached(
    starts: Iterable[ClassVisit], links: Mapping[ClassVisit, list[ClassVisit]] | None = None
) -> set[ClassVisit]:
    """These visits, and all that they lead to, by their routes or by other `links`."""
    found, pending = set[ClassVisit](), list(starts)
    while pending:
        if (visit := pending.pop()) not in found:
            found.add(visit)
            pending += visit.onward() if links is None else links[visit]
    return found


def past_junctions(visits: Iterable[ClassVisit]) -> list[ClassVisit]:
    """The stations with servers that a customer sent to one of these visits may come to first."""
    found, pending = dict[ClassVisit, None](), list(visits)
    for visit in pending:
        if visit not in found:
            found[visit] = None
            pending += visit.targets if visit.station.is_junction() else []
    return [visit for visit in found if not visit.station.is_junction()]
