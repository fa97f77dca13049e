"""Where does a customer go, whether it was served or not? Each way is the messages that take it."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import combinations

from queuetwin.analytic.chain.part_tables import Message, Reply
from queuetwin.model.systems.routing import ClassVisit, Routing

from .chances import Chances
from .flows import FlowCounter, trips_of
from .messages import CUSTOMER_LEFT, LOOK_FOR_WORK, Sent, ShortestQueueSearch, Transfer, Vacate
from .state import NONE, Customer, HeldServer
from .stock import Stock


class Ways:
    """The ways through a network. `part_of` has the index of each station, by name.

    `orbits` has that of each station's orbit, and `turns` that of the round robin after a visit.
    """

    def __init__(self, routing: Routing, part_of: Mapping[str, int], counter: FlowCounter) -> None:
        self.visits, self.counter, self._part_of = routing.visits, counter, part_of
        self.number = {visit: n for n, visit in enumerate(self.visits)}
        self.orbits: dict[str, int] = {}
        self.turns: dict[ClassVisit, int] = {}
        self.stock: Stock | None = None
        self.onward, self.arriving = cache(self._onward), cache(counter.arriving)
        self.turned_away, self.gave_up = cache(self._turned_away), cache(self._gave_up)

    def part(self, visit: int) -> int:
        return self._part_of[self.visits[visit].place]

    def from_outside(self, customer: Customer) -> Message:
        transfer = Transfer(customer, trips_of(self.visits[customer.visit]))
        return Message(self.part(customer.visit), transfer)

    def _onward(self, transfer: Transfer) -> Chances[Sent]:
        """After service: to the next in turn, to the shortest queue, by chance, or out."""
        visit = self.visits[transfer.customer.visit]
        if visit.takes_turns():
            return [(1.0, (Message(self.turns[visit], transfer),))]
        if visit.takes_shortest():
            count = len(visit.targets)
            samples = list(combinations(range(count), visit.station.dispatch.sample or count))
            searches = (ShortestQueueSearch(transfer, positions) for positions in samples)
            return [(1 / len(samples), self._searching(search)) for search in searches]
        routes = zip(visit.shares, visit.targets, strict=True)
        ways = [(share, self.sent_to(transfer, target)) for share, target in routes]
        if visit.share_leaving():
            sent = self.counter.leaving(transfer) + self._left(transfer.customer)
            ways.append((visit.share_leaving(), sent + release(transfer.origin)))
        return ways

    def compared(self, search: ShortestQueueSearch, present: int) -> Chances[Sent]:
        """Of the targets with the fewest present, the first is taken, or else each is as likely."""
        dispatch = self.visits[search.transfer.customer.visit].station.dispatch
        position, search = search.positions[0], search._replace(positions=search.positions[1:])
        outcomes = [(1.0, search)]
        if search.best == NONE or present < search.fewest:
            outcomes = [(1.0, search._replace(best=position, fewest=present, tied=1))]
        elif present == search.fewest and dispatch.ties == "random":
            kept = search._replace(tied=search.tied + 1)
            outcomes = [
                (search.tied / kept.tied, kept),
                (1 / kept.tied, kept._replace(best=position)),
            ]
        return [(chance, self._searching(after)) for chance, after in outcomes]

    def _searching(self, search: ShortestQueueSearch) -> Sent:
        targets = self.visits[search.transfer.customer.visit].targets
        if not search.positions:
            return self.sent_to(search.transfer, targets[search.best])
        return (Message(self._part_of[targets[search.positions[0]].place], search),)

    def sent_to(self, transfer: Transfer, target: ClassVisit) -> Sent:
        served = self.counter.at_visit(transfer.customer.visit, "served")
        customer = transfer.customer._replace(visit=self.number[target])
        return *served, Message(self._part_of[target.place], transfer._replace(customer=customer))

    def _turned_away(self, transfer: Transfer, fate: str) -> Chances[Sent]:
        """One who has "balked" or is "lost"."""
        counted = self.arriving(transfer, fate)
        failed = transfer._replace(unadmitted=self.counter.unadmitted(transfer))
        return [(chance, counted + sent) for chance, sent in self._unserved(failed, fate)]

    def _gave_up(self, waited: Customer) -> Chances[Sent]:
        customer = Customer(waited.visit, waited.source, kept=waited.kept, failures=waited.failures)
        counted = self.counter.at_visit(customer.visit, "gave_up")
        ways = self._unserved(Transfer(customer, ()), "gave_up")
        return [(chance, counted + sent) for chance, sent in ways]

    def _unserved(self, transfer: Transfer, fate: str) -> Chances[Sent]:
        """One who is refused or gives up may retry, and otherwise overflows or leaves."""
        customer, visit = transfer.customer, self.visits[transfer.customer.visit]
        retry, otherwise = visit.station.retry, self._without_retry(transfer, fate)
        if retry is None or fate == "balked" or customer.failures + 1 == retry.attempts:
            return [(1.0, otherwise)]
        failures = customer.failures + 1 if retry.attempts else 0
        orbiting = Customer(customer.visit, customer.source, failures=failures)
        sent = self.counter.each(trips_of(visit), fate) + self._returned(customer)
        sent += (Message(self.orbits[visit.place], orbiting), *release(transfer.origin))
        return [(retry.probability, sent), (1 - retry.probability, otherwise)]

    def _without_retry(self, transfer: Transfer, fate: str) -> Sent:
        customer, visit = transfer.customer, self.visits[transfer.customer.visit]
        path, counted = transfer.path, self.counter.at_visit(customer.visit, "unserved")
        if path is None:
            path = tuple(self.number[other] for other in visit.overflow_path())
        if fate == "balked" or not path:
            counted += self.counter.each(trips_of(visit), fate, "unserved")
            return counted + self._left(customer) + release(transfer.origin)
        going_on = tuple(n for n in trips_of(visit) if n in trips_of(self.visits[path[0]]))
        counted += self.counter.each(set(trips_of(visit)) - set(going_on), fate, "unserved")
        customer = customer._replace(visit=path[0], failures=0)
        onward = Transfer(customer, going_on, True, None, path[1:], transfer.unadmitted)
        sent: Sent = (Message(self.part(path[0]), onward),)
        if origin := transfer.origin:
            vacate, look = (
                Message(origin.station, to_do) for to_do in (Vacate(origin), LOOK_FOR_WORK)
            )
            sent = (vacate, *sent, look)
        return counted + sent

    def _left(self, customer: Customer) -> Sent:
        told = () if customer.source == NONE else (Message(customer.source, CUSTOMER_LEFT),)
        return told + self._returned(customer)

    def _returned(self, customer: Customer) -> Sent:
        return self.stock.returned(customer.kept) if self.stock else ()


class RoundRobin:
    """A part whose state is the position, in a list under `next`, of the one whose turn it is."""

    def __init__(self, ways: Ways) -> None:
        self._ways = ways

    def start(self) -> Chances[int]:
        return [(1.0, 0)]

    def moves(self, _: int) -> Iterable[Reply]:
        return ()

    def receive(self, turn: int, transfer: Transfer) -> Iterable[Reply]:
        targets = self._ways.visits[transfer.customer.visit].targets
        return [Reply(1.0, (turn + 1) % len(targets), self._ways.sent_to(transfer, targets[turn]))]


def release(origin: HeldServer | None) -> Sent:
    return (Message(origin.station, origin),) if origin else ()
