"""The parts from which customers come to a station: a population, an orbit, and a line's tokens."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from queuetwin.analytic.chain.part_tables import Reply
from queuetwin.analytic.chain.phases import Phases
from queuetwin.model import Time
from queuetwin.model.systems.routing import ClassVisit

from .admission import Limits
from .chances import Chances, then
from .discipline import Discipline
from .flows import trips_of
from .messages import CUSTOMER_LEFT
from .runs import Runs, merged, replaced, without
from .state import EMPTY_QUEUE, NONE, Customer, Queue
from .ways import Ways

Away = tuple[int, ...]  # how many members of a population are in each phase of their time away


class Population:
    """Members who each make this visit after a time away, as the part of this `index`."""

    def __init__(self, visit: ClassVisit, ways: Ways, index: int) -> None:
        self.visit = visit
        self._entry = ways.from_outside(Customer(ways.number[visit], source=index))

    @cached_property
    def time_away(self) -> Phases:
        assert isinstance(self.visit.arrivals, Time)
        return Phases.of(self.visit.arrivals.resolved())

    def start(self) -> Chances[Away]:
        outcomes: Chances[Away] = [(1.0, (0,) * len(self.time_away.start))]
        for _ in range(self.visit.population or 0):
            outcomes = then(outcomes, self._returned)
        return outcomes

    def _returned(self, away: Away) -> Chances[Away]:
        """After a member has begun a time away."""
        return [(p, replaced(away, phase, away[phase] + 1)) for p, phase in self.time_away.starts]

    def moves(self, away: Away) -> Iterator[Reply]:
        for phase, count in enumerate(away):
            rest = replaced(away, phase, count - 1)
            for rate, later in self.time_away.steps[phase] if count else ():
                if later is None:
                    yield Reply(rate * count, rest, (self._entry,))
                else:
                    yield Reply(rate * count, replaced(rest, later, rest[later] + 1))

    def receive(self, away: Away, _: Any) -> list[Reply]:
        return [Reply(chance, after) for chance, after in self._returned(away)]


class Orbit:
    """Those who will try one station again, each with the `phase` of its time `after` the last."""

    def __init__(self, after: Time, ways: Ways) -> None:
        self._after, self._ways = after, ways

    @cached_property
    def _phases(self) -> Phases:
        return Phases.of(self._after)

    def start(self) -> Chances[Runs[Customer]]:
        return [(1.0, ())]

    def moves(self, orbit: Runs[Customer]) -> Iterator[Reply]:
        ways = self._ways
        for index, (customer, count) in enumerate(orbit):
            rest = without(orbit, index)
            for rate, later in self._phases.steps[customer.phase]:
                if later is not None:
                    yield Reply(rate * count, _with(rest, customer._replace(phase=later)))
                    continue
                whose: list[int | str] = [customer.visit, *trips_of(ways.visits[customer.visit])]
                entry = ways.from_outside(customer._replace(phase=NONE))
                sent = (*ways.counter.each(whose, "retries"), entry)
                yield Reply(rate * count, merged(rest), sent)

    def receive(self, orbit: Runs[Customer], customer: Customer) -> list[Reply]:
        starts = self._phases.starts
        return [Reply(p, _with(orbit, customer._replace(phase=phase))) for p, phase in starts]


def _with(orbit: Runs[Customer], customer: Customer) -> Runs[Customer]:
    return merged(sorted((*orbit, (customer, 1))))


class TokensState(NamedTuple):
    in_use: int = 0
    queue: Queue = EMPTY_QUEUE


class Tokens:
    """A customer waits for a token in order, and keeps it until it leaves the line.

    Unlike a pool's unit, a token is taken before any server is free, and has its own waiting room.
    """

    def __init__(self, count: int, waiting_room: int | None, ways: Ways, index: int) -> None:
        self._count, self._limits = count, Limits(waiting_room=waiting_room)
        self._discipline, self._ways, self._index = Discipline("fifo", {}, {}), ways, index

    def room(self, state: TokensState) -> int:
        waiting, free = state.queue.length, self._count - state.in_use
        room: int = self._limits.room(present=waiting + state.in_use, waiting=waiting, free=free)
        return room

    def start(self) -> Chances[TokensState]:
        return [(1.0, TokensState())]

    def moves(self, _: TokensState) -> list[Reply]:
        return []

    def receive(self, state: TokensState, content: Any) -> list[Reply]:
        """A token comes back, or a customer asks for one."""
        in_use, queue = state
        if content == CUSTOMER_LEFT:
            in_use -= 1
        elif self.room(state):
            queue = self._discipline.joined(queue, content.customer, 1)
        if in_use == self._count or not queue.length:
            return [Reply(1.0, TokensState(in_use, queue))]
        ((_, (customer, rest)),) = self._discipline.next_served(queue, 1)
        entry = self._ways.from_outside(customer._replace(source=self._index))
        return [Reply(1.0, TokensState(in_use + 1, rest), (entry,))]
