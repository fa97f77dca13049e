"""Laying out a station, or a network of them, from the visits that its customers make."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

from queuetwin.model import Station, Time
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.varying import VaryingBatch, VaryingTime
from queuetwin.model.systems.routed import Routed
from queuetwin.model.systems.routing import ClassVisit, Routing

from .further_rules import UNIFORM, FurtherRules, own_service_of, owner_of
from .layout import UNLIMITED, WHOLE, Layout, Node, Part, Source, Visit
from .service_times import scales_by_interval, service_scales
from .variant import simulators_of

_DRAWN_IN_ANY_BATCH = 100


def lay_out_stations(system: Routed) -> Layout:
    return _Builder(system.routing(), simulators_of(system)).layout


def _downstream_first(routing: Routing) -> Iterator[str]:
    """The stations, each after those that it feeds, as far as loops allow."""

    def fed_by(place: str) -> Iterator[str]:
        return (target.place for visit in routing.at[place] for target in visit.targets)

    seen: set[str] = set()
    path: list[tuple[str | None, Iterator[str]]] = [(None, iter(routing.stations))]
    while path:
        place = next((place for place in path[-1][1] if place not in seen), None)
        if place is not None:
            seen.add(place)
            path.append((place, fed_by(place)))
        elif (finished := path.pop()[0]) is not None:
            yield finished


class _Builder:
    def __init__(self, routing: Routing, simulators: Mapping[str, type]) -> None:
        self.simulators = simulators
        self.routing, self.is_network = routing, "" not in routing.stations
        self.layout = layout = Layout([Part()] if self.is_network else [])
        self.classes = {
            kind: layout.add_part(Part(f"{kind}.")) for kind in routing.kinds() if self.is_network
        }
        self.nodes = {place: n for n, place in enumerate(_downstream_first(routing))}
        self.further = further = FurtherRules(routing, layout)
        self.positions, self.stream = further.positions, further.stream
        self.shared_work: dict[str, Time | None] = {}
        layout.nodes = [self.node(place) for place in self.nodes]
        layout.visits = [self.visit(visit) for visit in routing.visits]
        layout.sources = [self.initial(visit) for visit in routing.visits if visit.initial]
        layout.sources += map(self.arrivals, routing.sources())
        further.add_pools()
        layout.closes = further.closes()

    def node(self, place: str) -> Node:
        station, layout = self.routing.stations[place], self.layout
        assert isinstance(station, Station)
        prefix, count = f"{place}.".lstrip("."), station.server_count()
        shapes, scales = service_scales(station)
        # Servers draw for themselves where a service belongs to no one customer.
        work = self.shared_work[place] = (
            shapes[0] if len(shapes) == 1 and not station.group else None
        )
        starts_afresh = station.jockeying or station.preemption == "restart"
        family = len(shapes) * len(self.nodes)
        drawn = [
            self.stream(place, f"server shape {n}", shape, True, family=family)
            for n, shape in enumerate(shapes if starts_afresh or not work else ())
        ]
        part = layout.add_part(Part(prefix, servers=count))
        if self.is_network:
            layout.parts[WHOLE].members.append(part)
        if station.lists_servers():
            layout.listed += [(part, f"_{n + 1}") for n in range(count)]
        breakdowns, turns = station.breakdowns, UNIFORM if station.discipline == "random" else None
        burst = (
            station.group_sizes()[1] or 1
        )  # Each member of a group of limited size takes a draw.
        return Node(
            station,
            scales,
            [stream for stream in drawn if stream is not None],
            place,
            part,
            levels=len({visit.priority for visit in self.routing.at[place]}),
            choices=self.stream(place, "server choice", UNIFORM if station.weights else None),
            random_order=self.stream(place, "turn", turns, burst=burst),
            up=self.stream(place, "up", breakdowns.up if breakdowns else None, burst=count),
            down=self.stream(place, "down", breakdowns.down if breakdowns else None, True),
            simulator=self.simulators.get(place),
            **self.further.unavailable_servers(place, station, part),
            **self.further.retries(place, station),
            **self.further.rests(place, station, shapes),
        )

    def visit(self, visit: ClassVisit) -> Visit:
        layout, owner = self.layout, owner_of(visit)
        node = layout.nodes[self.nodes[visit.place]]
        assert node.part is not None
        parts, trip_parts = [node.part], [WHOLE] if self.is_network else []
        if visit.kind:
            parts.append(layout.add_part(Part(f"{owner}.", within=node.part)))
            if self.is_network:
                trip_parts.append(self.classes[visit.kind])
                layout.parts[trip_parts[1]].members.append(parts[1])
        priorities = sorted({other.priority for other in self.routing.at[visit.place]})
        bounds = [] if visit.takes_turns() else list(accumulate(visit.shares))
        if bounds and not visit.share_leaving():
            bounds[-1] = 1.0
        return Visit(
            self.nodes[visit.place],
            tuple(parts),
            tuple(parts),
            tuple(trip_parts),
            visit.kind,
            priorities.index(visit.priority),
            work=self.stream(owner, "service", self.work_of(visit), True),
            patience=self.stream(owner, "patience", visit.patience),
            join=visit.join or (),
            balks=self.stream(owner, "join", UNIFORM if visit.join else None),
            targets=tuple(self.positions[target] for target in visit.targets),
            bounds=tuple(bounds),
            routes=self.stream(owner, "route", UNIFORM if bounds and bounds[0] < 1 else None),
            is_home=visit in self.routing.homes and self.is_network,
            priority=visit.priority,
            wrapping_gauge=layout.add_gauge("wrapping", *parts) if visit.station.wrap_up else None,
            **self.further.own_service(visit),
            **self.further.dispatch(visit),
            **self.further.units(visit),
            **self.further.second_chances(visit, self.work_of(visit), parts + trip_parts),
        )

    def work_of(self, visit: ClassVisit) -> Time | None:
        """What a customer draws on arrival; None where the server draws."""
        own = own_service_of(visit)
        if isinstance(own, VaryingTime):
            shapes = scales_by_interval(own)[0]
            return shapes[0] if len(shapes) == 1 and not visit.station.group else None
        return own or self.shared_work[visit.place]

    def initial(self, visit: ClassVisit) -> Source:
        return Source(
            self.positions[visit],
            initial=visit.initial,
            work=self.stream(owner_of(visit), "initial service", self.work_of(visit), True),
            patience=self.stream(owner_of(visit), "initial patience", visit.patience),
        )

    def arrivals(self, visit: ClassVisit) -> Source:
        station, batch, members = visit.station, visit.batch, visit.population or 0
        if isinstance(visit.arrivals, Always):
            return Source(self.positions[visit], always=True)
        each_counts = (
            visit.join or station.retry or visit.overflow or visit.place in self.simulators
        )
        room = None if each_counts else station.most_by_room()
        timed = self.further.timed_sizes(visit, batch) if isinstance(batch, VaryingBatch) else ()
        return Source(
            self.positions[visit],
            gaps=self.stream(owner_of(visit), "arrivals", visit.arrivals, burst=max(members, 2)),
            sizes=self.stream(owner_of(visit), "batch", None if timed else batch),
            timed_sizes=timed,
            most_drawn=max(room or UNLIMITED, _DRAWN_IN_ANY_BATCH),
            population=members,
        )
