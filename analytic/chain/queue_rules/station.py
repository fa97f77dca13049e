"""The events of one station, whether it stands alone, in a token line or in a network."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from queuetwin.model.systems.routing import ClassVisit

from .admission import Limits, joining
from .chances import Chances, summed, then
from .discipline import Discipline
from .servers import Servers
from .state import NONE, PART_WAY, Customer, HeldServer, Queue, StationState
from .units import Units, plus, units_of


class Event(NamedTuple):
    """Something that happens inside a station, and its state once the servers have taken work."""

    rate: float
    after: StationState
    gave_up: Customer | None = None
    served: Customer | None = None
    kind: int = NONE  # of the server that it befalls, unless a service only moves on a phase
    freed: Units = ()  # those that go back to their pools
    run: int = NONE  # of the queue, from which that customer gave up


class StationRules:
    """The rules of the station that these `visits` are made to, by their numbers.

    With `holds_served`, a customer whose service has ended keeps its server until it is `released`.
    `can_be_blocked` says whether that can take time. `shift` is the number of servers on duty.

    With `in_network`, more may happen here at the same instant, so the caller has the servers'
    timers set last. A station that `is_pooled` starts no service until it is told to.
    """

    def __init__(
        self,
        visits: Mapping[int, ClassVisit],
        *,
        holds_served: bool = False,
        can_be_blocked: bool = False,
        in_network: bool = False,
    ) -> None:
        self.visits, self.holds_served = visits, holds_served
        self.station = station = next(iter(visits.values())).station
        self.limits = Limits(station.capacity, station.waiting_room)
        self.join = {number: np.array(visit.join or [1.0]) for number, visit in visits.items()}
        self.discipline = Discipline(
            station.discipline,
            {number: visit.priority for number, visit in visits.items()},
            {number: v.patience for number, v in visits.items() if v.patience and v.can_abandon()},
        )
        self.servers = Servers(visits, holds_served=holds_served, can_be_blocked=can_be_blocked)
        self.least, self.largest = station.group_sizes()
        self._varies_speed = bool(station.speeds) or station.discipline == "sharing"
        self.shift, self.is_pooled = station.server_count(), station.draws_on_pools()
        self.has_timers = bool(station.setup or station.wrap_up)
        self._sets_timers = self.has_timers and not in_network

    def on_shift(self, shift: int) -> Self:
        """The rules during one shift of a clock. They share all that has been worked out."""
        rules = copy(self)
        rules.shift = shift
        return rules

    def start(self, initial: Mapping[int, int], tagged: int = NONE) -> Chances[StationState]:
        """At time 0, with so many customers of each visit. Each of one visit may be `tagged`."""
        states = self.servers.at_start()
        phase = PART_WAY if self.station.initial_age == "stationary" else NONE
        for visit, count in initial.items():
            joined = self.joined_with_tag if visit == tagged else self.joined
            states = joined(states, Customer(visit, phase=phase), count)
        states = self.dispatched(states)
        return states if self.is_pooled else [(p, self.after_start(state)) for p, state in states]

    def after_start(self, state: StationState) -> StationState:
        """Those who could not start at time 0 have a whole service ahead."""
        runs = ((one._replace(phase=NONE), count) for one, count in state.queue.runs)
        return state.with_queue(Queue.of(runs))

    def room(self, state: StationState) -> int:
        """How many more can come in. Those who wait for a group or for units all need a place."""
        free = 0 if self.station.group or self.is_pooled else self.free(state)
        room: int = self.limits.room(present=state.present(), waiting=state.waiting(), free=free)
        return room

    def admits_by_units(self) -> bool:
        """Whether one who finds the waiting room full gets in if it can be given its units."""
        return self.is_pooled and self.limits.waiting_room is not None

    def free(self, state: StationState) -> int:
        """How many servers could start a service now."""
        return self.servers.free(state, self.shift)

    def joining(self, state: StationState, visit: int) -> float:
        return float(joining(self.join[visit], state.present())) if self.visits[visit].join else 1.0

    def joined(
        self, states: Chances[StationState], customer: Customer, count: int
    ) -> Chances[StationState]:
        """After so many like customers have joined the queue, and before any server looks."""
        joined = self.discipline.joined
        return [(p, state.with_queue(joined(state.queue, customer, count))) for p, state in states]

    def joined_with_tag(
        self, states: Chances[StationState], customer: Customer, count: int
    ) -> Chances[StationState]:
        """As `joined`, once over for each of these customers, with that one tagged."""
        outcomes = []
        for before in range(count):
            joined = self.joined(states, customer, before)
            joined = self.joined(joined, customer._replace(tagged=True), 1)
            outcomes += self.joined(joined, customer, count - before - 1)
        return outcomes

    def admitted(
        self, state: StationState, customer: Customer, counts: Iterable[tuple[float, int]]
    ) -> Iterator[tuple[float, StationState]]:
        """After like customers have come in together, in one of these rising numbers."""
        before, already = [(1.0, state)], 0
        for chance, count in counts:
            joined = self.joined(before, customer, count - already)
            outcomes = self.dispatched(joined)
            # Singles go to servers one by one, so a larger batch carries on from a smaller one.
            before, already = joined if self.station.group else outcomes, count
            for share, after in outcomes:
                yield chance * share, after

    def released(self, state: StationState, held: HeldServer) -> StationState:
        """After a customer who was served has moved on, and before any server looks for work."""
        after = self.servers.kinds[held.kind].released(state.servers[held.kind], held.customer)
        return self.servers.changed(state, held.kind, after, state.queue)

    def events(self, state: StationState) -> Iterator[Event]:
        """All that can happen without an arrival."""
        servers, speed = self.servers, self._speed(state) if self._varies_speed else 1.0
        for kind, before in enumerate(state.servers):
            for move in servers.kinds[kind].moves(before):
                rate = move.rate * speed if move.is_service else move.rate
                after = servers.changed(state, kind, move.after, state.queue)
                if move.is_service and not move.served:
                    yield Event(rate, after)
                    continue
                if servers.jockeying and move.after.free > before.free and not state.waiting():
                    outcomes = servers.after_jockeying(after, kind)
                else:
                    outcomes = self.dispatched([(1.0, after)])
                served = move.served.customer if move.served else None
                for chance, settled in outcomes:
                    yield Event(rate * chance, settled, None, served, kind, move.freed)
        for rate, queue, gave_up, run in self.discipline.moves(state.queue):
            after = state.with_queue(queue)
            for chance, settled in (
                servers.with_timers(after) if self._sets_timers else [(1, after)]
            ):
                yield Event(rate * chance, settled, gave_up, run=run)

    def _speed(self, state: StationState) -> float:
        """How fast each service runs, by `speeds` and by sharing."""
        count = max(state.busy() - state.finished() - state.wrapping_up(), 1)
        speeds = self.station.speeds or [1.0]
        share = min(self.shift / count, 1.0) if self.station.discipline == "sharing" else 1.0
        return speeds[min(count, len(speeds)) - 1] * share

    def dispatched(self, states: Chances[StationState]) -> Chances[StationState]:
        """After the servers have taken all the work that they can."""
        done, states = (states, []) if self.is_pooled else ([], states)
        while states:
            following = []
            for weight, state in states:
                if state.queue.length >= self.least and (starts := self._one_start(weight, state)):
                    following += starts
                else:
                    done.append((weight, state))
            states = summed(following)
        if self._sets_timers:
            done = then(done, self.servers.with_timers)
        if not self.discipline.has_patience_phases:
            return done
        return [
            (weight * chance, state.with_queue(queue))
            for weight, state in done
            for chance, queue in self.discipline.with_patience(state.queue)
        ]

    def started(self, state: StationState, visit: int, needs: Units) -> Chances[StationState]:
        """After the first who waits for this visit has been handed its units, and has started."""
        run, servers = self.discipline.first_of(state.queue, [visit]), self.servers
        assert run is not None
        called, rest = self.discipline.taken(state.queue, run)
        kept = plus(called.kept, units_of(self.visits[visit].keeps))
        customer = called._replace(needs=needs, kept=kept)
        return [
            (first * second, servers.changed(state, kind, after, rest))
            for first, kind in servers.chosen(state, self.shift)
            for second, after in servers.kinds[kind].started(state.servers[kind], customer, 1)
        ]

    def _one_start(self, weight: float, state: StationState) -> Chances[StationState]:
        """After one service has started, or a server has been cleared for one. Empty if neither."""
        servers, queue = self.servers, state.queue
        if chosen := servers.chosen(state, self.shift):
            size = min(queue.length, self.largest or queue.length)
            return [
                (weight * first * second * third, servers.changed(state, kind, after, rest))
                for first, (customer, rest) in self.discipline.next_served(queue, size)
                for second, kind in chosen
                for third, after in servers.kinds[kind].started(state.servers[kind], customer, size)
            ]
        may_displace = servers.preempts and state.busy() <= self.shift
        if may_displace and (cleared := servers.displaced(state, by=queue.runs[0][0])):
            customer, state = cleared
            return self.joined([(weight, state)], customer, 1)
        return []
