"""What a station and a network of stations share: classes, routes and a clock."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from .loads import overall, station_loads
from .pool_loads import Pools, pool_loads
from .pools import Pool
from .routing import ClassVisit, Routing
from .station_keys import StationKeys
from .system import Load, Section, System


class Routed(System):
    @abstractmethod
    def _stations(self) -> Mapping[str, StationKeys]:
        """By name; a lone station's is empty."""

    @abstractmethod
    def _pools(self) -> Mapping[str, int | Pool]:
        """By name."""

    @cached_property
    def _routing(self) -> Routing:
        return Routing(self._stations(), self.timetable(), self._pools())

    @cached_property
    def _loads(self) -> dict[str, Load]:
        return station_loads(self._routing)

    @cached_property
    def _pool_loads(self) -> dict[Pools, Load]:
        return pool_loads(self._routing, self._loads)

    def __getstate__(self) -> dict[Any, Any]:
        """Without the routing, whose linked visits would overflow pickle's stack on a long line."""
        return self._state_without("_routing")

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        routing = vars(self).get("_routing")  # It never changes, so the copy shares it.
        return super().__deepcopy__((memo or {}) | {id(routing): routing})

    def routing(self) -> Routing:
        """Which classes come to which stations, with all their keys, and where they go next."""
        return self._routing

    def station_loads(self) -> dict[str, Load]:
        """The load of each station that has servers."""
        return self._loads

    def pool_loads(self) -> dict[Pools, Load]:
        """The load of each pool, and of each set of pools that a class can choose among."""
        return self._pool_loads

    def load(self) -> Load:
        load, clock = overall([*self._loads.values(), *self._pool_loads.values()]), self.timetable()
        return load._replace(bounded=True) if clock and not clock.repeat else load

    def interval_count(self) -> int:
        return self._routing.interval_count

    def epoch_rate(self) -> float:
        return self._rates[0]

    def customer_rate(self) -> float:
        return self._rates[1]

    def class_rates(self) -> tuple[float, ...]:
        return self._rates[2]

    @cached_property
    def _rates(self) -> tuple[float, float, tuple[float, ...]]:
        """Each measure of each station asks for these, so they are summed only once."""
        routing = self._routing
        by_class = tuple(map(routing.customer_rate, routing.sources())) or (self._visit_rate(),)
        epochs = sum(map(routing.epoch_rate, routing.visits)) or self._visit_rate()
        return epochs, sum(by_class), by_class

    def _visit_rate(self) -> float:
        """With no arrivals, visits take their place. This is their order of magnitude."""
        return 1 / self.service_interval()

    def service_interval(self) -> float:
        return self._service_interval

    @cached_property
    def _service_interval(self) -> float:
        return min(
            1 / sum(1 / v.station.mean_service(s, v.station.group_sizes()[0]) for s in v.services())
            for v in self._routing.visits
            if v.services()
        )

    def is_deterministic(self) -> bool:
        return super().is_deterministic() and not any(map(_tosses_coins, self._routing.visits))

    def input_notes(self) -> list[str]:
        clock = self.timetable()
        shows_start = self.ask.times or (clock and not clock.repeat)
        visits = self._routing.visits if shows_start else []
        places = dict.fromkeys(visit.place for visit in visits if _all_start_together(visit))
        return super().input_notes() + [_fresh_start_note(list(places))] * bool(places)

    def pool_sections(self) -> list[Section]:
        return [
            Section(f"{name}.", ["mean_in_use", *["utilization"] * any(sizes)])
            for name, sizes in self._routing.pools.items()
        ]

    def _most_by_population(self) -> int | None:
        """The most customers that there can be, if all are members or were there at the start."""
        if not all(visit.population for visit in self._routing.sources()):
            return None
        return sum((visit.population or 0) + visit.initial for visit in self._routing.visits)


def customer_stems(visits: list[ClassVisit]) -> list[str]:
    """The measures of the customers who make these visits."""
    stems = ["throughput", "loss_probability"]
    stems += ["balk_probability"] if any(visit.join for visit in visits) else []
    stems += ["abandon_probability"] if any(visit.patience for visit in visits) else []
    if any(visit.station.retry for visit in visits):
        stems += ["unserved_probability", "mean_in_orbit"]
    return [*stems, "mean_wait", "mean_sojourn"]


def class_stems(visits: list[ClassVisit]) -> list[str]:
    return ["mean_in_system", "mean_in_queue", *customer_stems(visits)]


def _tosses_coins(visit: ClassVisit) -> bool:
    station = visit.station
    shares = () if visit.takes_turns() else visit.shares
    chances = (*shares, *(visit.join or ()), station.retry.probability if station.retry else 0)
    return (
        sum(weight > 0 for weight in station.weights or ()) > 1
        or station.discipline == "random"
        or station.dispatch.is_random()
        or station.initial_age == "stationary"
        or any(0 < chance < 1 for chance in chances)
    )


def _all_start_together(visit: ClassVisit) -> bool:
    """Whether `initial` customers begin a service whose age matters, though it could be set."""
    station = visit.station
    can_be_aged = not (station.setup or station.discipline == "shortest")
    is_new = visit.initial and station.initial_age == "new"
    return bool(is_new and can_be_aged and not visit.is_memoryless())


def _fresh_start_note(places: list[str]) -> str:
    where = f" at {', '.join(map(repr, places))}" if any(places) else ""
    return (
        f"The initial customers{where} who find a server all begin their service at time 0, so "
        "they leave in a wave. The number present may then rise or dip before it settles, even "
        "if it starts at its long-run mean. If they are already part of the way through, as in a "
        'ward, set initial_age = "stationary".'
    )
