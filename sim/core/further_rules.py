"""The streams, gauges and tables of the rules that only some stations have.

Each method gives some fields of a `Node` or a `Visit`, and none where its keys are not used.
"""

from collections.abc import Sequence
from typing import Any

from queuetwin.model import Deterministic, Station, Time, Uniform
from queuetwin.model.distributions.residual import residual
from queuetwin.model.distributions.varying import VaryingBatch, VaryingTime
from queuetwin.model.systems.routing import ClassVisit, Routing

from .layout import Law, Layout, Part, UnitPool
from .service_times import scales_by_interval

UNIFORM = Uniform(low=0, high=1)
Fields = dict[str, Any]


def owner_of(visit: ClassVisit) -> str:
    return f"{visit.place}.{visit.kind}".strip(".")


class FurtherRules:
    def __init__(self, routing: Routing, layout: Layout) -> None:
        self.routing, self.layout = routing, layout
        self.positions = {visit: n for n, visit in enumerate(routing.visits)}
        self.rotas: dict[object, int] = {}

    def stream(
        self, owner: str, purpose: str, law: Law | None, delays: bool = False, **options: int
    ) -> int | None:
        options.setdefault("family", 2 * len(self.positions))
        return self.layout.stream_for(f"{owner} {purpose}".strip(". "), law, delays, **options)

    def streams(self, owner: str, purpose: str, laws: Sequence[Law], delays: bool) -> list[Any]:
        family = 2 * len(self.positions) * len(laws)
        return [
            self.stream(owner, f"{purpose} {n}", law, delays, family=family)
            for n, law in enumerate(laws)
        ]

    def add_pools(self) -> None:
        layout, routing = self.layout, self.routing
        for name, sizes in routing.pools.items():
            part = layout.add_part(Part(f"{name}.", servers=sizes[0]))
            layout.pools.append(UnitPool(name, part, sizes))

    def closes(self) -> bool:
        """Whether some might wait for ever once arrivals have ended."""
        routing, is_one_pass = self.routing, self.routing.clock and not self.routing.clock.repeat
        stations = routing.stations.values()
        if any(station.group_sizes()[0] > 1 for station in stations):
            return True
        last = [sizes[-1] for sizes in routing.pools.values()]
        lacks_units = any(visit.first_free(last) is None for visit in self.layout.visits)
        lacks_servers = any(station.shifts and not station.shifts[-1] for station in stations)
        return bool(is_one_pass and (lacks_units or lacks_servers))

    # Of a station.

    def unavailable_servers(self, place: str, station: Station, part: int) -> Fields:
        layout, fields = self.layout, Fields()
        if station.breakdowns:
            fields["down_gauge"] = layout.add_gauge("down", part)
            fields["stalled_gauge"] = layout.add_gauge("stalled", part)
        if station.wrap_up:
            fields["wrap_up"] = self.stream(place, "wrap-up", station.wrap_up, True)
        if station.wrap_up and station.lists_servers():
            gauges = [layout.add_gauge("wrapping") for _ in range(station.server_count())]
            fields["listed_wrapping"] = gauges[0]
        if station.setup:
            warm = station.setup.keep_warm
            time = warm if isinstance(warm, Time) else Deterministic(value=warm) if warm else None
            fields["setup"] = self.stream(place, "set-up", station.setup.time, True)
            fields["keep_warm"] = self.stream(place, "keep warm", time)
            fields["on_gauge"] = layout.add_gauge("on", part)
        return fields

    def retries(self, place: str, station: Station) -> Fields:
        if not station.retry:
            return {}
        return {
            "retry_delays": self.stream(place, "retry delay", station.retry.after),
            "retry_choices": self.stream(place, "retry choice", UNIFORM),
        }

    def rests(self, place: str, station: Station, shapes: list[Time]) -> Fields:
        laws = list(map(residual, shapes)) if station.initial_age == "stationary" else []
        return {"rests": tuple(self.streams(place, "rest of shape", laws, False))}

    # Of a visit.

    def own_service(self, visit: ClassVisit) -> Fields:
        """A class's own time, or one that follows the clock."""
        owner, service = owner_of(visit), own_service_of(visit)
        first = service.values[0] if isinstance(service, VaryingTime) else service
        is_under_way = first and visit.initial and visit.station.initial_age == "stationary"
        rest = self.stream(owner, "rest", residual(first) if first and is_under_way else None)
        if not isinstance(service, VaryingTime):
            return {"redraws": self.stream(owner, "fresh service", service, True), "rest": rest}
        shapes, positions, factors = scales_by_interval(service)
        streams = self.streams(owner, "fresh service", shapes, True)
        timed = {"timed_redraws": tuple(streams[n] for n in positions)}
        return timed | {"timed_factors": tuple(factors), "redraws": streams[0], "rest": rest}

    def dispatch(self, visit: ClassVisit) -> Fields:
        dispatch = visit.station.dispatch
        if visit.takes_turns():
            return {"rota": self.rotas.setdefault((visit.place, visit.next), self.positions[visit])}
        if not (visit.takes_shortest() and dispatch.is_random()):
            return {}
        sample = dispatch.sample or len(visit.targets)
        picks = self.stream(owner_of(visit), "sample", UNIFORM, burst=sample + 1)
        return {
            "sample": sample,
            "picks": picks,
            "breaks_ties_at_random": dispatch.ties == "random",
        }

    def units(self, visit: ClassVisit) -> Fields:
        pools = self.routing.pools
        return {
            "needs": tuple(tuple(needs.get(name, 0) for name in pools) for needs in visit.needs),
            "keeps": tuple(visit.keeps.get(name, 0) for name in pools),
            "returns": tuple(int(name in visit.returns) for name in pools),
        }

    def second_chances(self, visit: ClassVisit, work: Time | None, parts: list[int]) -> Fields:
        owner, fields = owner_of(visit), Fields()
        if path := visit.overflow_path():
            fields |= {"overflow": self.positions[path[0]], "overflows": len(path)}
        if visit.station.retry:
            fields["retry_work"] = self.stream(owner, "retry service", work, True)
            fields["retry_patience"] = self.stream(owner, "retry patience", visit.patience)
            fields["orbit_gauge"] = self.layout.add_gauge("orbit", *parts)
        return fields

    def timed_sizes(self, visit: ClassVisit, batch: VaryingBatch) -> tuple[int, ...]:
        laws = list(dict.fromkeys(batch.values))
        streams = dict(zip(laws, self.streams(owner_of(visit), "batch", laws, False), strict=True))
        return tuple(streams[law] for law in batch.values)


def own_service_of(visit: ClassVisit) -> Time | VaryingTime | None:
    """The time that is the same at any server, if the visit has one."""
    varying = visit.station.service if isinstance(visit.station.service, VaryingTime) else None
    return visit.own_service or varying
