"""The start from which a cycle repeats itself."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from queuetwin.analytic.chain.truncation import past_every_peak
from queuetwin.model import AccuracyError, Floats
from queuetwin.model.systems.drift import Drift

from .busyness import Draws
from .cycle_matrix import start_by_elimination
from .day import SAME, Day, SolutionCache, distance
from .distribution import Distribution
from .fixed_point import PLAIN_CYCLES, fixed_point


def settled_day(
    cache: SolutionCache, shifts: Sequence[int], draws: Draws, guess: Distribution | None = None
) -> Day:
    """The one pass of a clock that does not repeat, or else a cycle of the long run."""
    model = cache.model
    if not model.repeats:
        return Day(cache, shifts, model.start(model.station.initial), draws)
    day = _repeated(cache, shifts, draws, model.start(0) if guess is None else guess)
    if model.drift.last_setback:
        return _past_setbacks(day)
    if day.mismatch <= SAME:
        return day
    start = day.end(model.count - 1)
    start = start.times(1 / start.mass.sum())
    return _with_enough_room(day, start, partial(_by_krylov, cache, shifts, draws))


def _repeated(
    cache: SolutionCache, shifts: Sequence[int], draws: Draws, start: Distribution
) -> Day:
    """The last of a series of cycles, which ends when they repeat or are slow to."""
    model, before = cache.model, 4.0
    for cycle in range(4 * PLAIN_CYCLES):
        day = Day(cache, shifts, start, draws)
        end = day.end(model.count - 1)
        end = end.times(1 / end.mass.sum())
        day.mismatch = distance(model, start, end)
        if day.mismatch <= SAME or (cycle >= PLAIN_CYCLES and day.mismatch > before / 2):
            break
        start, before = end, day.mismatch
    return day


def _past_setbacks(day: Day) -> Day:
    """Where the queue can be bistable, cycles repeat at either level, however unlikely it is.

    So `day` stands only if the cycles from above every peak come down to it.
    """
    cache, shifts, draws, model = day.cache, day.shifts, day.draws, day.model
    most = model.station.most_by_room() or math.inf
    if 0 in (join := model.station.join or ()):
        most = min(most, join.index(0))
    # These shifts may not be the station's own, as in a search for a plan.
    staffed = model.station.replace(servers=None, shifts=tuple(shifts), claims={})
    inward_from = Drift(staffed.routing(), "").inward_from
    top = int(min(most, inward_from)) if most < math.inf else past_every_peak(staffed)
    if day.mismatch <= SAME:
        from_above = _repeated(cache, shifts, draws, model.start(top))
        if (
            from_above.mismatch <= SAME
            and distance(model, day.start, from_above.start) <= 100 * SAME
        ):
            return day
    return _with_enough_room(
        day, model.start(top), lambda _, cut: start_by_elimination(model, shifts, draws, cut, most)
    )


def _with_enough_room(
    like: Day, start: Distribution, solve: Callable[[Distribution, int], Distribution]
) -> Day:
    """The cycle from what `solve` gives, with a cut that holds `start` and all who come."""
    model, shifts = like.model, like.shifts
    cut = model.states(min(shifts) if model.drift.last_setback else shifts[-1], start).cut
    while True:
        start = solve(start, cut)
        day = Day(like.cache, shifts, start, like.draws, cut)
        day.mismatch = distance(model, start, day.end(model.count - 1))
        overflow, admitted = (
            sum(day.total(i, name) for i in range(model.count)) for name in ("overflow", "admitted")
        )
        if overflow <= 1e-14 * admitted:
            return day
        cut = model.states(shifts[-1], start, 1.7 * cut).cut


def _by_krylov(
    cache: SolutionCache, shifts: Sequence[int], draws: Draws, guess: Distribution, cut: int
) -> Distribution:
    model = cache.model
    states = model.states_of(shifts[-1], max(shifts), cut)

    def cycled(vector: Floats) -> Floats:
        day = Day(cache, shifts, states.distribution(vector), draws, cut)
        return states.placed(day.end(model.count - 1)).ravel()

    found = fixed_point(cycled, states.placed(guess).ravel(), 3e-15)
    if np.abs(found - cycled(found)).sum() > 10 * SAME:
        raise AccuracyError("the queue does not settle into a cycle; it may be unstable")
    return states.distribution(found)
