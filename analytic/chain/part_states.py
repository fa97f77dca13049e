"""The chain of a system of parts, found a whole front of configurations at a time."""

import numpy as np

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import AccuracyError, Floats, Integers

from .part_tables import Codes, PartTable, grown, rows_at_once
from .parts import PartRules
from .states import Chain, Transitions, check_chain, check_growth, with_phases

_MOST_CODES = 2e8


class FoundRows:
    """The configurations met so far, numbered in that order.

    A hash table with linear probing, which takes many rows at once and so outruns a dict.
    """

    def __init__(self, width: int) -> None:
        self.rows: Codes = np.zeros((0, width), np.int32)
        self._factors = np.random.default_rng(0).integers(2**63, size=width) | 1
        self._keys, self._slots, self._size = np.zeros(1, np.int64), np.full(1, -1, np.int32), 0

    def __len__(self) -> int:
        return self._size

    def numbers(self, rows: Codes) -> Codes:
        most = self._size + len(rows)
        self.rows, self._keys = grown(self.rows, most, 0), grown(self._keys, most)
        if 3 * most > len(self._slots):
            self._rehash(8 * most)
        keys = np.einsum("ij,j", rows, self._factors)
        slots = self._first_slots(keys)
        numbers, others = self._probed(rows, keys, slots, asking := np.arange(len(rows)))
        while len(others):
            asking, slots = asking[others], (slots[others] + 1) & (len(self._slots) - 1)
            numbers[asking], others = self._probed(rows, keys[asking], slots, asking)
        if not np.array_equal(self.rows.take(numbers, axis=0), rows):
            raise AccuracyError("two states of the Markov chain have the same 64-bit hash")
        return numbers

    def _first_slots(self, keys: Integers) -> Integers:
        mixed = (keys ^ (keys >> 29)) * self._factors[0]
        return np.asarray((mixed >> 32) & (len(self._slots) - 1))

    def _probed(
        self, rows: Codes, keys: Integers, slots: Integers, asking: Integers
    ) -> tuple[Codes, Integers]:
        """The number in each slot, and the places where it is that of another key.

        Of the rows that ask for the same empty slot, one gets it.
        """
        held = self._slots.take(slots)
        if len(empty := np.flatnonzero(held < 0)):
            self._slots[free := slots[empty]] = empty
            won = empty[self._slots.take(free) == empty]
            new = slice(self._size, self._size + len(won))
            self.rows[new], self._keys[new] = rows.take(asking[won], axis=0), keys[won]
            self._slots[slots[won]], self._size = np.arange(new.start, new.stop), new.stop
            held[empty] = self._slots.take(free)
        return held, np.flatnonzero(self._keys.take(held) != keys)

    def _rehash(self, least: int) -> None:
        self._slots = np.full(1 << least.bit_length(), -1, np.int32)
        numbers, slots = np.arange(self._size), self._first_slots(self._keys[: self._size])
        while len(numbers):
            empty = self._slots[slots] < 0
            self._slots[slots[empty]] = numbers[empty]
            others = self._slots[slots] != numbers
            numbers, slots = numbers[others], (slots[others] + 1) % len(self._slots)


class _Backlogs:
    """The longest unlimited queue of each row, from a table that grows with the parts' states."""

    def __init__(self, rules: PartRules) -> None:
        self._rules, self._states = rules, rules.reply_table.states
        self._known, self._lengths = [0] * len(self._states), np.zeros((len(self._states), 0), int)

    def of(self, rows: Codes) -> Integers:
        for index, states in enumerate(self._states):
            self._lengths = grown(self._lengths, 0, len(states.items))
            for code in range(self._known[index], len(states.items)):
                self._lengths[index, code] = self._rules.unlimited_queue(index, states.items[code])
            self._known[index] = len(states.items)
        return np.asarray(self._lengths[np.arange(len(self._states)), rows].max(axis=1))


def chain_of_parts(rules: PartRules, cut: int | None) -> Chain[tuple[object, ...]]:
    """The chain, where a step that takes a backlog past the `cut` leaves it."""
    chances, configs = zip(*rules.start(), strict=True)
    table, arrivals, width = rules.reply_table, rules.arrivals, len(configs[0])
    found, (messages, step_of) = FoundRows(width), rules.beginnings(width)
    first, backlogs = found.numbers(table.encoded(configs).rows), _Backlogs(rules)
    pieces, tallies, visited, steps_taken = [], [], 0, 0
    while visited < len(found):
        front = found.rows[visited : min(visited + rows_at_once(messages), len(found))]
        sources, kinds, weights, ends, tallied = table.events(front, messages)
        if cut is None:
            targets = found.numbers(ends)
        else:
            inside = backlogs.of(ends) <= np.maximum(backlogs.of(front), cut)[sources]
            targets = np.full(len(ends), -1, np.int32)
            targets[inside] = found.numbers(ends[inside])
        pieces.append((kinds, sources + visited, targets, weights))
        tallies.append(tallied)
        visited, steps_taken = visited + len(front), steps_taken + len(weights)
        check_growth(len(found) * len(arrivals.start), steps_taken)
        check_chain(len(found) * width, _MOST_CODES, "numbers to tell its states apart")
    rows, size = found.rows[:visited].copy(), visited
    kinds, sources, targets, weights = map(np.concatenate, zip(*pieces, strict=True))
    del found, pieces
    if len(arrivals.start) == 1:  # With no phases to tell apart, an arrival is just another move.
        weights *= np.array([1.0, *(mark.sum() for mark in arrivals.marks)])[step_of].take(kinds)
        weights[sources == targets] = 0.0
        rates = [_links(size, sources, targets, weights)]
    else:
        steps = (step_of[kinds] == step for step in range(step_of[-1] + 1))
        links = (_links(size, sources[own], targets[own], weights[own]) for own in steps)
        rates = with_phases(links, arrivals, 1)
    start = np.outer(np.bincount(first, chances, size), arrivals.start).ravel()
    return Chain(PartTable(rows, table.states, tallies), arrivals, rates, start)


def _links(size: int, sources: Codes, targets: Codes, weights: Floats) -> Transitions:
    """A target of -1 is the way out."""
    out = targets < 0
    rates = Sparse((np.where(out, 0.0, weights), (sources, np.maximum(targets, 0))), (size, size))
    rates.eliminate_zeros()
    return Transitions(rates, np.bincount(sources[out], weights[out], size).astype(float))
