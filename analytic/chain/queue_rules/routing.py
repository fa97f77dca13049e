"""Where does a customer go next, and what if it is blocked or turned away?

The parts of a network are its stations, then its populations, then any pool.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import Any

from queuetwin.analytic.chain.part_tables import Message, Parts, Reply
from queuetwin.analytic.chain.parts import PartRules
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model.systems.drift import last_setback
from queuetwin.model.systems.routing import ClassVisit, Routing, reached

from .admission import RARE_BATCH, BatchFate, batch_fate
from .chances import Chances
from .flows import FlowCounter, trips_of
from .messages import CUSTOMER_LEFT, NEW_SHIFT, BatchArrival, Sent, ShortestQueueSearch, Transfer
from .runs import merged, without
from .sources import Pool, PoolState, Population
from .state import NONE, Blocked, Customer, HeldServer, StationState
from .station import Event, StationRules

_ONE = [(1.0, 1)]


class RoutingRules(PartRules):
    """Stations and the routes between them. With a `pool`, each who comes needs a unit to enter."""

    counts_flows = True  # whether the measures need `flows`
    keeps_tag = False  # whether a tagged customer is followed on to the next station

    def __init__(self, routing: Routing, pool: Pool | None = None, *, long_run: bool) -> None:
        self.routing, self.visits, self._long_run = routing, routing.visits, long_run
        self.number = {visit: n for n, visit in enumerate(self.visits)}
        self.part_of = {place: n for n, place in enumerate(routing.stations)}
        self.stations = {
            self.part_of[place]: StationRules(
                {self.number[visit]: visit for visit in visits},
                holds_served=_next_step_matters(visits),
                can_be_blocked=routing.can_be_blocked(place),
            )
            for place, visits in routing.at.items()
            if not visits[0].station.is_junction()
        }
        members = [Population(visit) for visit in self.visits if visit.population]
        self.populations = dict(enumerate(members, len(self.part_of)))
        self.pools = {len(self.part_of) + len(members): pool} if pool else {}
        self.streams = [visit for visit in routing.sources() if not visit.population]
        self.sources = [visit.arrivals for visit in self.streams]  # type: ignore[misc]
        further = last_setback(routing)
        self.batches = {
            self.number[visit]: Admission(
                None, visit.batch, visit.station.rejection == "full", RARE_BATCH, further
            )
            for visit in self.streams
            if visit.batch and visit.batch.support() != (1, 1)
        }
        self.batch_tail = max((batch.left_out for batch in self.batches.values()), default=0.0)
        self._counter = FlowCounter(routing, is_on=self.counts_flows)
        self._onward, self._arriving = cache(self._ways_on), cache(self._counter.arriving)
        self.batch_fate = cache(self._fate_of_batch)

    def initial(self, visit: ClassVisit) -> int:
        """Those present at the start, less any who are sure to be forgotten in the long run."""
        if self._long_run and visit.initial and self.routing.closed.isdisjoint(reached([visit])):
            return 0
        return visit.initial

    def start(self, tagged: int = NONE) -> Outcomes[Parts]:
        """With the number of a visit, once over for each of its initial customers, `tagged`."""
        parts: list[Chances[Any]] = [[(1.0, None)] for _ in self.part_of]
        for index, rules in self.stations.items():
            initial = {n: self.initial(visit) for n, visit in rules.visits.items()}
            parts[index] = rules.start(initial, tagged)
        parts += [population.start() for population in self.populations.values()]
        parts += [[(1.0, PoolState())] for _ in self.pools]
        for each in product(*parts):
            yield math.prod(chance for chance, _ in each), tuple(part for _, part in each)

    def arrival(self, mark: int, tagged: bool = False) -> Message:
        number = self.number[self.streams[mark]]
        if number in self.batches:
            return Message(self._part(number), BatchArrival(number))
        entry = self._from_outside(Customer(number, tagged=tagged))
        return entry._replace(to=next(iter(self.pools), entry.to))

    def _part(self, visit: int) -> int:
        return self.part_of[self.visits[visit].place]

    def _from_outside(self, customer: Customer) -> Message:
        transfer = Transfer(customer, trips_of(self.visits[customer.visit]))
        return Message(self._part(customer.visit), transfer)

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        if index in self.stations:
            for event in self.stations[index].events(part):
                yield from self._after_event(index, event)
        elif population := self.populations.get(index):
            entry = self._from_outside(Customer(self.number[population.visit], source=index))
            for rate, away, arrives in population.moves(part):
                yield Reply(rate, away, (entry,) if arrives else ())

    def receive(self, index: int, part: Any, content: Any) -> Iterable[Reply]:
        if index in self.populations:
            return [Reply(chance, away) for chance, away in self.populations[index].returned(part)]
        if index in self.pools:
            return [self._at_pool(index, part, content)]
        if isinstance(content, ShortestQueueSearch):
            return [Reply(1.0, part, self._compared(content, part.present()))]
        if index not in self.stations:  # a junction
            return [Reply(share, part, sent) for share, sent in self._onward(content)]
        if isinstance(content, HeldServer):
            return self._settled(index, self.stations[index].released(part, content))
        if content is NEW_SHIFT:
            return self._settled(index, part)
        if isinstance(content, BatchArrival):
            counts = self.batch_fate(part, content.visit).counts
            outcomes = self.admitted(index, part, Customer(content.visit), counts)
            return [Reply(chance, after) for chance, after in outcomes]
        return self._entering(index, part, content)

    def _after_event(self, index: int, event: Event) -> Iterator[Reply]:
        rate, state, served = event.rate, event.after, event.served
        if served:
            holds = self.stations[index].holds_served
            origin = HeldServer(index, event.kind, served) if holds else None
            customer = Customer(served.visit, served.source, served.tagged and self.keeps_tag)
            transfer = Transfer(customer, trips_of(self.visits[served.visit]), True, origin)
            for share, sent in self._onward(transfer):
                yield from self._unblocked(index, rate * share, state, sent)
        elif not event.gave_up:
            yield from self._unblocked(index, rate, state)
        elif not event.gave_up.tagged:  # The tagged customer's chain has this as a way out.
            sent = self._counter.at_visit(event.gave_up.visit, "gave_up") + _left(event.gave_up)
            yield from self._unblocked(index, rate, state, sent)

    def _ways_on(self, transfer: Transfer) -> Chances[Sent]:
        """Where a customer goes from its visit: to the shortest queue, by chance, or out."""
        visit = self.visits[transfer.customer.visit]
        if visit.takes_shortest():
            first = self.part_of[visit.targets[0].place]
            return [(1.0, (Message(first, ShortestQueueSearch(transfer)),))]
        routes = zip(visit.shares, visit.targets, strict=True)
        ways = [(share, self._sent_to(transfer, target)) for share, target in routes]
        if visit.share_leaving():
            ways.append(
                (visit.share_leaving(), self._counter.leaving(transfer) + _leaves(transfer))
            )
        return ways

    def _compared(self, search: ShortestQueueSearch, present: int) -> Sent:
        """The first of the targets with the fewest present is taken."""
        targets = self.visits[search.transfer.customer.visit].targets
        if search.best == NONE or present < search.fewest:
            search = search._replace(best=search.position, fewest=present)
        if (following := search.position + 1) == len(targets):
            return self._sent_to(search.transfer, targets[search.best])
        onward = search._replace(position=following)
        return (Message(self.part_of[targets[following].place], onward),)

    def _sent_to(self, transfer: Transfer, target: ClassVisit) -> Sent:
        served = self._counter.at_visit(transfer.customer.visit, "served")
        customer = transfer.customer._replace(visit=self.number[target])
        return *served, Message(self.part_of[target.place], transfer._replace(customer=customer))

    def _entering(self, index: int, state: StationState, transfer: Transfer) -> Iterator[Reply]:
        """A customer balks, gets in, is blocked where it is, or is lost."""
        rules, customer, origin = self.stations[index], transfer.customer, transfer.origin
        chance, admitted = (
            rules.joining(state, customer.visit),
            self._arriving(transfer, "admitted"),
        )
        if chance < 1:
            yield Reply(1 - chance, state, self._turned_away(transfer, "balked"))
        if origin and origin.station == index:  # It comes back to the place that it held.
            state, origin = rules.released(state, origin), None
        elif rules.room(state) <= 0:
            if origin and rules.station.when_full == "block":
                blocked = merged((*state.blocked, (Blocked(customer, origin), 1)))
                yield Reply(chance, state._replace(blocked=blocked), admitted)
            else:
                yield Reply(chance, state, self._turned_away(transfer, "lost"))
            return
        for share, after in self.admitted(index, state, customer, _ONE) if chance else ():
            yield from self._unblocked(index, chance * share, after, admitted + _release(origin))

    def _turned_away(self, transfer: Transfer, fate: str) -> Sent:
        """One who balks or is lost leaves the network."""
        return self._arriving(transfer, fate) + _leaves(transfer)

    def admitted(
        self, index: int, state: StationState, customer: Customer, counts: Chances[int]
    ) -> Outcomes[StationState]:
        """Every entry to a station passes here, which is where a customer can be tagged."""
        return self.stations[index].admitted(state, customer, counts)

    def _fate_of_batch(self, state: StationState, visit: int) -> BatchFate:
        rules = self.stations[self._part(visit)]
        return batch_fate(
            self.batches[visit], rules.join[visit], state.present(), rules.room(state)
        )

    def _settled(self, index: int, state: StationState) -> Iterator[Reply]:
        """After servers that have become free have taken work, and made room."""
        for chance, after in self.stations[index].dispatched([(1.0, state)]):
            yield from self._unblocked(index, chance, after)

    def _unblocked(
        self, index: int, weight: float, state: StationState, sent: Sent = ()
    ) -> Iterator[Reply]:
        """After any room has gone to those who are blocked, the longest blocked first."""
        if not state.blocked or self.stations[index].room(state) <= 0:
            yield Reply(weight, state, sent)
            return
        first, _ = state.blocked[0]
        state = state._replace(blocked=merged(without(state.blocked, 0)))
        for share, after in self.admitted(index, state, first.customer, _ONE):
            yield from self._unblocked(index, weight * share, after, sent + _release(first.origin))

    def _at_pool(self, index: int, state: PoolState, content: Any) -> Reply:
        pool = self.pools[index]
        if content == CUSTOMER_LEFT:
            state, granted = pool.returned(state)
        elif pool.room(state):
            state, granted = pool.requested(state, content.customer)
        else:
            return Reply(1.0, state, self._turned_away(content, "lost"))
        sent = (self._from_outside(granted._replace(source=index)),) if granted else ()
        return Reply(1.0, state, sent)


def _next_step_matters(visits: list[ClassVisit]) -> bool:
    """Whether a customer who has been served must keep its server until it has found its way.

    Otherwise the server takes new work at once, which saves a state and a message.
    """
    return any(
        visit.takes_shortest()
        or target.place == visit.place
        or target.station.is_junction()
        or any(
            one.has_limit() and one.when_full == "block" for one in (visit.station, target.station)
        )
        for visit in visits
        for target in visit.targets
    )


def _release(origin: HeldServer | None) -> Sent:
    return (Message(origin.station, origin),) if origin else ()


def _left(customer: Customer) -> Sent:
    return () if customer.source == NONE else (Message(customer.source, CUSTOMER_LEFT),)


def _leaves(transfer: Transfer) -> Sent:
    return _left(transfer.customer) + _release(transfer.origin)
