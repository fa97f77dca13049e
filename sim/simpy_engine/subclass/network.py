"""A run in which some stations have a user's subclass: routes, and the verbs that cross them."""

import dataclasses
import inspect
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import simpy

from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.names import matching, suggestion
from queuetwin.sim.core.layout import ADMITTED, REMOVED, Source, Visit
from queuetwin.sim.core.records import OUTCOME_NAMES
from queuetwin.sim.simpy_engine.context import Context
from queuetwin.sim.simpy_engine.entities import CustomerState
from queuetwin.sim.simpy_engine.environment import Process
from queuetwin.sim.simpy_engine.network import Network

from .admission import Admission
from .checks import Repeats, check_subclasses, fault, instance
from .environment import WatchfulEnvironment
from .hooks import as_process
from .simulator import StationSimulator, simulator_for
from .station import VariantRules, rules_for
from .views import Customer, Server, Ties, state_of, ties_of

_MOST_SENT_AT_ONCE = 100_000
# After the last arrival, those who wait through so many instants without any service are given up.
_MOST_IDLE_INSTANTS = 10_000


class _Simulators(dict[str, StationSimulator]):
    def __missing__(self, name: str) -> StationSimulator:
        return self[_known(name, self, "station")]


def _known(name: object, names: Mapping[str, Any], what: str) -> str:
    listed = [option for option in names if option]
    if (found := matching(name, names) if isinstance(name, str) else None) is None:
        mend = suggestion(name, listed) if listed else "the scenario names none"
        raise fault(f"there is no {what} {shown(name)}; {mend}")
    return found


class VariantNetwork(Network):
    """`simulators` has the instance that runs each station, by name."""

    env: WatchfulEnvironment
    stations: Sequence[VariantRules]

    def open_stations(self, context: Context) -> None:
        nodes, self._spare_draws = self.layout.nodes, context.spare_draws
        mentioned = check_subclasses(
            *dict.fromkeys(node.simulator for node in nodes if node.simulator)
        )
        # These processes are made first, so that `on_start` has begun before any other hook.
        starts: dict[int, Process | None] = {}
        for index in reversed([n for n, node in enumerate(nodes) if node.simulator]):
            self.env.process(_started(starts, index))
        usual: type = self.rules_of(nodes[0])
        self.stations = [
            rules_for(node.simulator, usual)(context, n, node) for n, node in enumerate(nodes)
        ]
        self.has_own_order = any("next_customer" in station.hooks for station in self.stations)
        self._can_free = bool(mentioned & {"remove", "send"}) or (
            self.has_routes and any(station.hooks & {"admits", "room"} for station in self.stations)
        )
        if not self.tokens and any(isinstance(station, Admission) for station in self.stations):
            self.greet = self._greet
        self.simulators = _Simulators()
        self._visits: dict[str, dict[str, Visit]] = {node.name: {} for node in nodes}
        for visit in self.layout.visits:
            self._visits[nodes[visit.node].name][visit.kind] = visit
        self._usual: Visit | None = None
        self._sent = Repeats()
        self._idle_instants = self._last_present = 0
        for station in reversed(self.stations):
            self._check_hooks(station)
            station.own = self.simulators[station.node.name] = simulator_for(station, self)
            _initialize(station.own, self, station.index, station.node)
        for station in reversed(self.stations):
            starts[station.index] = as_process(self.env, "on_start", station.own.on_start())

    def _check_hooks(self, station: VariantRules) -> None:
        """Refuse a hook that would never be called where the subclass has been put."""
        hooks, unused, reason = station.hooks, set[str](), ""
        if not station.node.scales:
            unused, reason = hooks - {"on_start", "next_station"}, "a junction has no queue"
        elif self.layout.parts[0].tokens and hooks & {"admits", "room", "on_refusal"}:
            unused = hooks & {"admits", "room", "on_refusal"}
            reason = "a token line has room only as a whole"
        elif station.scenario.draws_on_pools() and hooks & _pools_decide(station):
            unused, reason = hooks & _pools_decide(station), "the pools decide who starts here"
        elif not self.has_routes:
            unused = hooks & {"next_station"}
            reason = "a lone station has no routes; put it in a Network, if need be by itself"
        if unused:
            assert station.node.simulator
            raise fault(f"nothing calls {station.node.simulator.__name__}.{min(unused)}: {reason}")

    # A customer's way.

    def new_customer(self, visit: Visit, fits: bool = True) -> CustomerState:
        customer = super().new_customer(visit, fits)
        customer.view = Customer(Ties(customer, self))
        return customer

    def draw_work_and_patience(self, customer: CustomerState, streams: Visit | Source) -> None:
        """Every journey begins with this."""
        ties = ties_of(customer.view)
        ties.journey = self.env.active_process
        if ties.is_drawn:
            ties.is_drawn = False
        else:
            Network.draw_work_and_patience(self, customer, streams)

    def _greet(self, customer: CustomerState, is_new: bool) -> Generator[simpy.Event, Any, int]:
        return self.stations[customer.visit.node].greet(customer, is_new)

    def change_station(
        self, customer: CustomerState, target: Visit
    ) -> Generator[simpy.Event, Any, int]:
        """A customer leaves before it asks for room, unless it may have to keep its server."""
        here, there = self.stations[customer.visit.node], self.stations[target.node]
        ties = ties_of(customer.view)
        if self.tokens or not _asks_before_leaving(here, there):
            here.leave(customer)
            self.monitor.move(customer, target)
            customer.fits = True
            self.draw_work_and_patience(customer, target)
            return ADMITTED if self.tokens else (yield from there.greet(customer, is_new=False))
        ties.target = target
        ties.behind = customer.work, customer.patience
        try:
            return (yield from super().change_station(customer, target))
        finally:
            ties.target = None

    def move_on(self, customer: CustomerState) -> Generator[simpy.Event, Any, bool]:
        try:
            return (yield from super().move_on(customer))
        except simpy.Interrupt as interruption:
            if interruption.cause != REMOVED:
                raise
            return False

    def next_visit(self, customer: CustomerState, visit: Visit) -> Visit | None:
        station, ties = self.stations[visit.node], ties_of(customer.view)
        if "next_station" not in station.hooks:
            return super().next_visit(customer, visit)
        ties.heading, self._usual = None if station.node.scales else visit, None
        name, ties.heading = station.own.next_station(customer.view), None
        self.env.audit()
        if name is None:
            self._check_open("next_station cannot make a customer leave")
            return None
        instance(name, str, "what next_station returns, unless it is None,")
        if self._usual and name == self.layout.nodes[self._usual.node].name:
            return self._usual
        place, _, kind = (part.strip() for part in name.partition(":"))
        target = self._visit_at(place, kind or visit.kind)
        if self.tokens and target.wait_parts:
            raise fault("next_station cannot send a customer back to the first stage of a line")
        return target

    def usual_station(self, customer: CustomerState) -> str | None:
        """Where the scenario sends a customer. Any change of class on that route is remembered."""
        self._usual = super().next_visit(customer, ties_of(customer.view).heading or customer.visit)
        return self.layout.nodes[self._usual.node].name if self._usual else None

    def _visit_at(self, place: str, kind: str | None) -> Visit:
        visits = self._visits[_known(place, self._visits, "station")]
        if kind is None and len(visits) == 1:
            return next(iter(visits.values()))
        if (visit := visits.get(kind or "")) is None:
            who = f"no customer of the class {shown(kind)}" if kind else "nobody without a class"
            where = f"to '{place}'" if place else "here"
            kinds = ", ".join(repr(kind) for kind in visits if kind) or "none"
            raise fault(f"in the scenario, {who} comes {where}; the classes that do are: {kinds}")
        return visit

    def _check_open(self, deed: str) -> None:
        if self.is_closed:
            raise fault(f"{deed} in a closed network, which has no way in or out")

    def is_drained(self) -> bool:
        """A subclass may leave customers waiting while timers go on for ever."""
        is_idle = self.monitor.present == self._last_present and not any(
            station.is_serving() for station in self.stations
        )
        self._idle_instants = self._idle_instants + 1 if is_idle else 0
        self._last_present = self.monitor.present
        if self._idle_instants > _MOST_IDLE_INSTANTS:
            return True
        return not self.monitor.present if self._timers_may_free() else super().is_drained()

    def check_progress(self, must_go_on: bool) -> None:
        if not self._timers_may_free():
            super().check_progress(must_go_on)

    def _timers_may_free(self) -> bool:
        """Whether a subclass may yet move those whom the keys alone would leave where they are."""
        return self._can_free and self.env.has_own_timers

    # Verbs.

    def remove(self, view: Customer) -> None:
        instance(view, Customer, "what remove() is given")
        self._check_open("nobody can be removed")
        self.env.audit()
        ties = ties_of(view)
        customer = ties.state
        if not ties.is_present:
            outcome = OUTCOME_NAMES.get(customer.outcome)
            state = f"has left ({outcome})" if outcome else "has not been admitted"
            raise fault(
                f"customer {customer.number} {state}, and cannot be removed. Look at "
                "customer.outcome first; to turn an arrival away, return False from admits"
            )
        if customer.served.triggered and not self._stop_blocking(ties):
            if ties.journey is self.env.active_process:
                raise fault("remove() cannot stop one who is moving on; next_station can give None")
            return
        if customer.turn and not customer.turn.triggered:
            customer.turn.succeed()  # so that its patience runs out unheeded
        self.env.start(_end(ties.journey))
        self.stations[customer.visit.node].remove(customer)

    def _stop_blocking(self, ties: Ties) -> bool:
        """Whether the customer was waiting for room at its next station."""
        blocked = self.stations[ties.target.node].awaiting_room if ties.target else []
        for entry in blocked:
            if entry[0] is ties.state:
                blocked.remove(entry)
                return True
        return False

    def interrupt(self, view: Server) -> None:
        instance(view, Server, "what interrupt() is given")
        self.env.audit()
        server = state_of(view)
        next(station for station in self.stations if station.node is server.node).interrupt(server)

    def send(
        self, sender: VariantRules, place: str | None, kind: str | None, given: Mapping[str, Any]
    ) -> Customer:
        self._check_open("nobody can be sent")
        visit = self._visit_at(sender.node.name if place is None else place, kind)
        if self.tokens and not visit.wait_parts:
            raise fault("a customer enters a token line at its start: send('stage 1')")
        if self._sent.note(self.env.ticks) > _MOST_SENT_AT_ONCE:
            raise fault(
                f"send() was called {_MOST_SENT_AT_ONCE:,} times at one instant. The hooks are "
                "called for those who are sent too; mark them, as in send(is_copy=True)"
            )
        customer = self.new_customer(visit)
        if self.layout.nodes[visit.node].scales:
            ties_of(customer.view).is_drawn = True
            customer.work, customer.patience = (
                None if stream is None else next(self._spare_draws(stream))
                for stream in (visit.work, visit.patience)
            )
        elif given.keys() & {"work", "patience"}:
            raise fault("one who is sent to a junction draws its work and patience beyond it")
        for name, value in given.items():
            setattr(customer.view, name, value)
        if self.is_open:
            self.env.start(self.follow(customer, Source(0)))
        return customer.view  # type: ignore[no-any-return]


def _pools_decide(station: VariantRules) -> set[str]:
    """The hooks whose question the pools answer, at a station that draws on them."""
    about_room = {"admits", "room", "on_refusal"} if station.waiting_room is not None else set()
    return about_room | {"next_customer"}


def _asks_before_leaving(here: VariantRules, there: VariantRules) -> bool:
    if there is here:  # It keeps its room, unless the hooks make it wait outside.
        return not any(map(inspect.isgeneratorfunction, (here.own.on_arrival, here.own.on_refusal)))
    may_refuse = there.scenario.has_limit() or bool(there.hooks & {"admits", "room"})
    return may_refuse and there.scenario.blocks()


def _initialize(simulator: StationSimulator, *supplied: Any) -> None:
    """A subclass may have an `__init__` that takes the engine's arguments, or none."""
    initialize = type(simulator).__init__
    takes_none = initialize is not StationSimulator.__init__ and (
        dataclasses.is_dataclass(simulator) or len(inspect.signature(initialize).parameters) == 1
    )
    initialize(simulator, *(() if takes_none else supplied))


def _started(starts: Mapping[int, Process | None], index: int) -> Process:
    yield from starts[index] or ()


def _end(journey: simpy.Process) -> Process:
    """A process of its own, since a journey cannot interrupt itself."""
    journey.interrupt(REMOVED)
    yield from ()
