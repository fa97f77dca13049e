"""The events of a network: does a customer get in, and what if it is blocked or turned away?"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from queuetwin.analytic.chain.part_tables import TALLY, Message, Reply
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.model.systems.routing import Routing

from .admission import BatchFate, batch_fate, chance_of_one_more
from .chances import Chances
from .flows import Seen, trips_of
from .layout import Layout
from .messages import (
    LOOK_FOR_WORK,
    SET_TIMERS,
    TAKE_BLOCKED,
    BatchArrival,
    Relay,
    RestOfBatch,
    Sent,
    ShortestQueueSearch,
    Transfer,
    Vacate,
)
from .runs import merged, without
from .state import NONE, Blocked, Customer, HeldServer, StationState
from .station import Event
from .stock import BLOCKED, NEW, WAITING, LastChance, Offer, Poll, Start
from .ways import release

_ONE = [(1.0, 1)]


class RoutingRules(Layout):
    """What each station of a network does by itself, and with each message."""

    keeps_tag = False  # whether a tagged customer is followed on to the next station

    def __init__(self, routing: Routing, *, long_run: bool) -> None:
        super().__init__(routing, long_run=long_run)
        self.batch_fate = cache(self._fate_of_batch)

    def comes_singly(self, visit: int) -> bool:
        """Whether a batch must be followed one customer at a time, since each involves others."""
        station = self.visits[visit].station
        return bool(station.retry or station.overflow or station.draws_on_pools())

    def arrival(self, mark: int, tagged: bool = False) -> Message:
        number = self.number[self.streams[mark]]
        first = self.ways.from_outside(Customer(number, tagged=tagged))
        if number in self.batches:
            first = Message(first.to, BatchArrival(number))
        return Message(first.to, Relay((first, *self.closing))) if self.closing else first

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        if index in self.stations:
            for event in self.stations[index].events(part):
                is_phase = event.kind == NONE and not event.gave_up
                yield from self._closed(self._after_event(index, part, event), is_phase)
        elif index in self.others:
            yield from self._closed(self.others[index].moves(part), False)

    def _closed(self, replies: Iterable[Reply], is_phase: bool) -> Iterable[Reply]:
        """With the `closing` messages, unless nothing but the phase of a time has changed."""
        if is_phase or not self.closing:
            return replies
        return (Reply(weight, part, sent + self.closing) for weight, part, sent in replies)

    def receive(self, index: int, part: Any, content: Any) -> Iterable[Reply]:
        if index in self.others:
            return self.others[index].receive(part, content)
        if isinstance(content, Relay):
            return [Reply(1.0, part, content.sent)]
        if index not in self.stations:  # a junction
            return _sending(part, self.ways.onward(content))
        return self._at_station(index, part, content)

    def _at_station(self, index: int, state: StationState, content: Any) -> Iterable[Reply]:
        rules = self.stations[index]
        match content:
            case Transfer():
                return self._entering(index, state, content)
            case HeldServer():
                return self._settled(index, rules.released(state, content))
            case ShortestQueueSearch():
                return _sending(state, self.ways.compared(content, state.present()))
            case BatchArrival(visit):
                return self._batch_entering(index, state, visit)
            case RestOfBatch():
                return _sending(state, self._next_of_batch(content))
            case Poll():
                return [Reply(1.0, state, self._polled(index, state, content))]
            case Start(visit, needs):
                return [Reply(*outcome) for outcome in rules.started(state, visit, needs)]
            case LastChance(transfer, is_ready):
                return self._asking_for_room(index, 1.0, state, transfer, is_ready=is_ready)
            case Vacate(server):
                return [Reply(1.0, rules.released(state, server))]
        if content is SET_TIMERS:
            return [Reply(*outcome) for outcome in rules.servers.with_timers(state)]
        if content is TAKE_BLOCKED:
            return self._first_blocked_in(index, 1.0, state, ())
        assert content is LOOK_FOR_WORK
        return self._settled(index, state)

    def _after_event(self, index: int, before: StationState, event: Event) -> Iterator[Reply]:
        rules, served, gave_up, stock = (
            self.stations[index],
            event.served,
            event.gave_up,
            self.stock,
        )
        first = stock.returned(event.freed) if stock else ()
        ways: Chances[Sent] = [(1.0, ())]
        if served:
            origin = HeldServer(index, event.kind, served) if rules.holds_served else None
            is_tagged = served.tagged and self.keeps_tag
            customer = Customer(served.visit, served.source, is_tagged, kept=served.kept)
            trips = trips_of(self.visits[served.visit])
            ways = self.ways.onward(Transfer(customer, trips, True, origin))
        elif gave_up:
            # The tagged customer's chain has this as a way out.
            ways = [] if gave_up.tagged else self.ways.gave_up(gave_up)
            if stock and stock.keeps_order(gave_up.visit):
                first = stock.gave_up(
                    gave_up.visit, rules.discipline.seniority(before.queue, event.run)
                )
        for share, sent in ways:
            yield from self._unblocked(index, event.rate * share, event.after, first + sent)

    def _entering(self, index: int, state: StationState, transfer: Transfer) -> Iterator[Reply]:
        """A customer balks, gets in, or finds no room."""
        rules, visit = self.stations[index], transfer.customer.visit
        if (chance := rules.joining(state, visit)) < 1:
            yield from _sending(state, self.ways.turned_away(transfer, "balked"), 1 - chance)
        if not chance:
            return
        if self.stock and rules.admits_by_units() and rules.room(state) <= 0:
            # Those as urgent start first. The stock then says whether any units are left for it.
            asking = Message(self.stock.index, transfer)
            yield Reply(chance, state, (*self.stock.hand_out(self.visits[visit].priority), asking))
        else:
            yield from self._asking_for_room(index, chance, state, transfer, is_ready=False)

    def _asking_for_room(
        self, index: int, weight: float, state: StationState, transfer: Transfer, *, is_ready: bool
    ) -> Iterable[Reply]:
        """It gets in, is blocked where it is, or is lost. If units are ready it needs no place."""
        rules, origin = self.stations[index], transfer.origin
        if origin and origin.station == index:  # It comes back to the place that it held.
            state, transfer = rules.released(state, origin), transfer._replace(origin=None)
            return self._entered(index, weight, state, transfer)
        if rules.room(state) > 0 or (is_ready and rules.free(state)):
            return self._entered(index, weight, state, transfer)
        if origin and rules.station.blocks():
            blocked = merged((*state.blocked, (Blocked(transfer.customer, origin), 1)))
            admitted = self.ways.arriving(transfer, "admitted")
            return [Reply(weight, state._replace(blocked=blocked), admitted)]
        return _sending(state, self.ways.turned_away(transfer, "lost"), weight)

    def _entered(
        self, index: int, weight: float, state: StationState, transfer: Transfer
    ) -> Iterator[Reply]:
        customer = transfer.customer
        if customer.failures and not self.visits[customer.visit].can_abandon():
            customer = customer._replace(failures=0)
        sent = self.ways.arriving(transfer, "admitted") + self._joining(
            index, state, customer.visit
        )
        sent += release(transfer.origin)
        for share, after in self.admitted(index, state, customer, _ONE):
            yield from self._unblocked(index, weight * share, after, sent)

    def _joining(self, index: int, state: StationState, visit: int) -> Sent:
        """What the stock is told. One who was let in to a full waiting room starts at once."""
        rules, stock = self.stations[index], self.stock
        if not (stock and rules.is_pooled):
            return ()
        at_once = stock.hand_out(self.visits[visit].priority) if rules.room(state) <= 0 else ()
        return stock.joined(visit) + at_once

    def admitted(
        self, index: int, state: StationState, customer: Customer, counts: Chances[int]
    ) -> Outcomes[StationState]:
        """Every entry to a station passes here, which is where a customer can be tagged."""
        return self.stations[index].admitted(state, customer, counts)

    def _batch_entering(self, index: int, state: StationState, visit: int) -> Iterable[Reply]:
        if not self.comes_singly(visit):
            counts = self.batch_fate(state, visit).counts
            return [Reply(*out) for out in self.admitted(index, state, Customer(visit), counts)]
        batch = self.batches[visit]
        sizes = range(len(batch.sizes))
        fitting = self.stations[index].room(state) + 1 if batch.whole else len(sizes)
        kinds = RestOfBatch(visit, sizes[:fitting]), RestOfBatch(visit, sizes[fitting:], 0, True)
        return [Reply(batch.sizes[k.sizes].sum(), state, (Message(index, k),)) for k in kinds]

    def _next_of_batch(self, rest: RestOfBatch) -> Chances[Sent]:
        entry = self.ways.from_outside(Customer(rest.visit))
        ending, going_on = chance_of_one_more(self.batches[rest.visit], rest.sizes, rest.come)
        ways = (
            self.ways.turned_away(entry.content, "lost") if rest.is_refused else [(1.0, (entry,))]
        )
        later = Message(entry.to, rest._replace(come=rest.come + 1))
        return [(ending, ()), *((going_on * chance, (*sent, later)) for chance, sent in ways)]

    def _fate_of_batch(self, state: StationState, visit: int) -> BatchFate:
        rules = self.stations[self.ways.part(visit)]
        return batch_fate(
            self.batches[visit], rules.join[visit], state.present(), rules.room(state)
        )

    def _settled(self, index: int, state: StationState) -> Iterator[Reply]:
        """After servers that have become free have taken work, and made room."""
        for chance, after in self.stations[index].dispatched([(1.0, state)]):
            yield from self._unblocked(index, chance, after, ())

    def _unblocked(
        self, index: int, weight: float, state: StationState, sent: Sent
    ) -> Iterable[Reply]:
        """After any room has gone to those who are blocked. With pools, that waits for a poll."""
        if not state.blocked or self.routing.pools or self.stations[index].room(state) <= 0:
            return [Reply(weight, state, sent)]
        return self._first_blocked_in(index, weight, state, sent)

    def _first_blocked_in(
        self, index: int, weight: float, state: StationState, sent: Sent
    ) -> Iterator[Reply]:
        (customer, origin), _ = state.blocked[0]
        state = state._replace(blocked=merged(without(state.blocked, 0)))
        sent += self._joining(index, state, customer.visit) + release(origin)
        for share, after in self.admitted(index, state, customer, _ONE):
            yield from self._unblocked(index, weight * share, after, sent)

    def _polled(self, index: int, state: StationState, poll: Poll) -> Sent:
        assert self.stock is not None
        offer = self._offer(index, state, poll)
        return self.stock.passed_on(poll._replace(offers=(*poll.offers, offer)) if offer else poll)

    def _offer(self, index: int, state: StationState, poll: Poll) -> Offer | None:
        """The first who waits and could start; or else one who could come in, blocked or new."""
        rules, has_room = self.stations[index], self.stations[index].room(state) > 0
        ready = poll.ready if rules.is_pooled else frozenset(rules.visits)
        startable = ready if rules.free(state) else frozenset()
        if (run := rules.discipline.first_of(state.queue, startable)) is not None:
            visit = state.queue.runs[run][0].visit
            if poll.priority is None or self.visits[visit].priority <= poll.priority:
                return Offer(WAITING, visit, rules.discipline.seniority(state.queue, run)[0])
        if poll.priority is not None:
            return None
        if state.blocked:
            visit = state.blocked[0][0].customer.visit
            if has_room or (rules.admits_by_units() and visit in startable):
                return Offer(BLOCKED, visit, sent=(Message(index, TAKE_BLOCKED),))
        if self.always.get(index) in startable and (has_room or rules.admits_by_units()):
            seen = [Message(TALLY, Seen(state.present()))] * (len(self.part_of) == 1)
            entry = self.ways.from_outside(Customer(self.always[index]))
            return Offer(NEW, self.always[index], sent=(*seen, entry))
        return None


def _sending(part: Any, ways: Chances[Sent], weight: float = 1.0) -> list[Reply]:
    """The replies of a part that does not change."""
    return [Reply(weight * share, part, sent) for share, sent in ways]
