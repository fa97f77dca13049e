"""The start from which a cycle repeats itself."""

from collections.abc import Sequence

import numpy as np

from queuetwin.analytic.clock.busyness import Draws
from queuetwin.analytic.clock.day import SAME
from queuetwin.analytic.clock.fixed_point import PLAIN_CYCLES, fixed_point
from queuetwin.common.arrays import resized
from queuetwin.model import Floats

from .checks import check_deadlock, check_peaks
from .day import MOST_LOST, Day, LegCache, distance
from .following import Mass, follow
from .rules import Shifts


def settled_day(
    cache: LegCache, plan: Sequence[Shifts], draws: Draws, guess: Mass | None = None
) -> Day:
    """The one pass of a clock that does not repeat, or else a cycle of the long run."""
    model = cache.model
    if not model.repeats:
        return Day(cache, plan, model.start(plan[0]), draws)
    start = model.changed(guess or model.start(plan[0], long_run=True), None, plan[-1], MOST_LOST)
    before, cycles = np.inf, 0
    while True:  # The limit on the work ends a search that does not settle.
        day, cycles = Day(cache, plan, start, draws), cycles + 1
        day.mismatch = distance(start, end := day.end())
        if day.mismatch <= SAME or cycles in (1, PLAIN_CYCLES):
            check_deadlock(day)
        if day.mismatch <= SAME:
            check_peaks(day)
            return day
        is_slow = cycles >= PLAIN_CYCLES and day.mismatch > before / 2
        start, before = _by_krylov(day, end) if is_slow else end, day.mismatch


def _by_krylov(day: Day, guess: Mass) -> Mass:
    """On the states met so far. The next cycle shows whether those are enough."""
    model, states, size = day.model, guess.states, len(guess.states)

    def cycled(vector: Floats) -> Floats:
        masses = day.spread(Mass(states, vector))
        for interval, shifts in enumerate(day.plan):
            for draw, factor in enumerate(day.draws.factors.tolist()):
                start = model.changed(masses[draw], None, shifts, np.inf)
                course = follow(start, model.levels(interval, factor), model.interval, np.inf)
                masses[draw] = Mass(start.states, course.end)
        return resized(day.mixed(masses).vector, size)

    return Mass(states, fixed_point(cycled, guess.whole(), max(day.mismatch * 1e-7, 3e-15)))
