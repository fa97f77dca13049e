"""Following a chain through time by uniformization, within a limit on the work."""

import numpy as np
from numpy.typing import ArrayLike

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import Floats, Integers

from .kernel import follow

# Work is counted in updates of one entry of a vector, about half a nanosecond each.
MOST_WORK = 2e11
_CALL = 4e5
_MOST_FLOATS = 5e7


class WorkBudget:
    """The work done on one question."""

    def __init__(self) -> None:
        self.allow(MOST_WORK)

    def allow(self, limit: float) -> None:
        """Begin a new question."""
        self.spent, self.limit = 0.0, limit

    def expect(self, work: float) -> None:
        check_size("following the clock", self.spent + work, self.limit, "operations")

    def spend(self, work: float) -> None:
        self.spent += work
        self.expect(0.0)


class Pattern:
    """The moves of a chain, in compressed rows. One pattern serves every level of the arrivals."""

    def __init__(self, moves: Sparse) -> None:
        self.rows, self.columns = moves.indptr.astype(np.int64), moves.indices.astype(np.int64)
        jumps = self.columns - self.sources()
        self.up, self.down = np.flatnonzero(jumps == 1), np.flatnonzero(jumps == -1)
        # So many of the first states move only to their neighbours.
        self.simple = int(self.sources()[np.abs(jumps) != 1].min(initial=moves.shape[0]))

    def sources(self) -> Integers:
        return np.repeat(np.arange(len(self.rows) - 1), np.diff(self.rows))

    def rates_in(self, matrix: Sparse) -> Floats:
        """The entry of this matrix for each move."""
        if not len(self.columns):
            return np.zeros(0)
        return np.asarray(matrix[self.sources(), self.columns])


class Generator:
    """The `rates` of the moves in a `pattern`, of which none leads from a state to itself.

    `leaving` is the total rate out of each state. It is more than the moves account for if the
    chain can be left. `speed` is its largest entry.
    """

    def __init__(
        self, pattern: Pattern, rates: Floats, leaving: Floats, budget: WorkBudget
    ) -> None:
        self._pattern, self._leaving, self._budget = pattern, leaving, budget
        self.speed = float(leaving.max(initial=0.0))
        # The chances in one step: of each move, and of staying and coming from either neighbour.
        self._chances, self._band = rates / (self.speed or 1), np.zeros((3, len(leaving)))
        self._band[0] = 1 - leaving / (self.speed or 1)
        for row, moves in ((1, pattern.up), (2, pattern.down)):
            self._band[row, pattern.columns[moves]] = self._chances[moves]

    @classmethod
    def of(cls, rates: Sparse, leaving: Floats, budget: WorkBudget) -> "Generator":
        return cls(Pattern(rates), rates.data, leaving, budget)

    def matrix(self) -> Sparse:
        """The rates between the states."""
        parts = self._chances * self.speed, self._pattern.columns, self._pattern.rows
        return Sparse(parts, shape=(len(self._leaving), len(self._leaving)))

    def backward(self) -> "Generator":
        """The one that carries a value from later to earlier, where this carries mass forward."""
        return Generator.of(Sparse(self.matrix().T), self._leaving, self._budget)

    def follow(self, start: Floats, times: ArrayLike) -> tuple[Floats, Floats]:
        """The vector at each of `times`, which rise, and its integral up to the last."""
        speed, times = self.speed, np.atleast_1d(np.asarray(times, dtype=float))
        if not speed:
            return np.tile(start, (len(times), 1)), start * times[-1]
        self._budget.expect(100 * speed * times[-1])
        check_size("following the clock", len(times) * len(start), _MOST_FLOATS, "numbers")
        pattern = self._pattern
        moves = pattern.rows, pattern.columns, self._chances, self._band, pattern.simple
        found, total, work = follow(np.ascontiguousarray(start), times * speed, *moves)
        self._budget.spend(work + _CALL)
        return found, total / speed
