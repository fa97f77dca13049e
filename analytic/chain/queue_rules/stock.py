"""Who gets the units of the pools? The stock is the part of a network that hands them out.

In each round it polls the stations, and each makes at most one `Offer` of a customer who could
start. The best offer is taken, and another round begins, until a poll brings none. Offers of
blocked customers come after all those of waiting ones, and sources that are never starved last.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from queuetwin.analytic.chain.part_tables import Message, Reply
from queuetwin.model.systems.routing import ClassVisit, Routing

from .chances import Chances
from .messages import Sent, Transfer
from .runs import Runs, merged, without
from .state import NONE
from .units import Units, minus, plus, units_of

WAITING, BLOCKED, NEW = range(3)  # whom an offer is of, in the order that they are taken


class Line(NamedTuple):
    """Those of one priority at one station. Lines of one `contest` compete for units."""

    contest: int
    station: int  # the index of that part


class StockState(NamedTuple):
    in_use: Units = ()
    order: Runs[Line] = ()  # all who wait in a contest of several lines, the longest waiting first


class HandOut(NamedTuple):
    """Begin a round. With a `priority`, it is only for those who wait with one as urgent."""

    priority: int | None = None


class Offer(NamedTuple):
    """A customer of this `visit`, before whom so many of its line have `seniority`.

    If it is not `WAITING`, what is `sent` brings it in.
    """

    whom: int
    visit: int
    seniority: int = 0
    sent: Sent = ()


class Poll(NamedTuple):
    """On its way to the stations `ahead`. Units are free for the visits that are `ready`."""

    priority: int | None
    ready: frozenset[int]
    ahead: tuple[int, ...]
    offers: tuple[Offer, ...] = ()


class Start(NamedTuple):
    """For a station: the first who waits for this visit has been given these units."""

    visit: int
    needs: Units


class LastChance(NamedTuple):
    """For a station with a full waiting room: whether units are free for one who asks to enter."""

    transfer: Transfer
    is_ready: bool


class Returned(NamedTuple):
    units: Units


class Joined(NamedTuple):
    line: Line


class GaveUp(NamedTuple):
    """One of a line, as likely to have had any of these `seniorities`."""

    line: Line
    seniorities: range


def contests(routing: Routing) -> list[list[ClassVisit]]:
    """The visits of one priority at stations that share pools, even through other stations."""
    groups: list[tuple[set[str], list[ClassVisit]]] = []
    for visits in (v for v in routing.at.values() if v[0].station.draws_on_pools()):
        pools = {name for visit in visits for request in visit.requests() for name in request}
        linked = [group for group in groups if group[0] & pools]
        groups = [group for group in groups if not group[0] & pools]
        joint = [visit for _, others in linked for visit in others] + visits
        groups.append((pools.union(*(names for names, _ in linked)), joint))
    return [
        [visit for visit in visits if visit.priority == priority]
        for _, visits in groups
        for priority in sorted({visit.priority for visit in visits})
    ]


class Stock:
    """The pools of a network, as the part of this `index`. It polls the `polled` stations.

    `sizes` are those of the pools now. `part_of` has the index of each station, by name.
    """

    def __init__(
        self, routing: Routing, part_of: Mapping[str, int], index: int, polled: Sequence[int]
    ) -> None:
        self.index, self._polled, self._visits = index, tuple(polled), routing.visits
        self.sizes = {name: sizes[0] for name, sizes in routing.pools.items()}
        self._lines: dict[int, Line] = {}
        self._contested: set[int] = set()  # Within one station, its own queue has the order.
        for contest, visits in enumerate(contests(routing)):
            lines = {routing.visits.index(v): Line(contest, part_of[v.place]) for v in visits}
            self._lines |= lines
            self._contested |= {contest} if len(set(lines.values())) > 1 else set()
        self._first_free = cache(self._first_free_needs)

    def hand_out(self, priority: int | None = None) -> Sent:
        return (Message(self.index, HandOut(priority)),)

    def returned(self, units: Units) -> Sent:
        return (Message(self.index, Returned(units)),) if units else ()

    def keeps_order(self, visit: int) -> bool:
        """Whether it must be told of each customer of this visit who joins or gives up."""
        return visit in self._lines and self._lines[visit].contest in self._contested

    def joined(self, visit: int) -> Sent:
        return (Message(self.index, Joined(self._lines[visit])),) if self.keeps_order(visit) else ()

    def gave_up(self, visit: int, seniorities: range) -> Sent:
        return (Message(self.index, GaveUp(self._lines[visit], seniorities)),)

    def passed_on(self, poll: Poll) -> Sent:
        """To the next station, or after the last back to the stock."""
        if not poll.ahead:
            return (Message(self.index, poll),)
        return (Message(poll.ahead[0], poll._replace(ahead=poll.ahead[1:])),)

    def start(self) -> Chances[StockState]:
        return [(1.0, StockState())]

    def moves(self, _: StockState) -> Iterable[Reply]:
        return ()

    def receive(self, state: StockState, content: Any) -> Iterator[Reply]:
        in_use, order = state
        if isinstance(content, HandOut):
            ready = frozenset(self._ready(in_use))
            yield Reply(1.0, state, self.passed_on(Poll(content.priority, ready, self._polled)))
        elif isinstance(content, Poll):
            yield self._best_taken(state, content)
        elif isinstance(content, Transfer):
            visit = content.customer.visit
            answer = LastChance(content, visit in self._ready(in_use))
            yield Reply(1.0, state, (Message(self._lines[visit].station, answer),))
        elif isinstance(content, Returned):
            yield Reply(1.0, StockState(minus(in_use, content.units), order))
        elif isinstance(content, Joined):
            longer = sorted((*order, (content.line, 1)), key=lambda run: run[0].contest)
            yield Reply(1.0, StockState(in_use, merged(longer)))
        else:
            for seniority in content.seniorities:
                shorter = merged(without(order, _run_of(order, content.line, seniority)))
                yield Reply(1 / len(content.seniorities), StockState(in_use, shorter))

    def _ready(self, in_use: Units) -> dict[int, Units]:
        used = dict(in_use)
        return self._first_free(units_of({n: s - used.get(n, 0) for n, s in self.sizes.items()}))

    def _first_free_needs(self, free: Units) -> dict[int, Units]:
        """For each visit whose units are free, the first of its `needs` that is."""
        found, spare = dict[int, Units](), dict(free)
        for number in self._lines:
            visit = self._visits[number]
            for needs, request in zip(visit.needs, visit.requests(), strict=True):
                if all(count <= spare.get(name, 0) for name, count in request.items()):
                    found.setdefault(number, units_of(needs))
        return found

    def _best_taken(self, state: StockState, poll: Poll) -> Reply:
        if not poll.offers:
            return Reply(1.0, state)
        (in_use, order), again = state, self.hand_out(poll.priority)
        best = min(poll.offers, key=partial(self._precedence, order))
        if best.whom != WAITING:
            return Reply(1.0, state, best.sent + again)
        needs, line = self._ready(in_use)[best.visit], self._lines[best.visit]
        in_use = plus(plus(in_use, needs), units_of(self._visits[best.visit].keeps))
        if self.keeps_order(best.visit):
            order = merged(without(order, _run_of(order, line, best.seniority)))
        start = Message(line.station, Start(best.visit, needs))
        return Reply(1.0, StockState(in_use, order), (start, *again))

    def _precedence(self, order: Runs[Line], offer: Offer) -> tuple[int, ...]:
        """The most urgent, and then the one who has waited longest. Otherwise the first listed."""
        if offer.whom != WAITING:
            return (offer.whom,)
        line, is_ordered = self._lines[offer.visit], self.keeps_order(offer.visit)
        place = _run_of(order, line, offer.seniority) if is_ordered else NONE
        return WAITING, self._visits[offer.visit].priority, place


def _run_of(order: Runs[Line], line: Line, seniority: int) -> int:
    """Where in the order the customer is who has so many of its line before it."""
    for index, (other, count) in enumerate(order):
        seniority -= count if other == line else 0
        if seniority < 0:
            return index
    raise AssertionError("the order has everyone who waits")
