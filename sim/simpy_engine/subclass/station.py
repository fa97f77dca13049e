"""A station that a subclass runs: its customers, its servers, and the verbs that act on them."""

import functools
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

import numpy as np
import simpy

from queuetwin.common.schema.names import folded
from queuetwin.sim.core.job import OwnKind
from queuetwin.sim.core.layout import REMOVED, SERVED, Node
from queuetwin.sim.simpy_engine.context import Context
from queuetwin.sim.simpy_engine.entities import CustomerState, ServerState
from queuetwin.sim.simpy_engine.environment import Process
from queuetwin.sim.simpy_engine.station import StationRules
from queuetwin.sim.simpy_engine.work_clock import WorkClock

from .admission import Admission
from .checks import check_measure_name, fault, number, overridden
from .choice import Choice
from .hooks import HookedRules, as_process, begun
from .queue import Queue
from .views import Customer, Server, ties_of


class VariantRules(HookedRules):
    """One station of a run that has a subclass anywhere. `resting` has the servers in `on_idle`."""

    def __init__(self, context: Context, index: int, node: Node) -> None:
        super().__init__(context, index, node)
        self._rng = context.rng
        self.seen_queue = Queue(self.queue, self.env)
        self.resting: set[ServerState] = set()
        self._called_back: set[ServerState] = set()
        self._timing: ServerState | None = None
        self._measures: dict[tuple[OwnKind, str], str] = {}
        prefix = self.monitor.layout.parts[node.part or 0].prefix
        self._prefix = prefix or f"{folded(node.name)}.".lstrip(".")

    # What the hooks do by default.

    def usual_room(self) -> int:
        return StationRules.room(self)

    def usual_customer(self, server: ServerState) -> Customer | None:
        return StationRules.next_customer(self, server).view if self.queue else None

    def usual_time(self, server: ServerState) -> float:
        return StationRules.service_time(self, server)

    # A customer's life here.

    def visit(self, customer: CustomerState) -> Generator[simpy.Event, Any, bool]:
        try:
            if self.monitor.layout.tokens:  # A stage is reached only with a token.
                yield from self.hold_up("on_arrival", customer, is_new=False)
            return (yield from super().visit(customer))
        except simpy.Interrupt as interruption:
            if interruption.cause != REMOVED:
                raise
            return False

    def greet_in_queue(self, customer: CustomerState) -> None:
        ties = ties_of(customer.view)
        ties.is_present = True
        if "on_join" in self.hooks:
            self._tell("on_join", customer)
        ties.is_settled = ties.is_present

    def leave(self, customer: CustomerState, outcome: int = SERVED) -> None:
        super().leave(customer, outcome)
        ties = ties_of(customer.view)
        ties.is_present = ties.is_settled = False
        if "on_departure" not in self.hooks:
            return
        drawn = customer.work, customer.patience
        if ties.target:  # It has drawn for the next station already.
            customer.work, customer.patience = ties.behind
        self._tell("on_departure", customer)
        customer.work, customer.patience = drawn

    def remove(self, customer: CustomerState) -> None:
        """Take a customer out of the queue, or from its server."""
        bank, server = self.server_bank, customer.server
        if server is None:
            if customer not in self.queue:
                raise fault("next_customer cannot remove one that it has chosen for this group")
            self.queue.remove(customer)
        elif not customer.served.triggered:
            self._check_not_timing(server, "remove")
            if bank.work_clock:
                bank.work_clock.change_speed(-1)
            if len(server.group) == 1:
                bank.interrupt(server)
        self.leave(customer, REMOVED)
        if not self.starts_at_once:  # Fewer may now wait for a group, or for a longer time.
            self.look_for_work()

    def _tell(self, hook: str, customer: CustomerState) -> None:
        """Call a hook that holds up nobody."""
        if process := begun(self.env, hook, getattr(self.own, hook)(customer.view)):
            self.env.start(process)

    # A server's life.

    def service_time(self, server: ServerState) -> float:
        if "service_time" not in self.hooks:
            return super().service_time(server)
        self._timing = server
        time, self._timing = self.own.service_time(server.view), None
        self.env.audit()
        return number(time, "what service_time returns", 0)

    def _check_not_timing(self, server: ServerState, verb: str) -> None:
        if server is self._timing:
            raise fault(f"service_time cannot {verb}() the service that it is asked about")

    def welcome(self, server: ServerState) -> None:
        server.view = Server(server)

    def on_idle(self, server: ServerState) -> Process | None:
        if "on_idle" not in self.hooks:
            return None
        process = as_process(self.env, "on_idle", self.own.on_idle(server.view))
        return process and self._rest(server, process)

    def _rest(self, server: ServerState, process: Process) -> Process:
        self.resting.add(server)
        with suppress(simpy.Interrupt):
            yield from process
        self.resting.discard(server)

    def interrupt(self, server: ServerState) -> None:
        if server in self.resting:
            self._call_back(server)
        elif server.group and not server.group[0].served.triggered:
            self._check_not_timing(server, "interrupt")
            if self.scenario.draws_on_pools():
                raise fault("interrupt() cannot stop a service that holds units of a pool")
            if self.server_bank.is_working(server) or not server.service:
                self.displace(server)
                self.env.review(self.look_for_work)

    def _call_back(self, server: ServerState) -> None:
        """Once only, until the server has heard of it."""
        if server.process is not self.env.active_process and server not in self._called_back:
            self._called_back.add(server)
            server.process.interrupt()
            self.env.event().succeed().callbacks.append(lambda _: self._called_back.remove(server))

    def set_speed(self, speed: float) -> None:
        speed, clock = number(speed, "a speed", 0), self.server_bank.work_clock
        clock = clock or self._start_work_clock()
        clock.factor = speed
        clock.change_speed(0)

    def _start_work_clock(self) -> WorkClock:
        """Services were timed by the environment. Those under way are timed again."""
        bank = self.server_bank
        clock = WorkClock(self.env, self.scenario, bank.first_completion)
        for server in self.servers:
            if server.service:
                server.due -= self.env.ticks
                bank.interrupt(server)
        bank.work_clock = clock
        clock.change_speed(sum(not c.served.triggered for s in self.servers for c in s.group))
        return clock

    def is_serving(self) -> bool:
        """Whether a service is under way that will end if nothing else happens."""
        clock = self.server_bank.work_clock
        if clock and clock.speed == 0:
            return False
        return any(server.is_timed and not server.is_blocked for server in self.servers)

    # The other verbs.

    def until(self, condition: Callable[[], object]) -> simpy.Event:
        if not callable(condition):
            raise fault("until() takes a function, as in until(lambda: len(self.queue) >= 3)")
        return self.env.until(condition)

    def rng(self, purpose: str) -> np.random.Generator:
        return self._rng(f"{self._prefix}{purpose}")

    def measure(self, kind: OwnKind, name: str, value: float) -> None:
        own = self.monitor.own
        try:
            full_name = self._measures[kind, name]
        except (KeyError, TypeError):
            check_measure_name(name)
            full_name = self._measures[kind, name] = self._prefix + name
            first = own.declare(full_name, kind, None if kind == "observe" else "throughput")
            if first != kind:
                raise fault(f"'{name}' is given to both {first}() and {kind}()") from None
        amount = number(value, f"the value for {kind}({name!r})")
        (own.set_level if kind == "level" else own.add)(full_name, amount)


@functools.lru_cache(maxsize=256)
def rules_for(subclass: type | None, usual: type) -> type[VariantRules]:
    """A station pays only for the parts whose hooks its subclass overrides."""
    hooks = overridden(subclass) if subclass else set()
    parts = [part for part in (Admission, Choice) if hooks & part.HOOKS]
    return type("VariantRules", (VariantRules, *parts, usual), {})
