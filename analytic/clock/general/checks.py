"""Refusing a day whose distribution is not that of a sound system: a deadlock, or a second peak."""

import numpy as np

from queuetwin.analytic.chain.part_tables import PartTable
from queuetwin.analytic.theory.traffic import prefix_of
from queuetwin.common.arrays import resized
from queuetwin.model import NoExactMethodError
from queuetwin.model.systems.drift import drifts

from .day import MOST_LOST, Day, is_settled
from .following import Mass, follow
from .totals import WITH_ORBIT, number_present

_SEEN = 1e-5  # So likely a count is passed often enough for a cycle to show it.
_STUCK = 1e-10  # customers


def check_deadlock(day: Day) -> None:
    model, routing = day.model, day.model.network.routing
    for states in {day.legs(interval)[0].states for interval in range(model.count)}:
        rows = states.rows[states.moves.known]
        states.rules.network.check(PartTable(rows, states.rules.table.states))
    may_hold_up = any(v.keeps or routing.can_be_blocked(v.place) for v in routing.visits)
    if routing.pools and may_hold_up and (routing.closed or _never_leave(day) > _STUCK):
        raise NoExactMethodError(
            "a 'clock' is not supported with 'pools' that may come to a deadlock"
        )


def _never_leave(day: Day) -> float:
    """How many stay for good if, after the pass, nobody comes and all are on duty."""
    model, levels, time = day.model, day.model.closed_levels(), day.model.interval
    mass = model.changed(day.end(), None, day.fullest(), MOST_LOST)
    while not is_settled([mass], levels):
        mass, time = Mass(mass.states, follow(mass, levels, time, MOST_LOST).end), 2 * time
    return float(mass.whole() @ (number_present(mass.states) * ~mass.states.unsettled(levels)))


def check_peaks(day: Day) -> None:
    """Cycles seem to repeat at one level of a bistable queue if the way to the other is rare."""
    system = day.model.system
    for drift in drifts(system):
        prefix, last = prefix_of(drift.place), drift.last_setback
        if not system.routing().stations[drift.place].retry:
            last = min(last, system.largest_count(f"{prefix}in_system") or last)
        is_seen = resized(day.count_lists()[prefix + WITH_ORBIT], last + 1) > _SEEN
        if (np.diff(is_seen.astype(int)) < 0).any():
            raise NoExactMethodError(
                "a 'clock' that repeats is not supported where classes or a network may be "
                f"bistable: at a rare count of {last:,}, more join or the service slows"
            )
