"""What a server does: the phases of a service, breakdowns and repairs.

Servers that need not be told apart are lumped: their `Occupancy` only counts how many are in each
state.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from queuetwin.analytic.chain.phases import Phases
from queuetwin.model import ByGroupSize, Time
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.model.systems.station_keys import Service

from .chances import Chances, then
from .runs import Runs, each_changed, without
from .state import IDLE, NONE, OFF, PART_WAY, Customer, Occupancy, ServerState
from .timers import Timers
from .units import Units, minus, plus


class ServerMove(NamedTuple):
    rate: float
    after: Occupancy
    is_service: bool  # whether it is a step of a service, and not of a breakdown or a timer
    served: ServerState | None  # the server with its customers, if this ends their service
    freed: Units  # those that go back to their pools


class _Step(NamedTuple):
    """A `ServerMove` of one server, with its new state in place of an occupancy."""

    rate: float
    after: ServerState
    is_service: bool = False
    served: ServerState | None = None
    freed: Units = ()


def shape_of(service: Service) -> Time:
    """The service time, whatever the size of the group does to its mean."""
    return service.shape if isinstance(service, ByGroupSize) else service


class LikeServers:
    """`count` servers like the one listed in this `position`, for these visits by their numbers.

    With `holds_served`, a customer whose service has ended keeps its server until it is `released`.
    """

    def __init__(
        self, visits: Mapping[int, ClassVisit], position: int, count: int, holds_served: bool
    ) -> None:
        self.count, self._holds_served = count, holds_served
        self._visits, self._station = visits, next(iter(visits.values())).station
        self._timers = Timers(self._station)
        self.services = {number: visit.services()[position] for number, visit in visits.items()}
        first = min(visit.priority for visit in visits.values())
        self._preempts = self._station.preemption != "none"
        self._behind_first = {n: visit.priority - first for n, visit in visits.items()}

    # Many states of a station share an occupancy, so each of these is worked out once. The caches
    # are made on first use, since thousands of unlike servers may be built only to be counted.

    @cached_property
    def moves(self) -> Callable[[Occupancy], list[ServerMove]]:
        return cache(self._moves)

    @cached_property
    def started(self) -> Callable[..., Chances[Occupancy]]:
        return cache(self._started)

    @cached_property
    def with_timers(self) -> Callable[..., Chances[Occupancy]]:
        return cache(self._with_timers)

    @cached_property
    def _steps(self) -> Callable[[ServerState], list[_Step]]:
        return cache(self._steps_of)

    @cached_property
    def _phases(self) -> Callable[[int], Phases]:
        return cache(lambda visit: Phases.of(shape_of(self.services[visit])))

    @cached_property
    def _up_and_down(self) -> tuple[Phases, Phases]:
        assert self._station.breakdowns is not None
        return Phases.of(self._station.breakdowns.up), Phases.of(self._station.breakdowns.down)

    def exposure(self, server: ServerState) -> int:
        """0 if this server's customer cannot be displaced, and more the less urgent it is."""
        if self._preempts and server.size and not server.finished:
            return self._behind_first[server.customer.visit]
        return 0

    def _occupancy(self, runs: Iterable[tuple[ServerState, int]]) -> Occupancy:
        """Sorted, except that those who can be displaced come last, in the order they started."""

        def key(run: tuple[ServerState, int]) -> tuple[Any, ...]:
            server, _ = run
            return (exposure,) if (exposure := self.exposure(server)) else (0, server)

        return Occupancy.of(sorted(runs, key=key if self._preempts else None))

    def changed(self, occupancy: Occupancy, index: int, server: ServerState) -> Occupancy:
        """With one server of the run of this index in a new state."""
        return self._occupancy((*without(occupancy.runs, index), (server, 1)))

    def at_start(self) -> Chances[Occupancy]:
        """Every server idle, or else off, and at the beginning of its time up."""
        starts = self._up_and_down[0].starts if self._station.breakdowns else [(1.0, 0)]
        first = ServerState(activity=OFF if self._station.setup else IDLE)
        idle = [(chance, first._replace(breakdown_phase=phase)) for chance, phase in starts]
        if len(idle) == 1:
            return [(1.0, Occupancy.of([(server, self.count) for _, server in idle]))]

        def one_more(before: Occupancy) -> Chances[Occupancy]:
            return [(chance, self._occupancy((*before.runs, (one, 1)))) for chance, one in idle]

        outcomes = [(1.0, Occupancy.of(()))]
        for _ in range(self.count):
            outcomes = then(outcomes, one_more)
        return outcomes

    def _started(self, occupancy: Occupancy, customer: Customer, size: int) -> Chances[Occupancy]:
        """One of the free servers, each as likely, begins or resumes a service."""
        time, phases = self._phases(customer.visit), [(1.0, customer.phase)]
        if customer.phase in (NONE, PART_WAY):
            phases = time.starts if customer.phase == NONE else time.stationary_starts
        return [
            (chance * (count / occupancy.free), self.changed(occupancy, index, busy))
            for index, (server, count) in enumerate(occupancy.runs)
            if server.is_free()
            for chance, phase in phases
            for busy in [server.holding(customer._replace(phase=phase), size)]
        ]

    def released(self, occupancy: Occupancy, customer: Customer) -> Occupancy:
        """After this customer, whose service had ended, has moved on."""
        index, server = next(
            (index, server)
            for index, (server, _) in enumerate(occupancy.runs)
            if server.finished and server.customer == customer
        )
        return self.changed(occupancy, index, self._timers.vacated(server))

    def _with_timers(self, runs: Runs[ServerState]) -> Chances[Occupancy]:
        """These servers, with a first phase for each timer that is yet to be set."""

        def set_one(server: ServerState, before: Occupancy) -> Chances[Occupancy]:
            starts = self._timers.first_phases(server)
            return [(chance, self._occupancy((*before.runs, (one, 1)))) for chance, one in starts]

        unset = [run for run in runs if self._timers.first_phases(run[0])]
        outcomes = [(1.0, self._occupancy(run for run in runs if run not in unset))]
        for server, count in unset:
            for _ in range(count):
                outcomes = then(outcomes, partial(set_one, server))
        return outcomes

    def _moves(self, occupancy: Occupancy) -> list[ServerMove]:
        return [
            ServerMove(rate * many, self._occupancy(runs), is_service, served, freed)
            for index, (server, _) in enumerate(occupancy.runs)
            for rate, after, is_service, served, freed in self._steps(server)
            for many, runs in each_changed(occupancy.runs, index, after, self.exposure(after) > 0)
        ]

    def _steps_of(self, server: ServerState) -> list[_Step]:
        timed = [
            _Step(rate, after, freed=minus(server.customer.needs, after.customer.needs))
            for rate, after in self._timers.steps(server)
        ]
        return [*self._service_steps(server), *self._breakdown_steps(server), *timed]

    def _service_steps(self, server: ServerState) -> Iterator[_Step]:
        if not server.is_serving():
            return
        customer, speed = server.customer, 1.0
        if isinstance(service := self.services[customer.visit], ByGroupSize):
            speed = service.shape.expected() / self._station.mean_service(service, server.size)
        for rate, phase in self._phases(customer.visit).steps[customer.phase]:
            if phase is not None:
                later = server._replace(customer=customer._replace(phase=phase))
                yield _Step(rate * speed, later, True)
                continue
            served, freed = self._served(customer)
            done = server._replace(customer=served, finished=True)
            after = done if self._holds_served else self._timers.vacated(done)
            yield _Step(rate * speed, after, True, done, freed)

    def _served(self, customer: Customer) -> tuple[Customer, Units]:
        """The customer as its service ends, and the units that go back then."""
        returns = self._visits[customer.visit].returns
        returned = tuple(entry for entry in customer.kept if entry[0] in returns)
        unneeded = () if self._station.wrap_up else customer.needs
        needs, kept = minus(customer.needs, unneeded), minus(customer.kept, returned)
        return customer._replace(phase=NONE, needs=needs, kept=kept), plus(returned, unneeded)

    def _breakdown_steps(self, server: ServerState) -> Iterator[_Step]:
        breakdowns = self._station.breakdowns
        is_resting = server.is_up and not server.is_serving()
        if not breakdowns or (breakdowns.when == "busy" and is_resting):
            return
        up, down = self._up_and_down
        now, following = (up, down) if server.is_up else (down, up)
        for rate, phase in now.steps[server.breakdown_phase]:
            if phase is not None:
                yield _Step(rate, server._replace(breakdown_phase=phase))
                continue
            for chance, first in following.starts:
                after = server._replace(is_up=not server.is_up, breakdown_phase=first)
                yield _Step(rate * chance, after)
