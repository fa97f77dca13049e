"""The stationary distribution of a chain whose levels are too wide to eliminate.

Multilevel aggregation (Horton and Leutenegger, "A multi-level solution algorithm for steady-state
Markov chains"): strongly linked states are lumped, again and again, the smallest chain is solved
by elimination, and on the way back Gauss-Seidel sweeps mend the distribution inside each lump.
Anderson's extrapolation of the logarithms speeds this up. No step subtracts probabilities, and
the iteration ends only when every one of them, however small, has stopped changing.
Where a chain mixes quickly, sweeps alone do most of the work, but a full round has the last word.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.analytic.progress import report
from queuetwin.model import AccuracyError, Floats

from .elimination import Elimination
from .lumping import Grid, Lumping

TOLERANCE = 1e-12  # the largest relative change of any probability in the last round
SMALLEST = 1e-250  # Probabilities below this are given as zero.

_FLOOR = 1e-280
_MOST_LUMPS = 150
_SWEEPS, _PLAIN_SWEEPS = 8, 4
_LEAST_GAIN, _PATIENCE = 5.0, 9  # a factor, and the rounds in which sweeps alone must gain it
_MEMORY = 12
_MOST_ROUNDS = 1_000


def iterate(rates: Sparse) -> Floats:
    """Solve an irreducible chain with these off-diagonal rates.

    It is watched at its jumps, so the unknowns are the flows through its states.
    """
    leaving, grid = rates.sum(axis=1), Grid(rates)
    grid.set_weights((rates.data / leaving.repeat(np.diff(rates.indptr))).take(grid.origin))
    flows = _head_start(grid)
    rounds = _rounds(grid, flows, partial(_improved, grid, lumpings=_lumpings(grid)))
    for flows, worst in islice(rounds, _MOST_ROUNDS):
        if worst < TOLERANCE:
            vector = (flows * (flows > SMALLEST))[grid.place] * (leaving.min() / leaving)
            return np.asarray(vector / vector.sum())
    raise AccuracyError(
        f"the iteration on {grid.size:,} states still changed a probability by {worst:.1e} of "
        f"itself after {_MOST_ROUNDS} rounds; use simulate"
    )


def _rounds(
    grid: Grid, guess: Floats, improved: Callable[[Floats], Floats]
) -> Iterator[tuple[Floats, float]]:
    """The flows after each round, and the largest relative change that it made."""
    mixing = _Anderson(grid.size)
    while True:
        flows = improved(guess)
        change = np.log(flows / guess) * (flows > SMALLEST)
        worst = float(np.abs(change).max())
        yield flows, worst
        report(f"Solving {grid.size:,} states", max(math.log(worst) / math.log(TOLERANCE), 0.0))
        if worst > 1:  # too far off for a linear model
            mixing.forget()
        guess = _scaled(grid, mixing.extrapolated(flows, change))


def _head_start(grid: Grid) -> Floats:
    """Sweeps alone, for as long as they gain quickly. They are cheap, but blind to weak links."""
    rounds = _rounds(grid, np.full(grid.size, 1 / grid.size), partial(_swept, grid, _PLAIN_SWEEPS))
    changes = [math.inf] * _PATIENCE
    while True:
        flows, worst = next(rounds)
        if not TOLERANCE / 10 < worst < changes[-_PATIENCE] / _LEAST_GAIN:
            return flows
        changes.append(worst)


def _lumpings(grid: Grid) -> list[Lumping]:
    """Ever coarser chains, down to one that is cheap to eliminate."""
    lumpings = []
    while grid.size > _MOST_LUMPS:
        lumpings.append(Lumping(grid))
        lumpings[-1].restrict(1 / grid.leaving)
        grid = lumpings[-1].coarse
    return lumpings


def _improved(grid: Grid, vector: Floats, lumpings: list[Lumping]) -> Floats:
    """One round: correct each lump by a factor from the coarser chains, then sweep."""
    if not lumpings:
        return _scaled(grid, _eliminated(grid) / grid.leaving)
    lumping, *coarser = lumpings
    lumping.restrict(vector)
    factors = _improved(lumping.coarse, np.ones(lumping.coarse.size), coarser)
    return _swept(grid, _SWEEPS, vector * factors[lumping.lumps])


def _swept(grid: Grid, sweeps: int, vector: Floats) -> Floats:
    vector = _scaled(grid, vector)
    for _ in range(sweeps):
        grid.sweep(vector)
    return _scaled(grid, vector)


def _scaled(grid: Grid, vector: Floats) -> Floats:
    """With a total flow of 1, and none so small that it could underflow."""
    return np.maximum(vector / float(vector @ grid.leaving), _FLOOR / grid.leaving)


def _eliminated(grid: Grid) -> Floats:
    """The flows of a small chain, as the visits to each state between two to the busiest."""
    jumps, busiest = np.zeros((grid.size, grid.size)), grid.leaving.argmax()
    jumps[grid.sources, grid.targets] = grid.jumps()
    visits, others = np.ones(grid.size), np.arange(grid.size) != busiest
    with np.errstate(all="ignore"):
        times = occupation_times(jumps[others][:, others], jumps[others, busiest])
        visits[others] = jumps[busiest, others] @ times
        total = float(visits.sum())
    # In the first rounds, the state that seems busiest may be rare beyond the range of a float.
    return visits / total if total < 1 / SMALLEST else Elimination(Sparse(jumps)).solve()


class _Anderson:
    """The mixture of the last results whose changes come nearest to cancelling.

    It only proposes where the next round starts, so single precision will do.
    """

    def __init__(self, size: int) -> None:
        self._changes, self._steps = np.empty((2, _MEMORY, size), np.float32)
        self._products = np.zeros((_MEMORY, _MEMORY))
        self.forget()

    def forget(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def extrapolated(self, flows: Floats, change: Floats) -> Floats:
        last, self._last = self._last, (flows, change)
        if last is None:
            return flows
        newest, self._count = self._count % _MEMORY, self._count + 1
        held, difference = slice(min(self._count, _MEMORY)), change - last[1]
        scale = 1 / max(float(np.linalg.norm(difference)), 1e-20)
        self._changes[newest] = difference * scale
        self._steps[newest] = np.log(flows / last[0]) * (flows > SMALLEST) * scale
        changes, products = self._changes[held], self._products[held, held]
        products[newest] = products[:, newest] = changes @ changes[newest]
        weights = np.linalg.lstsq(products, changes @ change.astype(np.float32), rcond=1e-6)[0]
        step = np.clip(weights.astype(np.float32) @ self._steps[held], -2.0, 2.0)
        return np.asarray(flows * np.exp(-step.astype(float)))
