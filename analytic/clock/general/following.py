"""A distribution through time, on as many states as it needs.

Mass stops in a state whose steps are not known yet. If more than a trace has stopped by the end,
those states are worked out and it is followed again (Munsky and Khammash, "The finite state
projection algorithm for the solution of the chemical master equation").
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from queuetwin.analytic.clock.generator import Generator
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.common.arrays import resized
from queuetwin.model import Floats

from .states import ASSEMBLY, States, Steps
from .tags import TagRules

_FIRST_DEPTH = 12


class Mass(NamedTuple):
    """An entry for each of the `states` that had been met when it was made."""

    states: States
    vector: Floats

    def whole(self) -> Floats:
        return resized(self.vector, len(self.states))


class Feed(NamedTuple):
    """Tagged customers come by these `steps` from a chain that starts at `start`, times `scale`."""

    start: Floats
    steps: Steps
    scale: float


class Course(NamedTuple):
    """The distribution at the end, the time spent in each state, and the mass that was `lost`."""

    end: Floats
    time_in: Floats
    lost: float


def follow(
    start: Mass, levels: Floats, time: float, most_lost: float, feed: Feed | None = None
) -> Course:
    """With no limit on the mass lost, the states stay as they are, and the course is linear.

    If the start has three rows, the second and third carry the time that the tagged customer has
    spent waiting, and in all. They end in the states in which it then is.
    """
    states, mass = start.states, np.atleast_2d(start.vector)[0]
    states.moves.cover(mass, most_lost)
    for attempt in itertools.count():
        end, time_in = _followed(start, levels, time, feed)
        known = states.moves.known
        stopped = np.atleast_2d(end)[0] * ~known
        if stopped.sum() <= most_lost:
            break
        least = min(max(most_lost / 300, 1e-9 * stopped.max()), 1e-2 * stopped.max())
        states.grow(stopped, levels, least, _FIRST_DEPTH * 2 ** min(attempt, 10))
    return Course(end * known, np.atleast_2d(time_in)[0] * known, float(stopped.sum()))


def at_times(start: Mass, levels: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Where it has been followed already: a row for each time, and the integral up to the last."""
    states = start.states
    rows, integral = states.generator(levels).follow(start.whole(), times)
    return rows * states.moves.known, integral * states.moves.known


def waiting_in(states: States) -> Floats:
    """1 for each state of a tagged customer in which it has yet to start."""
    assert isinstance(states.rules, TagRules)
    return states.rules.waiting(states.rows)


def _followed(start: Mass, levels: Floats, time: float, feed: Feed | None) -> tuple[Floats, Floats]:
    states, first = start.states, start.whole()
    if feed is None and first.ndim == 1:
        (end,), time_in = states.generator(levels).follow(first, time)
        return end, time_in
    layers = len(np.atleast_2d(first))
    blocks, leaving = _layered(states, levels, layers)
    vectors = [first.ravel()]
    if feed:
        rates, out = feed.steps.source.rates(levels)
        for row in blocks:
            row.append(None)
        blocks.append([feed.steps.matrix(levels) * feed.scale, *[None] * (layers - 1), rates])
        leaving.append(out)
        vectors.append(resized(feed.start, len(out)))
    # Time is carried even where nothing moves, so a last state sets a least pace.
    rates = Sparse(sparse.block_diag([sparse.block_array(blocks), Sparse((1, 1))], format="csr"))
    states.rules.budget.spend(ASSEMBLY * rates.nnz)
    generator = Generator.of(rates, np.concatenate([*leaving, [1 / time]]), states.rules.budget)
    (end,), time_in = generator.follow(np.concatenate([*vectors, [0.0]]), time)
    return end[: first.size].reshape(first.shape), time_in[: first.size].reshape(first.shape)


def _layered(states: States, levels: Floats, layers: int) -> tuple[list[list[Any]], list[Floats]]:
    """The blocks of a chain with its layers of time, and the rates of leaving each."""
    rates, leaving = states.rates(levels)
    if layers == 1:
        return [[rates]], [leaving]
    waiting = Sparse(sparse.diags_array(waiting_in(states)))
    present = Sparse(sparse.eye_array(len(states)))
    return [[rates, waiting, present], [None, rates, None], [None, None, rates]], [leaving] * 3
