"""The long run of a user's chain, cut at a size that is raised until it no longer matters."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from queuetwin.analytic.chain.states import MAX_STATES
from queuetwin.analytic.method import Answer
from queuetwin.model import Floats, MarkovModel, NoExactMethodError, QueuetwinError, UnstableError

from .classes import drifts_outward, escapes, settled, settling_class
from .exploring import Explored

MOST_AT_THE_CUT = 1e-13  # of the probability, and of every measure

_FIRST_SIZE = 10_000
_OUTER = 0.25  # the share of the states, the last found, that count as lying at the cut
_UNNOTICED = 1e-20
_NOT_FALLING = 0.01
_SEARCH_SIZE = 150_000  # how far to look for a second peak, or for a measure that is not 0
_DRIFTING_SIZE, _DRIFTING_DEPTH = 300_000, 1_000


def long_run(model: MarkovModel) -> Answer:
    explored = Explored(model)
    explored.grow(_FIRST_SIZE)
    while True:
        cut, size = _Cut(explored), len(explored.states)
        if cut.lost <= MOST_AT_THE_CUT:
            is_searching = (cut.unseen or cut.points_outward) and size < _SEARCH_SIZE
            if not explored.grow(model.max_states or 4 * size * bool(is_searching)):
                return cut.answer()
            continue
        is_far = size >= _DRIFTING_SIZE and explored.depth >= _DRIFTING_DEPTH
        if cut.is_drifting and is_far and not model.max_states:
            raise cut.failure()
        is_early = cut.is_drifting and size < _DRIFTING_SIZE
        larger = min(6 * size, _DRIFTING_SIZE) if is_early else 2 * size
        if not (explored.grow(larger, cut.matters()) or explored.grow(larger)):
            raise explored.overflow if explored.overflow and size < explored.most else cut.failure()


class _Cut:
    """The solution on the states that are known, without the moves that lead out of its class."""

    def __init__(self, explored: Explored) -> None:
        self.explored, links = explored, explored.links()
        self._links = links
        members = settling_class(self.explored, links)
        rates = links.inside[members]
        vector, self._residual, self._notes = settled(rates[:, members])
        outside = ~np.isin(np.arange(len(links.exits)), members)
        at_cut = (links.exits[members] > 0) | (rates @ outside.astype(float) > 0)
        self._at_edge = at_cut.any()  # Otherwise the class is closed, and the cut is beside it.
        if self._at_edge:
            at_cut[int(len(members) * (1 - _OUTER)) :] = True
        held, self._escapes = vector > 0, escapes(self.explored, links, members)
        self._is_cut, self._home = links.exits.any(), int(members[vector.argmax()])
        self._indices, self._shares, self._at_cut = members[held], vector[held], at_cut[held]
        self._values = self.explored.values(self._indices)
        self._mass, self._escaping = float(self._shares @ self._at_cut), float(self._escapes.sum())
        self.lost = float(self._weights @ self._at_cut) + self._escaping
        self.is_drifting = self._mass + self._escaping > _NOT_FALLING
        never = [name for name, values in self._values.items() if not values.any(axis=0).all()]
        self.unseen = never if self._at_cut.any() else []

    @cached_property
    def points_outward(self) -> bool:
        return bool(self._at_edge) and drifts_outward(self.explored, self._links)

    @cached_property
    def _weights(self) -> Floats:
        """Each state's largest share, in the probability or in any measure."""
        weights = self._shares
        for values in self._values.values():
            parts = np.abs(values.reshape(len(weights), -1)) * self._shares[:, None]
            weights = np.maximum(weights, (parts / (parts.sum(axis=0) + 1e-308)).max(axis=1))
        return weights

    def matters(self) -> Callable[[Any], bool]:
        """Which states to go on from. Of tuples, none with a number past all that matter so far."""
        known = self.explored.states
        if self._escaping > MOST_AT_THE_CUT or not isinstance(known[-1], tuple):
            return lambda _: True
        weighty = [known[index] for index in self._indices[self._weights > _UNNOTICED].tolist()]
        reached = _largest(known)
        bounds = {place: 1.2 * most + 2 for place, most in _largest(weighty).items()}
        bounds = {place: bound for place, bound in bounds.items() if bound < reached[place]}
        return lambda state: all(n <= bounds.get(place, n) for place, n in _counts(state))

    def answer(self) -> Answer:
        size, notes = len(self.explored.states), list(self._notes)
        last = self.explored.named(int(self.explored.depths()[0].argmax()))
        if self._is_cut:
            notes.append(
                f"The chain was cut at {size:,} states, the farthest being {last}, "
                f"{self.explored.depth:,} moves from the start. Less than {MOST_AT_THE_CUT:g} of "
                "the probability, and of each measure, lies near the cut. If the rates change "
                "beyond it, likely states further out are missed; 'max_states' sets how far to "
                "look."
            )
        if self.points_outward:
            notes.append(
                f"Warning: around {last} the chain tends to move away from the start. It may be "
                "unstable or have likely states beyond the cut, and then these values are wrong."
            )
        if self.unseen:
            notes.append(f"{', '.join(self.unseen)}: has a value that is 0 in all of those states.")
        measures = {name: self._shares @ values for name, values in self._values.items()}
        return Answer(
            dict(measures), self._residual, self._mass + self._escaping, notes=tuple(notes)
        )

    def failure(self) -> QueuetwinError:
        named, size = self.explored.named, len(self.explored.states)
        mend = "; if it is only large, raise 'max_states'" * (size < MAX_STATES)
        if self._mass > _NOT_FALLING:
            return UnstableError(
                f"the chain seems unstable: cut at {size:,} states, it still has a probability of "
                f"{self._mass:.2g} near the cut, most of all in {self._worst(self._shares)}{mend}"
            )
        if self._escaping > MOST_AT_THE_CUT:
            far = named(int(self._escapes.argmax()))
            return NoExactMethodError(
                f"the chain has no single steady state in its first {size:,} states: with "
                f"probability {self._escaping:.2g} it goes to {far} and not to "
                f"{named(self._home)}, so it has several closed classes or is unstable{mend}"
            )
        return NoExactMethodError(
            f"with the chain cut at {size:,} states, {self.lost:.1e} of the probability or of a "
            f"measure lies near the cut, most of all in {self._worst(self._weights)}; the chain "
            f"is too large or barely stable, or a measure is infinite{mend}"
        )

    def _worst(self, weights: Floats) -> str:
        return self.explored.named(int(self._indices[(weights * self._at_cut).argmax()]))


def _counts(state: Hashable) -> list[tuple[int, int]]:
    """The place and the size of each whole number in a tuple."""
    entries = enumerate(state) if isinstance(state, tuple) else ()
    return [(place, abs(entry)) for place, entry in entries if isinstance(entry, int)]


def _largest(states: list[Hashable]) -> dict[int, int]:
    return dict(sorted({count for state in states for count in _counts(state)}))
