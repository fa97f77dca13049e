"""A pass through all the intervals, and the start from which a cycle repeats itself."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from queuetwin.analytic.progress import report
from queuetwin.model import AccuracyError, Floats

from .busyness import Draws
from .passage import Model, Passage
from .states import Spread

_SAME = 1e-13  # Two distributions this close lead to the same results.
_PLAIN_CYCLES = 12


class Memory:
    """The latest passages. A station forgets, so a change to a day alters only a few of them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._kept: dict[tuple[int, float], deque[Passage]] = defaultdict(lambda: deque(maxlen=4))

    def passage(self, interval: int, start: Spread, shift: int, factor: float) -> Passage:
        kept, model = self._kept[interval, factor], self.model
        for known in reversed(kept):
            if known.shift == shift and distance(model, known.start, start) <= _SAME / 10:
                kept.remove(known)
                kept.append(known)
                return known
        kept.append(Passage(model, start, shift, factor * model.levels[interval]))
        return kept[-1]


class Day:
    """One pass from `start`, with a passage for each draw. Intervals are followed when asked for.

    With `cut`, the queue is held to that length.
    """

    def __init__(
        self,
        memory: Memory,
        shifts: Sequence[int],
        start: Spread,
        draws: Draws,
        cut: int | None = None,
    ) -> None:
        self.model, self.shifts, self.start, self.draws = memory.model, shifts, start, draws
        self.memory, self._cut = memory, cut
        self._passages: list[list[Passage]] = []
        self.drift = 0.0  # in a cycle that repeats, how far its end is from its start

    def with_shifts(self, shifts: Sequence[int]) -> "Day":
        """From the same start, with the passages before the first change kept."""
        day = Day(self.memory, shifts, self.start, self.draws, self._cut)
        same = takewhile(lambda pair: pair[0] == pair[1], zip(shifts, self.shifts, strict=True))
        day._passages = self._passages[: len(list(same))]
        return day

    def shift(self, interval: int) -> int:
        """The shift of any interval, this pass's or a later one."""
        count = len(self.shifts)
        return self.shifts[interval % count if self.model.repeats else min(interval, count - 1)]

    def passages(self, interval: int) -> list[Passage]:
        while (index := len(self._passages)) <= interval:
            report("following the clock", index / self.model.count)
            starts = [self.start.times(mass) for mass in self.draws.masses] if not index else []
            starts = starts or [passage.end for passage in self._passages[-1]]
            pairs = zip(starts, self.draws.factors.tolist(), strict=True)
            self._passages.append([self._passage(index, *pair) for pair in pairs])
        return self._passages[interval]

    def _passage(self, interval: int, start: Spread, factor: float) -> Passage:
        model, shift = self.model, self.shifts[interval]
        if self._cut is None:
            return self.memory.passage(interval, start, shift, factor)
        level = factor * model.levels[interval]
        return Passage(model, start, shift, level, self._cut)

    def mixed(self, interval: int, parts: list[Spread]) -> Spread:
        """The mean over the draws of a spread for each, during this interval."""
        if len(parts) == 1:
            return parts[0].times(self.draws.scale)
        spread = Spread.together(parts)
        states = self.model.states(self.shift(interval), spread)
        return states.spread(states.placed(spread) * self.draws.scale)

    def end(self, interval: int) -> Spread:
        """The distribution just before the change of shift that ends an interval."""
        return self.mixed(interval, [passage.end for passage in self.passages(interval)])

    def total(self, interval: int, name: str) -> float:
        return self.draws.scale * sum(p.totals[name] for p in self.passages(interval))


def distance(model: Model, first: Spread, second: Spread) -> float:
    """The total difference in mass."""
    if first is second:
        return 0.0
    both = Spread.together([first, second.times(-1.0)])
    keys = both.waiting * len(model.rules.crews.busy) + both.crews
    places = np.unique(keys, return_inverse=True)[1]
    return float(sum(np.abs(np.bincount(places, column)).sum() for column in both.mass.T))


def settled_day(
    memory: Memory, shifts: Sequence[int], draws: Draws, guess: Spread | None = None
) -> Day:
    """The one pass of a clock that does not repeat, or else a cycle of the long run."""
    model = memory.model
    if not model.repeats:
        return Day(memory, shifts, model.start(model.station.initial), draws)
    start, before = model.start(0) if guess is None else guess, 4.0
    for cycle in range(4 * _PLAIN_CYCLES):
        day = Day(memory, shifts, start, draws)
        end = day.end(model.count - 1)
        end = end.times(1 / end.mass.sum())
        day.drift = distance(model, start, end)
        if day.drift <= _SAME:
            return day
        if cycle >= _PLAIN_CYCLES and day.drift > before / 2:
            break
        start, before = end, day.drift
    return _by_krylov(memory, shifts, draws, end)


def _by_krylov(memory: Memory, shifts: Sequence[int], draws: Draws, start: Spread) -> Day:
    """Where the queue outlasts many cycles, GMRES finds the fixed point in far fewer of them."""
    model = memory.model
    cut = model.states(shifts[-1], start).cut
    while True:
        start = _fixed_point(memory, shifts, draws, start, cut)
        day = Day(memory, shifts, start, draws, cut)
        day.drift = distance(model, start, day.end(model.count - 1))
        overflow, admitted = (
            sum(day.total(i, name) for i in range(model.count)) for name in ("overflow", "admitted")
        )
        if overflow <= 1e-14 * admitted:
            return day
        cut = model.states(shifts[-1], start, 1.7 * cut).cut


def _fixed_point(
    memory: Memory, shifts: Sequence[int], draws: Draws, guess: Spread, cut: int
) -> Spread:
    from scipy.sparse.linalg import LinearOperator, gmres

    model = memory.model
    states = model.states_of(shifts[-1], max(shifts), cut)

    def change(vector: Floats) -> Floats:
        day = Day(memory, shifts, states.spread(vector), draws, cut)
        return vector - states.placed(day.end(model.count - 1)).ravel()

    first = states.placed(guess).ravel()
    size = len(first)
    # The added term makes the system regular, and its solution sum to 1.
    equations = LinearOperator((size, size), lambda x: change(x) + first * x.sum(), dtype=float)
    restart = int(min(size, 600, 3e7 / size))
    found, _ = gmres(equations, first, first, rtol=0, atol=3e-15, restart=restart, maxiter=5)
    found = np.maximum(found, 0.0) / np.maximum(found, 0.0).sum()
    if np.abs(change(found)).sum() > 10 * _SAME:
        raise AccuracyError("the queue does not settle into a cycle; it may be unstable")
    return states.spread(found)
