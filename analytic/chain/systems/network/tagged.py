"""One customer's wait or stay at a station of a network, as the time until a chain is absorbed.

Every step of the long-run chain that admits a customer to the visit is taken once more with that
customer tagged. The rates of these steps are the weights with which the tagged chain starts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_states import chain_of_parts
from queuetwin.analytic.chain.part_tables import Codes, Parts, PartTable, Reply, ReplyTable
from queuetwin.analytic.chain.queue_rules.chances import Chances
from queuetwin.analytic.chain.queue_rules.runs import split
from queuetwin.analytic.chain.queue_rules.state import NONE, Customer, Queue, StationState
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.theory.by_class import impatient_wait
from queuetwin.analytic.theory.waiting import AbsorptionTime, ErlangMixture, TimeDistribution
from queuetwin.model import Floats, NoExactMethodError
from queuetwin.model.systems.routing import ClassVisit, past_junctions

from .system import NetworkRules

_PAST_ANY_CUT = 2**40
_ROWS_AT_ONCE = 5_000


@dataclass
class TaggedVisitor:
    """A customer who is admitted to `visit`, in a chain whose queues hold at most `cut`."""

    rules: NetworkRules
    visit: ClassVisit
    long_run: LongRun[Parts]
    cut: int | None

    def wait(self) -> TimeDistribution:
        if self.visit.station.serves_all():
            return ErlangMixture(1.0, np.ones(1))
        return self._time(to_departure=False)

    def sojourn(self) -> TimeDistribution:
        return self._time(to_departure=True)

    def _time(self, to_departure: bool) -> TimeDistribution:
        if self.long_run.tail is not None:
            raise NoExactMethodError("in a network, it needs a chain with its queues cut")
        rules = TaggedRules(self.rules, self.visit, to_departure)
        rows, weights, at_zero = _entries(rules, self.long_run)
        if not len(rows):
            return ErlangMixture(1.0, np.ones(1))
        rules.begin(rows)
        chain = chain_of_parts(rules, self.cut or _PAST_ANY_CUT - 1)
        table, links = rules.table(chain.configs), chain.links[0]
        numbers = {row.tobytes(): n for n, row in enumerate(table.rows[: len(rows)])}
        start = np.zeros((len(table), weights.shape[1]))
        start[[numbers[row.tobytes()] for row in rows]] = weights
        giving_up = table.values(rules.index, rules.rate_of_giving_up).repeat(weights.shape[1])
        if to_departure or not giving_up.any():
            return AbsorptionTime(start.ravel(), links.inside, links.exits + giving_up, at_zero)
        return impatient_wait(start.ravel(), links.inside, (links.exits, giving_up), at_zero)


def _entries(rules: "TaggedRules", long_run: LongRun[Parts]) -> tuple[Codes, Floats, float]:
    """Where the time starts, at what rate in each phase of arrivals, and the rate of no time."""
    likely = np.flatnonzero(long_run.shares()).tolist()
    rows = rules.reply_table.encoded([long_run.configs[n] for n in likely]).rows
    vector, found = long_run.vector.reshape(len(long_run.configs), -1)[likely], []
    for mark in rules.marks_that_admit():
        messages = rules.first_messages(rows.shape[1], mark)
        shares = vector if mark is None else vector @ long_run.arrivals.marks[mark]
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            events = rules.reply_table.events(rows[first : first + _ROWS_AT_ONCE], messages)
            found.append((events.rows, events.weights[:, None] * shares[first + events.sources]))
    ends, weights = map(np.concatenate, zip(*found, strict=True))
    values = partial(PartTable(ends, rules.reply_table.states).values, rules.index)
    goes_on, is_tagged = ~values(rules.is_over), values(has_tag)
    starts, places = np.unique(ends[goes_on], axis=0, return_inverse=True)
    entries = np.ones(len(places)), (places.ravel(), np.arange(len(places)))
    sums = Sparse(sparse.coo_array(entries, (len(starts), len(places)))) @ weights[goes_on]
    return starts, sums, float(weights[is_tagged & ~goes_on].sum())


def is_waiting(state: StationState) -> bool:
    """Whether the tagged customer has yet to start."""
    customer = state.queue.tagged()
    return customer is not None and not customer.displaced


def has_tag(state: StationState) -> bool:
    return bool(state.queue.place) or state.serves_tagged()


class TaggedRules(NetworkRules):
    """At first, each admission also has an outcome with a tag. After `begin`, none has."""

    def __init__(self, rules: NetworkRules, visit: ClassVisit, to_departure: bool) -> None:
        super().__init__(rules.system, long_run=True)
        self.stations = rules.stations  # which have much worked out already
        self.index, self._visit, self._to_departure = self.part_of[visit.place], visit, to_departure
        self._starts: list[Parts] = []
        self.gives_tags = True

    def begin(self, rows: Codes) -> None:
        """Follow the tagged customer from these states. Their replies are yet to be worked out."""
        states = self.reply_table.states
        self._starts, self.gives_tags = list(PartTable(rows, states)), False
        if self.closing:  # Another may come in as it leaves, by a known reply that gives a tag.
            self.reply_table = ReplyTable(self._replies)
            self.reply_table.states = states

    def marks_that_admit(self) -> list[int | None]:
        """The types of arrival that can bring a customer to the visit, and None if moves can."""
        marks: list[int | None] = [
            mark
            for mark, visit in enumerate(self.streams)
            for first in past_junctions([visit])
            if self._visit in (first, *first.overflow_path())
        ]
        by_moves = (
            self.system.tag == "network" or self._visit.population or self._visit.station.retry
        )
        return list(dict.fromkeys(marks)) + [None] * bool(by_moves or self.always)

    def start(self, tagged: int = NONE) -> Outcomes[Parts]:
        return [(1.0, config) for config in self._starts]

    def admitted(
        self, index: int, state: StationState, customer: Customer, counts: Chances[int]
    ) -> Outcomes[StationState]:
        yield from super().admitted(index, state, customer, counts)
        if not self.gives_tags or self.visits[customer.visit] is not self._visit or has_tag(state):
            return
        station = self.stations[index]
        for chance, count in counts:
            joined = station.joined_with_tag([(chance, state)], customer, count)
            yield from station.dispatched(joined)

    def is_over(self, state: StationState) -> bool:
        return not (has_tag(state) if self._to_departure else is_waiting(state))

    def unlimited_queue(self, index: int, part: Any) -> int:
        """A step that ends the time leaves the chain, as one past the cut does."""
        is_over = index == self.index and self.is_over(part)
        return _PAST_ANY_CUT if is_over else super().unlimited_queue(index, part)

    def rate_of_giving_up(self, state: StationState) -> float:
        moves = self.stations[self.index].discipline.moves(state.queue)
        return float(sum(move.rate for move in moves if move.gave_up and move.gave_up.tagged))

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        return map(partial(self._reduced, index), super().own_moves(index, part))

    def receive(self, index: int, part: Any, content: Any) -> Iterator[Reply]:
        return map(partial(self._reduced, index), super().receive(index, part, content))

    @cached_property
    def _forgets(self) -> bool:
        """Whether those who are served after the tagged customer cannot change its time."""
        station, priority = self._visit.station, self._visit.priority
        if self.system.tag != "station" or station.serves_all() or station.discipline == "random":
            return False
        if self.stock or station.setup or station.retry:
            return False
        urgent = [visit for visit in self.visits if visit.priority < priority]
        equals = [visit for visit in self.visits if visit.priority == priority]
        passing_equals = equals if station.discipline == "lifo" else []
        # Those behind take room from, put off, or are themselves, those who may yet get ahead.
        if any(station.has_limit() or visit.join for visit in urgent + passing_equals):
            return False
        if any(visit.population for visit in passing_equals):
            return False
        is_displaced = urgent and station.preemption != "none"
        can_move = is_displaced and (
            station.lists_servers() or station.breakdowns or station.shifts or passing_equals
        )
        return not (self._to_departure and (station.speeds or can_move))

    def _reduced(self, index: int, reply: Reply) -> Reply:
        """Without those in the queue who would be served after the tagged customer."""
        state = reply.part
        if not (
            index == self.index
            and self._forgets
            and isinstance(state, StationState)
            and has_tag(state)
        ):
            return reply
        ahead, behind = split(state.queue.runs, state.queue.place)
        kept = [(one, count) for one, count in behind if self._goes_first(one)]
        return reply._replace(part=state.with_queue(Queue.of((*ahead, *kept))))

    def _goes_first(self, customer: Customer) -> bool:
        """Whether this customer would be served before the tagged one, were that displaced."""
        priority = self.visits[customer.visit].priority
        return priority < self._visit.priority or (
            priority == self._visit.priority and customer.displaced
        )
