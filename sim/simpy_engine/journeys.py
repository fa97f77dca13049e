"""A customer's way from entry to exit in SimPy, and back again if it retries."""

from collections.abc import Callable, Generator, Sequence
from itertools import repeat
from typing import Any

import simpy

from queuetwin.sim.core.layout import ABANDONED, ADMITTED, REFUSED, Source, Visit

from .context import Context
from .entities import CustomerState
from .environment import PATIENCE, Process
from .pools import Pools
from .routes import Routes
from .station import StationRules


class Journeys:
    """What happens to customers once they have arrived. `Network` opens the stations and pools."""

    stations: Sequence[StationRules]
    pools: Pools | None
    # Under a user's subclass, asking for room may take time.
    greet: Callable[[CustomerState, bool], Generator[simpy.Event, Any, int]] | None = None

    def __init__(self, context: Context) -> None:
        self.env, self.monitor, self.draws = context[:3]
        self.layout, self.timeline = self.monitor.layout, self.monitor.timeline
        env, layout = self.env, self.layout
        self.has_routes, self.is_closed = layout.is_network(), layout.is_closed()
        self.is_open = True  # until arrivals end
        self.left_in_slice, self.end_of_slice = 0, env.event()
        self.tokens = layout.tokens and simpy.Resource(env, layout.tokens.tokens)
        self.routes = Routes(context, lambda node: self.stations[node].present)

    def journey(self, customer: CustomerState, source: Source) -> Process:
        """A customer's way from entry to exit."""
        if self.has_routes:
            first = self.past_junctions(customer, customer.visit)
            if first is None:
                self.monitor.pass_through(customer)
                return
            customer.visit = first
        station = self.stations[customer.visit.node]
        has_own_draws = source.initial or customer.attempts > 1
        self.draw_work_and_patience(customer, source if has_own_draws else customer.visit)
        if source.initial:
            outcome = ADMITTED
        elif self.greet:
            outcome = yield from self.greet(customer, True)
        else:
            outcome = station.ask_for_room(customer, customer.visit)
        if outcome == REFUSED:
            outcome = yield from self.second_chance(customer, outcome, is_new=True)
        self.monitor.arrive(customer, outcome)
        if outcome != ADMITTED:
            return

        if self.tokens:
            token = self.tokens.request()
            yield token
        goes_on = True
        while goes_on:
            if (yield from self.stations[customer.visit.node].visit(customer)):
                goes_on = self.has_routes and (yield from self.move_on(customer))
            else:
                goes_on = customer.outcome == ABANDONED and (yield from self.give_up(customer))
        self.monitor.exit(customer)
        if self.pools:
            self.pools.give_back(customer, repeat(1))
        if self.tokens:
            self.tokens.release(token)

    def move_on(self, customer: CustomerState) -> Generator[simpy.Event, Any, bool]:
        """After a service, go to the next station. Say whether the customer is now there."""
        target = self.past_junctions(customer, self.next_visit(customer, customer.visit))
        if not target:
            self.stations[customer.visit.node].leave(customer)
            self.monitor.move(customer, None)
            return False
        customer.attempts, server = 1, customer.server
        outcome = yield from self.change_station(customer, target)
        if outcome == REFUSED:
            if target.overflows and server and not server.group:
                yield self.env.event().succeed()  # It may overflow to the server that it has left.
            outcome = yield from self.second_chance(customer, outcome, is_new=False)
        self.monitor.come(customer, outcome)
        if self.is_closed:
            self.count_epoch()
        return outcome == ADMITTED

    def change_station(
        self, customer: CustomerState, target: Visit
    ) -> Generator[simpy.Event, Any, int]:
        """A customer asks for room before it leaves its server, which it may have to block."""
        here, there = self.stations[customer.visit.node], self.stations[target.node]
        customer.fits = True
        self.draw_work_and_patience(customer, target)
        outcome = ADMITTED if self.tokens else there.ask_for_room(customer, target)
        if outcome == REFUSED and there is here:  # It keeps the room that it has.
            outcome = ADMITTED
        elif outcome == REFUSED and there.scenario.blocks():
            yield there.wait_for_room(customer, target)
            outcome = ADMITTED
        here.leave(customer)
        self.monitor.move(customer, target)
        return outcome

    def next_visit(self, customer: CustomerState, visit: Visit) -> Visit | None:
        """Where a customer goes from this visit; None if it leaves."""
        return self.routes.next_visit(visit)

    def past_junctions(self, customer: CustomerState, visit: Visit | None) -> Visit | None:
        while visit and not self.layout.nodes[visit.node].scales:
            self.monitor.pass_junction(visit)
            visit = self.next_visit(customer, visit)
        return visit

    def draw_work_and_patience(self, customer: CustomerState, streams: Visit | Source) -> None:
        """A customer draws its work and its patience on coming, whether admitted or not."""
        customer.work = None if streams.work is None else next(self.draws[streams.work])
        customer.patience = None if streams.patience is None else next(self.draws[streams.patience])

    # One who is refused or gives up.

    def give_up(self, customer: CustomerState) -> Generator[simpy.Event, Any, bool]:
        """Say whether a customer who has given up is now at another station."""
        outcome = yield from self.second_chance(customer, ABANDONED, is_new=False)
        if outcome == ABANDONED:
            self.monitor.move(customer, None, ABANDONED)
        else:
            self.monitor.come(customer, outcome)
        return outcome == ADMITTED

    def second_chance(
        self, customer: CustomerState, outcome: int, is_new: bool
    ) -> Generator[simpy.Event, Any, int]:
        """It overflows, unless it will try again. Give what it meets at the last station."""
        overflows = customer.visit.overflows
        while outcome in (REFUSED, ABANDONED):
            customer.tries_again = self.will_retry(customer)
            if customer.tries_again or not overflows or customer.visit.overflow is None:
                break
            target, overflows = self.layout.visits[customer.visit.overflow], overflows - 1
            if outcome == REFUSED:
                self.monitor.turn_away(customer, target)
            self.monitor.move(customer, target, outcome)
            customer.attempts, customer.fits = 1, True
            self.draw_work_and_patience(customer, target)
            if self.greet:
                outcome = yield from self.greet(customer, is_new)
            else:
                outcome = self.stations[target.node].ask_for_room(customer, target)
        return outcome

    def will_retry(self, customer: CustomerState) -> bool:
        node = self.layout.nodes[customer.visit.node]
        retry, has_closed = node.keys.retry, self.layout.closes and not self.is_open
        if not retry or customer.attempts == retry.attempts or has_closed:
            return False
        assert node.retry_choices is not None
        return next(self.draws[node.retry_choices]) < retry.probability

    def keep_trying(self, customer: CustomerState, source: Source) -> Process:
        """One journey for each attempt, with a time in the orbit between them."""
        yield from self.journey(customer, source)
        while customer.tries_again:
            visit, delays = customer.visit, self.layout.nodes[customer.visit.node].retry_delays
            assert delays is not None
            self.monitor.orbit(customer, 1)
            yield self.env.timeout(next(self.draws[delays]), rank=PATIENCE + customer.number)
            self.monitor.orbit(customer, -1)
            self.monitor.move(customer, visit)
            customer.attempts += 1
            customer.tries_again, customer.fits = False, True
            again = Source(0, work=visit.retry_work, patience=visit.retry_patience)
            yield from self.journey(customer, again)

    # Slices of the run.

    def count_epoch(self) -> None:
        self.monitor.epoch()
        if not self.timeline.intervals:
            self.count_toward_slice()

    def count_toward_slice(self) -> None:
        self.left_in_slice -= 1
        if self.left_in_slice == 0:
            self.end_of_slice.succeed()
