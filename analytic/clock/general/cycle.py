"""The start from which a cycle repeats itself."""

from collections.abc import Sequence

import numpy as np

from queuetwin.analytic.clock.busyness import Draws
from queuetwin.analytic.clock.day import SAME
from queuetwin.analytic.clock.fixed_point import PLAIN_CYCLES, fixed_point
from queuetwin.analytic.theory.traffic import prefix_of
from queuetwin.common.arrays import resized
from queuetwin.model import Floats, NoExactMethodError
from queuetwin.model.systems.drift import drifts

from .day import MOST_LOST, Day, LegCache, distance
from .following import Mass, follow
from .rules import Shifts

_SEEN = 1e-5  # So likely a count is passed often enough for a cycle to show it.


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
        day.check()
        if day.mismatch <= SAME:
            _check_peaks(day)
            return day
        is_slow = cycles >= PLAIN_CYCLES and day.mismatch > before / 2
        start, before = _by_krylov(day, end) if is_slow else end, day.mismatch


def _check_peaks(day: Day) -> None:
    """Cycles seem to repeat at one level of a bistable queue if the way to the other is rare."""
    system = day.model.system
    for drift in drifts(system):
        name = prefix_of(drift.place) + "in_system"
        last = min(drift.last_setback, system.largest_count(name) or drift.last_setback)
        is_seen = resized(day.count_lists()[name], last + 1) > _SEEN
        if (np.diff(is_seen.astype(int)) < 0).any():
            raise NoExactMethodError(
                "a 'clock' that repeats is not supported where classes or a network may be "
                f"bistable: at a rare count of {last:,}, more join or the service slows"
            )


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
