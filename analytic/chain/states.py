"""From rules to sparse matrices: find every configuration, then add the phase of the arrivals."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.sparse import Sparse, identity, kron, without_diagonal
from queuetwin.analytic.progress import report
from queuetwin.model import Floats, NoExactMethodError

from .phases import ArrivalPhases
from .rules import ConfigT, Outcomes, Rules

MAX_STATES = 2_500_000
MAX_STEPS = 20_000_000  # between configurations
MAX_RATES = 50_000_000
_REPORT_EVERY = 256

# The outcomes from one configuration. None is a way out of the chain.
Step = Callable[[ConfigT], Outcomes[ConfigT | None]]


def check_chain(size: float, limit: float, unit: str, what: str = "the Markov chain") -> None:
    check_size(what, size, limit, unit, "use fewer phases, servers or places, or use simulate")


def sizes(rules: Rules[ConfigT], cut: int) -> list[tuple[float, int, str]]:
    """(size, limit, unit) of the states and the transitions that are sure to be needed."""
    configs = rules.count(cut)
    states, steps = configs * rules.arrival_order, configs * rules.steps_from_each()
    own = [(states, MAX_STATES, "states"), (steps, MAX_STEPS, "transitions")]
    return own + rules.other_sizes(cut)


def check_rules(rules: Rules[ConfigT], cut: int, what: str = "the Markov chain") -> None:
    for size in sizes(rules, cut):
        check_chain(*size, what)


@dataclass(frozen=True)
class Transitions:
    """Rates or probabilities into the states of a chain, and out of it."""

    inside: Sparse
    exits: Floats

    def times(self, phases: Sparse) -> "Transitions":
        """These links between configurations, taken together with a change of phase."""
        check_chain(self.inside.nnz * phases.nnz, MAX_RATES, "rates")
        if phases.shape == (1, 1):
            return Transitions(self.inside * phases.sum(), self.exits * phases.sum())
        return Transitions(
            kron(self.inside, phases), np.outer(self.exits, phases.sum(axis=1)).ravel()
        )

    def __add__(self, other: "Transitions") -> "Transitions":
        return Transitions(self.inside + other.inside, self.exits + other.exits)


class Rows:
    """A sparse matrix that grows by rows. Column 0 is the way out."""

    def __init__(self) -> None:
        self.weights, self.columns, self.ends = array("d"), array("i"), array("i", [0])

    def links(self, size: int) -> Transitions:
        parts = np.array(self.weights), np.array(self.columns), np.array(self.ends)
        matrix = Sparse(parts, shape=(len(self.ends) - 1, size + 1))
        matrix.sum_duplicates()
        return Transitions(matrix[:, 1:], matrix[:, :1].toarray().ravel())


class StateSpace(Generic[ConfigT]):
    """The configurations met so far, numbered in that order."""

    def __init__(self, phases: int) -> None:
        self.configs: list[ConfigT] = []
        self._numbers: dict[ConfigT | None, int] = {None: 0}
        self._phases, self._steps_taken = phases, 0

    def visit(self, sources: Iterable[ConfigT], steps: Sequence[Step[ConfigT]]) -> list[Rows]:
        """Take each step from each source. From `configs` itself, that explores the whole chain."""
        tables, numbers = [Rows() for _ in steps], self._numbers
        for visited, source in enumerate(sources, start=1):
            for step, table in zip(steps, tables, strict=True):
                for weight, target in step(source):
                    table.weights.append(weight)
                    table.columns.append(numbers.get(target) or self._added(target))
                self._steps_taken += len(table.columns) - table.ends[-1]
                table.ends.append(len(table.columns))
            if not visited % _REPORT_EVERY or self._steps_taken > MAX_STEPS:
                check_growth(len(self.configs) * self._phases, self._steps_taken)
        check_growth(len(self.configs) * self._phases, self._steps_taken)
        return tables

    def _added(self, config: ConfigT | None) -> int:
        if config is not None:
            self.configs.append(config)
            self._numbers[config] = len(self.configs)
        return self._numbers[config]

    def explore(
        self, arrivals: ArrivalPhases, *kinds: Sequence[Step[ConfigT]]
    ) -> list[Transitions]:
        """The rates between states, for each kind of step: its moves, then each type of arrival."""
        tables = self.visit(self.configs, [step for kind in kinds for step in kind])
        return with_phases((rows.links(len(self.configs)) for rows in tables), arrivals, len(kinds))


def with_phases(
    tables: Iterator[Transitions], arrivals: ArrivalPhases, kinds: int
) -> list[Transitions]:
    """The links between states, from those between configurations, for each kind of step.

    A kind has a table for its moves, then one for each type of arrival. Silent changes of the
    arrivals' phase go with the first kind.
    """
    found = []
    for _ in range(kinds):
        moves = next(tables)
        size, links = len(moves.exits), moves.times(identity(len(arrivals.start)))
        for mark in arrivals.marks:
            links += next(tables).times(mark)
        found.append(links)
    own = found[0]
    if arrivals.silent.nnz:
        own += Transitions(identity(size), np.zeros(size)).times(arrivals.silent)
    return [Transitions(without_diagonal(own.inside), own.exits), *found[1:]]


def check_growth(states: int, steps: int) -> None:
    """Stop a chain that is being built once it has passed a limit."""
    report(f"Building the chain: {states:,} states")
    for size, limit, unit in (
        (states, MAX_STATES, "states"),
        (steps, MAX_STEPS, "transitions"),
    ):
        if size > limit:
            raise NoExactMethodError(
                f"the Markov chain has more than {limit:,} {unit}; use simulate"
            )


def steps_of(
    moves: Step[ConfigT], arrive: Callable[..., Outcomes[ConfigT]], arrivals: ArrivalPhases
) -> list[Step[ConfigT]]:
    return [moves, *(partial(arrive, mark=n) for n in range(len(arrivals.marks)))]


@dataclass(frozen=True)
class Chain(Generic[ConfigT]):
    """A finite chain. Its states are each configuration with each phase of the arrivals.

    `links` has an entry for each kind of step, and `start` is the distribution at time 0.
    """

    configs: Sequence[ConfigT]
    arrivals: ArrivalPhases
    links: list[Transitions]
    start: Floats


def explored(
    start: Outcomes[ConfigT], arrivals: ArrivalPhases, *kinds: Sequence[Step[ConfigT]]
) -> Chain[ConfigT]:
    """The chain of all that these kinds of step can reach, found state by state."""
    space: StateSpace[ConfigT] = StateSpace(len(arrivals.start))
    first = list(start)
    (row,) = space.visit([first[0][1]], [lambda _: first])
    links = space.explore(arrivals, *kinds)
    shares = row.links(len(space.configs)).inside.toarray()
    return Chain(space.configs, arrivals, links, np.outer(shares, arrivals.start).ravel())
