"""One tagged customer under one set of shifts: during a visit, or on a trip through a network.

Rules that `give_tags` have, beside each event that brings such a customer, the same event with that
customer tagged. The others follow it until its visit or its trip is over.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.chain.part_tables import TALLY, Codes, Message, Reply
from queuetwin.analytic.chain.queue_rules.flows import trips_of
from queuetwin.analytic.chain.queue_rules.messages import (
    BatchArrival,
    ShortestQueueSearch,
    Transfer,
)
from queuetwin.analytic.chain.queue_rules.runs import split
from queuetwin.analytic.chain.queue_rules.state import Customer, Queue, StationState
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.queue_rules.stock import LastChance
from queuetwin.analytic.chain.systems.network.tagged import TaggedRules, has_tag, is_waiting
from queuetwin.model import Floats
from queuetwin.model.systems.routing import ClassVisit

from .rules import OWN_MOVE, ShiftRules

_FORGOTTEN = "a part that can no longer affect the tagged customer"


class TagRules(ShiftRules):
    give_tags = False

    def places(self) -> Iterable[int]:
        """The stations at which the customer can be."""
        return self.network.stations

    def kept(self, rows: Codes) -> tuple[Codes, NDArray[np.bool_]]:
        rows, _ = super().kept(rows)
        return rows, np.any([self.values(rows, index, has_tag) for index in self.places()], axis=0)

    def waiting(self, rows: Codes) -> Floats:
        """1 where the customer has yet to start at its station, and otherwise 0."""
        return sum((self.values(rows, n, is_waiting) for n in self.places()), np.zeros(len(rows)))

    def ending(self, rows: Codes) -> Floats:
        """The rate at which the customer gives up."""
        return sum(
            (self.values(rows, n, self._giving_up[n]) for n in self.places()), np.zeros(len(rows))
        )

    @cached_property
    def _giving_up(self) -> dict[int, Any]:
        return {n: partial(_rate_of_giving_up, rules) for n, rules in self.network.stations.items()}


class VisitRules(TagRules):
    """Once nothing from elsewhere can change the customer's times, all else is forgotten."""

    network: TaggedRules
    visit: ClassVisit

    def places(self) -> Iterable[int]:
        return [self.network.index]

    def beginnings(self) -> Sequence[int]:
        marks = self.network.marks_that_admit()
        if self.give_tags and None not in marks:
            return [index for mark, index in enumerate(self.streams) if mark in marks]
        return super().beginnings()

    def replies(self, index: int, content: Any, part: Any) -> Iterable[Reply]:
        if part is not _FORGOTTEN or index == self.clock:
            return map(_uncounted, super().replies(index, content, part))
        if isinstance(content, ShortestQueueSearch):
            content = content.transfer
        if isinstance(content, Transfer) and content.origin:
            return [Reply(1.0, part, (Message(content.origin.station, content.origin),))]
        return [] if content is OWN_MOVE else [Reply(1.0, part)]

    def kept(self, rows: Codes) -> tuple[Codes, NDArray[np.bool_]]:
        index, numberings = self.network.index, self.table.states
        alone = self.values(rows, index, self._number_alone)
        forgotten = np.array([n != index and each(_FORGOTTEN) for n, each in enumerate(numberings)])
        is_alone = alone >= 0
        rows = np.where(is_alone[:, None], forgotten, rows).astype(np.int32)
        rows[is_alone, index] = alone[is_alone]
        return super().kept(rows)

    def _number_alone(self, state: StationState) -> int:
        """The number of the state with only what matters, if that is all that does; or -1."""
        cannot_be_passed, has_own_pace = self._independence
        if state.queue.place and cannot_be_passed and has_own_pace:
            ahead, _ = split(state.queue.runs, state.queue.place)
            alone = state._replace(queue=Queue.of(ahead), blocked=())
        elif state.serves_tagged() and has_own_pace:
            alone = state.only_tagged()
        else:
            return -1
        return self.table.states[self.network.index](alone)

    @cached_property
    def _independence(self) -> tuple[bool, bool]:
        """Whether nobody can pass it in the queue, and whether its service depends on nobody."""
        routing, visit = self.network.routing, self.visit
        station = visit.station
        is_first = visit.priority == min(other.priority for other in routing.at[visit.place])
        is_paced = station.speeds or station.discipline == "sharing"
        is_held = routing.can_be_blocked(visit.place)
        is_displaced = station.preemption != "none" and not is_first
        is_in_order = station.discipline == "fifo" and not (station.setup or self.network.stock)
        return is_first and is_in_order, not (is_paced or is_held or is_displaced)


class TripRules(TagRules):
    """The trip of the class `kind`, or with none that through the whole network.

    Only what befalls the tagged customer is counted.
    """

    kind = ""

    def replies(self, index: int, content: Any, part: Any) -> Iterable[Reply]:
        if isinstance(content, LastChance) and content.transfer.customer.tagged:
            return super().replies(index, content, part)
        if index not in self.network.stations or not isinstance(content, Transfer | BatchArrival):
            return map(_uncounted, super().replies(index, content, part))
        if isinstance(content, Transfer) and content.customer.tagged:
            if self._goes_on(content):
                return super().replies(index, content, part)
            content = content._replace(customer=content.customer._replace(tagged=False))
        replies = [*super().replies(index, content, part)]
        if self.give_tags:
            replies += self._with_tag(index, content, part)
        return map(_uncounted, replies)

    def _goes_on(self, transfer: Transfer) -> bool:
        """Whether this step is within one trip."""
        visit = self.network.visits[transfer.customer.visit]
        is_within = self.kind in trips_of(visit) and visit not in self.network.routing.homes
        return transfer.was_served and self.kind in transfer.trips and is_within

    def _with_tag(
        self, index: int, content: Transfer | BatchArrival, state: StationState
    ) -> Iterator[Reply]:
        network, station = self.network, self.network.stations[index]
        number = content.visit if isinstance(content, BatchArrival) else content.customer.visit
        if self.kind not in trips_of(network.visits[number]) or has_tag(state):
            return
        if isinstance(content, BatchArrival):
            counts = (
                () if network.comes_singly(number) else network.batch_fate(state, number).counts
            )
            for chance, count in counts:
                joined = station.joined_with_tag([(chance, state)], Customer(number), count)
                yield from (Reply(*outcome) for outcome in station.dispatched(joined))
        elif not self._goes_on(content):
            tagged = content._replace(customer=content.customer._replace(tagged=True))
            yield from network.receive(index, state, tagged)


def _rate_of_giving_up(rules: StationRules, state: StationState) -> float:
    moves = rules.discipline.moves(state.queue) if state.queue.place else ()
    return float(sum(move.rate for move in moves if move.gave_up and move.gave_up.tagged))


def _uncounted(reply: Reply) -> Reply:
    if not reply.sent:
        return reply
    return Reply(reply.weight, reply.part, tuple(sent for sent in reply.sent if sent.to != TALLY))
