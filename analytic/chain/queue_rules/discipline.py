"""Who is served next, and who gives up? A queue is kept in the order in which it is served."""

from collections.abc import Container, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from queuetwin.analytic.chain.phases import Phases, order
from queuetwin.model import Time

from .chances import Chances, then
from .runs import each_changed, split, without
from .state import NONE, Customer, Queue


class QueueMove(NamedTuple):
    rate: float
    after: Queue
    gave_up: Customer | None = None
    run: int = NONE  # of the queue, in which that customer was


class Discipline:
    """The rules of one queue: "fifo", "lifo" or "random" within each priority.

    `priorities` and `patience` are by the number of a visit. Priority 0 goes before 1.
    """

    def __init__(
        self, name: str, priorities: Mapping[int, int], patience: Mapping[int, Time]
    ) -> None:
        self._name, self._priorities, self._patience = name, priorities, patience
        self._needs_sorting = name == "random" or len(set(priorities.values())) > 1
        self.has_patience_phases = any(order(time) > 1 for time in patience.values())
        # Many states of a station share a queue, so each of these is worked out once.
        self.joined, self.next_served = cache(self._joined), cache(self._next_served)
        self.moves, self.with_patience = cache(self._moves), cache(self._with_patience)
        self._phases = cache(lambda visit: Phases.of(patience[visit]))

    def _joined(self, queue: Queue, customer: Customer, count: int) -> Queue:
        """After so many like customers have joined. The displaced go back to the front."""
        if self._awaits_patience(customer) and not self.has_patience_phases:
            customer = customer._replace(patience=0)
        if self._name == "lifo" or customer.displaced:
            return self._in_order(((customer, count), *queue.runs))
        return self._in_order((*queue.runs, (customer, count)))

    def _next_served(self, queue: Queue, size: int) -> Chances[tuple[Customer, Queue]]:
        """The customer taken, who stands for a group of `size`, and the queue that is left."""
        head = queue.runs[0][0]
        if not self._is_drawn(head):
            _, rest = split(queue.runs, size)
            return [(1.0, (_called(head, tagged=0 < queue.place <= size), Queue.of(rest)))]
        priority = self._priorities[head.visit]
        equals = [run for run in queue.runs if self._priorities[run[0].visit] == priority]
        total = sum(count for _, count in equals)
        return [
            (count / total, (_called(one, one.tagged), Queue.of(without(queue.runs, index))))
            for index, (one, count) in enumerate(equals)
        ]

    def first_of(self, queue: Queue, visits: Container[int]) -> int | None:
        """The first run in the queue whose customers make one of these visits."""
        return next((n for n, (one, _) in enumerate(queue.runs) if one.visit in visits), None)

    def taken(self, queue: Queue, run: int) -> tuple[Customer, Queue]:
        """The first customer of this run, who may pass others, and the queue that is left."""
        customer, _ = queue.runs[run]
        return _called(customer, customer.tagged), Queue.of(without(queue.runs, run))

    def seniority(self, queue: Queue, run: int) -> range:
        """For each customer of this run in turn, how many of its priority have waited longer."""
        customer, count = queue.runs[run]
        earlier = queue.runs[run + 1 :] if self._name == "lifo" else queue.runs[:run]
        priority = self._priorities[customer.visit]
        first = sum(n for one, n in earlier if self._priorities[one.visit] == priority)
        return range(first, first + count)[:: -1 if self._name == "lifo" else 1]

    def _is_drawn(self, customer: Customer) -> bool:
        return self._name == "random" and not customer.displaced

    def _in_order(self, runs: Iterable[tuple[Customer, int]]) -> Queue:
        """By priority. Those to be drawn at random are sorted, so their order adds no state."""

        def key(run: tuple[Customer, int]) -> tuple[Any, ...]:
            customer, _ = run
            return self._priorities[customer.visit], customer if self._is_drawn(customer) else ()

        return Queue.of(sorted(runs, key=key) if self._needs_sorting else runs)

    def _awaits_patience(self, customer: Customer) -> bool:
        is_impatient = customer.visit in self._patience and not customer.displaced
        return is_impatient and customer.patience == NONE

    def _with_patience(self, queue: Queue) -> Chances[Queue]:
        """With a first phase for each newcomer. Drawing it late spares those who start at once."""
        outcomes = [(1.0, queue)]
        for _ in range(sum(count for one, count in queue.runs if self._awaits_patience(one))):
            outcomes = then(outcomes, self._one_more_patience)
        return outcomes

    def _one_more_patience(self, queue: Queue) -> Chances[Queue]:
        index = next(n for n, (one, _) in enumerate(queue.runs) if self._awaits_patience(one))
        customer, _ = queue.runs[index]
        return [
            (chance, self._in_order(runs))
            for chance, phase in self._phases(customer.visit).starts
            for _, runs in each_changed(queue.runs, index, customer._replace(patience=phase), False)
        ]

    def _moves(self, queue: Queue) -> list[QueueMove]:
        """Each way in which someone's patience moves on a phase, or runs out."""
        moves = []
        for index, (customer, count) in enumerate(queue.runs):
            if customer.patience == NONE:
                continue
            for rate, phase in self._phases(customer.visit).steps[customer.patience]:
                if phase is None:
                    rest = Queue.of(without(queue.runs, index))
                    moves.append(QueueMove(rate * count, rest, customer, index))
                    continue
                later, in_order = customer._replace(patience=phase), not self._is_drawn(customer)
                for many, runs in each_changed(queue.runs, index, later, in_order):
                    moves.append(QueueMove(rate * many, self._in_order(runs)))
        return moves

    def abandon_rate(self, queue: Queue) -> float:
        return sum(move.rate for move in self.moves(queue) if move.gave_up)


def _called(customer: Customer, tagged: bool) -> Customer:
    """The customer as it leaves the queue, less all that only mattered there."""
    return Customer(customer.visit, customer.source, tagged, customer.phase, kept=customer.kept)
