"""How many of a batch a station admits, given the room that it has."""

from bisect import bisect_left
from functools import cached_property

import numpy as np

from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.model import Floats, Station

# Where neither batch nor room has a limit, the largest sizes are left out, up to this probability.
BATCH_TAIL = 1e-20
_IMPOSSIBLE = 1e-250  # A rate that is this much smaller than the others could underflow.


class BatchOutcomes:
    """The batch sizes and the rejection rule of a station. A room of None has no limit."""

    def __init__(self, station: Station) -> None:
        self._batch, self._is_partial = station.batch_sizes(), station.rejection == "partial"
        self._most_room = station.most_in_system()
        self.largest = self._batch.support()[1] or bisect_left(
            range(10**8), True, key=lambda size: self._above(size) < BATCH_TAIL
        )
        self.left_out = self._above(self.largest) if self._most_room is None else 0.0

    def _above(self, size: int) -> float:
        return float(self._batch.above(np.array([size]))[0])

    @cached_property
    def _possible(self) -> list[tuple[float, int]]:
        chances = self._batch.exactly(np.arange((self._most_room or self.largest) + 1))
        sizes = np.flatnonzero(chances > _IMPOSSIBLE * chances.max())
        return list(zip(chances[sizes].tolist(), sizes.tolist(), strict=True))

    @cached_property
    def _tails(self) -> Floats:
        """P(size > k), far enough past the largest room for sums over the tail."""
        assert self._most_room is not None
        return self._batch.above(np.arange(self._most_room + self.largest + 1))

    def size_count(self) -> int:
        """The most different numbers that one epoch can admit."""
        return len(self._possible) + 1

    def sizes(self, room: int | None) -> list[tuple[float, int]]:
        """(probability, number admitted), by increasing number."""
        too_large = 0.0 if room is None else float(self._tails[room])
        if room is None or too_large <= _IMPOSSIBLE:
            return self._possible
        fitting = self._possible[: bisect_left(self._possible, room + 1, key=lambda size: size[1])]
        return [*fitting, (too_large, room)] if self._is_partial else [(too_large, 0), *fitting]

    def admitted_and_lost(self) -> tuple[Floats, Floats]:
        """The mean number admitted and refused per epoch, for each room. Neither subtracts."""
        rooms, tails = np.arange(len(self._tails) - self.largest), self._tails
        excess = sums_from(tails)[rooms]
        if self._is_partial:
            return np.append(0.0, tails.cumsum())[rooms], excess
        return (rooms * self._batch.exactly(rooms)).cumsum(), excess + rooms * tails[rooms]
