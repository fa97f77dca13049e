"""The states that a chain has met under one set of shifts, and the steps between them.

A step is worked out only from a state that holds some mass. So no queue needs a cut, and the states
take the shape of the distribution: a short queue for the urgent, and a long one for the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from queuetwin.analytic.chain.part_states import FoundRows
from queuetwin.analytic.chain.part_tables import Codes, Message, rows_at_once
from queuetwin.analytic.clock.generator import Generator
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.progress import report
from queuetwin.common.arrays import resized
from queuetwin.model import Floats, Integers

from .rules import OWN_MOVE, ShiftRules
from .sums import Sums

Mask = NDArray[np.bool_]

_OUT = -1
_EVENT, _CALL = 2e3, 2e6  # the work of finding one step, and of each round of them
ASSEMBLY = 200  # the work of putting one rate into a generator
_MOST_KEPT = 1e5  # states, over the generators of one chain


class _Entries(NamedTuple):
    """For each: the state that it is from, the part that it begins in, its end, and its weight."""

    sources: Integers
    parts: Integers
    ends: Integers
    weights: Floats

    def at(self, levels: Floats) -> Floats:
        return self.weights * levels[self.parts]


class Steps:
    """The events that begin in these `parts`, from the `known` states of one chain to another."""

    def __init__(
        self, source: "States", rules: ShiftRules, parts: Sequence[int], target: "States"
    ) -> None:
        self.source, self.rules, self.target = source, rules, target
        self._parts = np.array(parts, int)
        self._messages = [Message(part, OWN_MOVE) for part in parts]
        self._known = np.zeros(0)
        nothing = _Entries(*np.zeros((3, 0), int), np.zeros(0))  # type: ignore[call-arg]
        self._steps, self._tallies = [nothing], [nothing]
        self.count = 0

    @property
    def known(self) -> Mask:
        return resized(self._known, len(self.source)) > 0

    def cover(self, mass: Floats, most_lost: float) -> None:
        """Work out the steps from all but a small part of `most_lost` of this mass."""
        if (
            most_lost < math.inf
            and (unknown := mass * ~self.known[: len(mass)]).sum() > most_lost / 10
        ):
            order = unknown.argsort()
            unknown[order[unknown[order].cumsum() <= most_lost / 20]] = 0.0
            self.work_out(unknown > 0)

    def work_out(self, needed: Mask) -> _Entries | None:
        """The steps from those of these states that were not known yet, if there are any."""
        numbers = np.flatnonzero(needed & ~self.known[: len(needed)])
        if not len(numbers):
            return None
        at_once = rows_at_once(self._parts.tolist() or [None])
        pieces = [numbers[first : first + at_once] for first in range(0, len(numbers), at_once)]
        found = [self._worked_out(piece) for piece in pieces if self._messages]
        self._known = resized(self._known, len(self.source))
        self._known[numbers], self.count = 1.0, self.count + len(numbers)
        self._steps += [steps for steps, _ in found]
        self._tallies += [tallies for _, tallies in found]
        return _together([steps for steps, _ in found]) if found else None

    def _worked_out(self, numbers: Integers) -> tuple[_Entries, _Entries]:
        rules, target = self.rules, self.target
        report(f"Building the chain: {len(target):,} states")
        rows = rules.renumbered(self.source.rows[numbers], self.source.rules)
        events = rules.table.events(rows, self._messages)
        rules.budget.spend(_CALL)
        rules.spend(_EVENT * len(events.weights))
        rows, is_inside = rules.kept(events.rows)
        ends = np.full(len(rows), _OUT)
        ends[is_inside] = target.numbers(target.rules.renumbered(rows[is_inside], rules))
        steps = _Entries(numbers[events.sources], self._parts[events.kinds], ends, events.weights)
        _, counted, contents, weights = events.tallies
        sources, kinds = np.divmod(counted, len(self._parts))
        return steps, _Entries(numbers[sources], self._parts[kinds], contents.astype(int), weights)

    @property
    def entries(self) -> _Entries:
        self._steps = [_together(self._steps)]
        return self._steps[0]

    @property
    def tallies(self) -> _Entries:
        self._tallies = [_together(self._tallies)]
        return self._tallies[0]

    def matrix(self, levels: Floats) -> Sparse:
        steps = self.entries
        rates = steps.at(levels) * (steps.ends != _OUT)
        if self.source is self.target:
            rates *= steps.ends != steps.sources
        used, shape = np.flatnonzero(rates), (len(self.source), len(self.target))
        return Sparse((rates[used], (steps.sources[used], steps.ends[used])), shape)

    def exits(self, levels: Floats) -> Floats:
        steps = self.entries
        rates = steps.at(levels) * (steps.ends == _OUT)
        return np.bincount(steps.sources, rates, len(self.source)).astype(float)

    def carried(self, mass: Floats, levels: Floats) -> Floats:
        """Where the steps take this mass."""
        steps = self.entries
        moved = steps.at(levels) * resized(mass, len(self.source))[steps.sources]
        return np.bincount(steps.ends + 1, moved, len(self.target) + 1)[1:].astype(float)

    def counted(self, mass: Floats, levels: Floats) -> Sums:
        """How often each message goes to `TALLY`, by its content."""
        tallies, counts = self.tallies, Sums()
        amounts = tallies.at(levels) * resized(mass, len(self.source))[tallies.sources]
        sums = np.bincount(tallies.ends, amounts).tolist()
        for contents, amount in zip(self.rules.table.tallied.items, sums, strict=False):
            for content in contents:
                counts[content] += amount
        return counts


class States:
    """The configurations that have been met under these rules, numbered in that order."""

    def __init__(self, rules: ShiftRules) -> None:
        self.rules, self._found = rules, FoundRows(rules.clock + 1)
        self.moves = Steps(self, rules, rules.beginnings(), self)
        self._generators: dict[bytes, Generator] = {}
        self._generators_for = 0

    def __len__(self) -> int:
        return len(self._found)

    @property
    def rows(self) -> Codes:
        return self._found.rows[: len(self)]

    def numbers(self, rows: Codes) -> Codes:
        return self._found.numbers(rows) if len(rows) else np.zeros(0, np.int32)

    def rates(self, levels: Floats) -> tuple[Sparse, Floats]:
        """Between the states, and in all out of each."""
        rates = self.moves.matrix(levels)
        ending = self.rules.ending(self.rows) * self.moves.known
        self.rules.budget.spend(ASSEMBLY * rates.nnz + _CALL)
        return rates, rates.sum(axis=1) + self.moves.exits(levels) + ending

    def generator(self, levels: Floats) -> Generator:
        kept, size = self._generators, self.moves.count + len(self)
        if size != self._generators_for or len(kept) * len(self) > _MOST_KEPT:
            kept.clear()
        if (key := levels.tobytes()) not in kept:
            kept[key], self._generators_for = (
                Generator.of(*self.rates(levels), self.rules.budget),
                size,
            )
        return kept[key]

    def grow(self, mass: Floats, levels: Floats, least: float, depth: int) -> None:
        """Take this mass on from new state to new state, while there is more of it than `least`."""
        for _ in range(depth):
            if (steps := self.moves.work_out(mass > least)) is None:
                return
            rates = steps.at(levels) * (steps.ends != steps.sources)
            leaving = np.bincount(steps.sources, rates)[steps.sources]
            moved = mass[steps.sources] * rates / np.where(leaving > 0, leaving, 1.0)
            mass = resized(mass, len(self)) + np.bincount(steps.ends + 1, moved, len(self) + 1)[1:]

    def unsettled(self, levels: Floats) -> Mask:
        """The states from which something may yet be counted, or the chain be left."""
        moves, tallies = self.moves, self.moves.tallies
        is_active = ~moves.known | (moves.exits(levels) + self.rules.ending(self.rows) > 0)
        is_active[tallies.sources[tallies.at(levels) > 0]] = True
        if not is_active.any():
            return is_active
        steps = dijkstra(moves.matrix(levels).T, indices=np.flatnonzero(is_active), min_only=True)
        return np.asarray(np.isfinite(steps))


def _together(pieces: list[_Entries]) -> _Entries:
    if len(pieces) == 1:
        return pieces[0]
    return _Entries(*map(np.concatenate, zip(*pieces, strict=True)))
