"""Waits and sojourns, as the time until a tagged customer's chain is absorbed.

The chain starts from what admitted customers find. Under a geometric tail the customer may start
in any of its levels, but only ever moves down, so those levels collapse into one finite matrix
(Ozawa, "Sojourn time distributions in the queue defined by a general QBD process").
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from queuetwin.analytic.numerics.sparse import Sparse, identity, kron, without_diagonal
from queuetwin.analytic.theory.waiting import AbsorptionTime
from queuetwin.model import Floats, Integers, NoExactMethodError

from .long_run import GeometricTail, LongRun
from .matrix_geometric import folded, states_above
from .phases import NO_ARRIVALS
from .rules import ConfigT, Outcomes, RepeatingLevels, Rules, TaggedCustomer
from .states import Rows, StateSpace, Step, Transitions, check_chain, steps_of
from .truncation import capped

_MOST_TAIL_STATES = 5_000_000
_OPERATOR_OVERHEAD = 100_000  # in entries of a sparse matrix that would cost as much


class TaggedChain:
    """The parts of a tagged customer's chain that do not depend on how the queue is bounded."""

    def __init__(
        self, rules: Rules[Any], long_run: LongRun[Any], mark: int, *, to_departure: bool
    ) -> None:
        customer = rules.tagged_customer(mark, to_departure=to_departure)
        self._customer, self._rules, self._long_run = customer, rules, long_run
        self._arrivals = long_run.arrivals if customer.feels_arrivals else NO_ARRIVALS
        brought = long_run.arrivals.marks[mark]
        self._brought = brought if customer.feels_arrivals else Sparse(brought.sum(axis=1)[:, None])
        steps = steps_of(self._rules.moves, customer.arrive, self._arrivals)
        self._steps = [_reducing(step, customer) for step in steps]
        self._entries = _reducing(customer.entries, customer)
        self._space: StateSpace[Any] = StateSpace(len(self._arrivals.start))

    def time(self, cut: int | None) -> AbsorptionTime:
        """The time in a chain that has a geometric tail, is finite, or is made so by a `cut`."""
        if self._long_run.tail is not None:
            return self._under_tail(self._long_run.tail)
        (entered,) = self._space.visit(self._long_run.configs, [self._entries])
        steps = self._steps if cut is None else capped(self._steps, self._rules, cut)
        (links,) = self._space.explore(self._arrivals, steps)
        entry, vector = self._with_phases(entered), self._long_run.vector
        at_zero = float(vector @ entry.exits)
        return AbsorptionTime(vector @ entry.inside, links.inside, links.exits, at_zero)

    def until_served(self, cut: int | None) -> AbsorptionTime:
        """In place of `time`: the wait, made endless for a customer who gives up."""
        self._customer.until_served = True
        return self.time(cut)

    def _under_tail(self, tail: GeometricTail) -> AbsorptionTime:
        """The time under a geometric tail, whose second level stands for all from there on."""
        if self._customer.keeps_those_behind:
            raise NoExactMethodError("the time depends on all who come later, who have no limit")
        rules, space, long_run = self._rules, self._space, self._long_run
        floor, block = tail.floor, tail.block
        second = RepeatingLevels(floor + block, block)
        (up_to_second,), _, _ = folded([self._entries], rules, second)

        def from_second(config: Any) -> Outcomes[Any]:
            is_above = rules.backlog(config) > floor
            return up_to_second(rules.shifted(config, block)) if is_above else []

        entered = space.visit(long_run.configs, [self._entries, from_second])
        own, _, falls = space.explore(self._arrivals, *folded(self._steps, rules, second))
        entry, later_entry = (self._with_phases(rows) for rows in entered)
        later = later_entry.inside[tail.states]
        start = long_run.first_levels() @ entry.inside + tail.total() @ tail.ratio @ later
        at_zero = float(long_run.vector @ entry.exits)
        top = states_above(space.configs, rules, second.floor, len(self._arrivals.start))
        if not (top.size and tail.first.any()):
            return AbsorptionTime(start, own.inside, own.exits, at_zero)
        # Level k + 2 starts with `tail.first` R^k times this.
        seeds = entry.inside[tail.states][:, top].toarray() + tail.ratio @ later[:, top]
        weights, descent = _collapsed(tail, seeds)
        rates = _TailRates(own.inside, falls.inside, top, descent)
        exits = np.append(np.delete(own.exits, top), np.zeros(weights.size))
        start = np.append(np.delete(start, top), weights)
        return AbsorptionTime(start, rates.cheapest(), exits, at_zero)

    def _with_phases(self, rows: Rows) -> Transitions:
        return rows.links(len(self._space.configs)).times(self._brought)


def _reducing(step: Step[ConfigT], customer: TaggedCustomer[ConfigT]) -> Step[ConfigT]:
    def outcomes(config: ConfigT) -> Outcomes[ConfigT | None]:
        for weight, target in step(config):
            assert target is not None
            yield weight, customer.reduced(target)

    return outcomes


def _collapsed(tail: GeometricTail, seeds: Floats) -> tuple[Floats, "_Descent"]:
    """Rows of starting weights that stand for all levels, and how a fall moves between the rows.

    A short tail has one row for each level. Otherwise there is one for each state i of a level,
    which goes to row j with probability u[j] R[j, i] / u[i], where u is the tail's total.
    """
    rows = min(tail.depth, len(seeds))
    check_chain(rows * seeds.shape[1], _MOST_TAIL_STATES, "states for one customer")
    if tail.depth <= len(seeds):
        steps = Sparse((np.ones(rows - 1), (np.arange(1, rows), np.arange(rows - 1))), (rows, rows))
        return np.vstack(list(tail.levels(rows))) @ seeds, (steps, np.eye(1, rows)[0])
    total = tail.total()
    held = np.flatnonzero(total)
    total, ratio = total[held], tail.ratio[np.ix_(held, held)]
    descent = ratio.T * total / total[:, None], tail.first[held] / total
    return total[:, None] * seeds[held], descent


# For each row, the probabilities that a fall leads to each other row, and that it ends the tail.
_Descent = tuple[Sparse | Floats, Floats]


class _TailRates(LinearOperator):
    """The rates among the lower states and the tail's rows, without a Kronecker product."""

    def __init__(self, own: Sparse, falls: Sparse, top: Integers, descent: _Descent) -> None:
        lower = np.setdiff1d(np.arange(own.shape[0]), top)
        self._lower, self._landing = own[lower][:, lower], own[top][:, lower]
        self._within, self._fall = own[top][:, top], falls[top][:, top]
        self._onward, self._ending = descent
        self._split, rows = len(lower), len(self._ending)
        size = len(lower) + rows * len(top)
        super().__init__(float, (size, size))  # type: ignore[call-arg]
        # The work of one product, in the entries of a sparse matrix that would cost as much.
        self.nnz = own.nnz + rows * (self._within.nnz + self._fall.nnz)
        self.nnz += self._onward.size * len(top) // 15
        self._into = [Sparse(m.T) for m in (self._lower, self._landing, self._within, self._fall)]

    def cheapest(self) -> "Sparse | _TailRates":
        """These rates as a sparse matrix, unless the Kronecker product makes that the slower."""
        onward, rows = Sparse(self._onward), len(self._ending)
        if onward.nnz * self._fall.nnz + rows * self._landing.nnz > self.nnz + _OPERATOR_OVERHEAD:
            return self
        tail = kron(identity(rows), self._within) + kron(onward, self._fall)
        landing = kron(Sparse(self._ending[:, None]), self._landing)
        return without_diagonal(Sparse(sparse.block_array([[self._lower, None], [landing, tail]])))

    def _parts(self, vector: Floats) -> tuple[Floats, Floats]:
        """The lower states, and the tail with one column for each row."""
        vector = vector.ravel()
        return vector[: self._split], vector[self._split :].reshape(len(self._ending), -1).T

    def _matvec(self, vector: Any) -> Any:
        lower, tail = self._parts(vector)
        onward = self._within @ tail + self._fall @ tail @ self._onward.T
        onward += np.outer(self._landing @ lower, self._ending)
        return np.append(self._lower @ lower, onward.T)

    def _rmatvec(self, vector: Any) -> Any:
        (lower, tail), (among_lower, landing, within, fall) = self._parts(vector), self._into
        onward = within @ tail + fall @ tail @ self._onward
        return np.append(among_lower @ lower + landing @ (tail @ self._ending), onward.T)
