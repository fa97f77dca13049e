"""An unlimited queue, cut at a length that is raised until next to nothing reaches it."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import NoExactMethodError, System, TwoBuffer
from queuetwin.model.systems.drift import drifts
from queuetwin.model.systems.routed import Routed
from queuetwin.model.systems.stability import is_stable

from .rules import ConfigT, Outcomes, Rules
from .states import MAX_STATES, Chain, Step, Transitions, check_rules, sizes
from .stationary import can_reach

ResultT = TypeVar("ResultT")

MOST_LOST = 1e-15
_FIRST_CUT = 24
_PILED_UP = 5_000
_FAR_PAST = 10  # times the longest cut, since a tail may fall much faster than it begins to


def capped(steps: Sequence[Step[ConfigT]], rules: Rules[ConfigT], cut: int) -> list[Step[ConfigT]]:
    """The steps, where one that takes the backlog past `cut` leaves the chain.

    For the long run such a step is left out altogether. Admitting part of its batch, or changing
    only the phase, could lead to states that the real system never reaches.
    """

    def within(step: Step[ConfigT]) -> Step[ConfigT]:
        def outcomes(config: ConfigT) -> Outcomes[ConfigT | None]:
            most = max(cut, rules.backlog(config))
            for weight, target in step(config):
                yield weight, None if target is None or rules.backlog(target) > most else target

        return outcomes

    moves, *arrivals = steps
    return [within(moves) if rules.moves_add_backlog else moves, *map(within, arrivals)]


def without_traps(
    chain: Chain[ConfigT], is_short: NDArray[np.bool_]
) -> tuple[Chain[ConfigT], NDArray[np.bool_]]:
    """The chain less its steps to states from which the queues can never be short again.

    Such traps arise where a step past the cut, which is left out, would free the units that the
    long queue waits for. The configurations that lose a step are given too, as near the cut.
    """
    (links,), phases = chain.links, len(chain.arrivals.start)
    is_free = can_reach(Sparse(links.inside.T), is_short.repeat(phases))
    kept = Sparse(links.inside.multiply(is_free[None, :]))
    kept.eliminate_zeros()
    loses = (links.inside @ ~is_free).reshape(-1, phases).any(axis=1)
    return replace(chain, links=[Transitions(kept, links.exits)]), np.asarray(loses)


def too_long(rules: Rules[ConfigT], cut: int) -> bool:
    return any(size > limit for size, limit, _ in sizes(rules, cut))


def past_every_peak(system: System) -> int:
    """The least cut at which a small probability shows that little lies beyond, in the long run.

    Over a finite time no such bound is needed, since all that passes the cut is counted.
    """
    found, least = drifts(system), 0
    for drift in found:
        routing, place = drift.routing, drift.place
        if routing.stations[place].has_limit() and not routing.stations[place].retry:
            continue
        if drift.inward_from < math.inf:
            least = max(least, int(drift.inward_from))
        elif drift.last_setback or routing.can_be_blocked(place):
            raise NoExactMethodError(
                f"the queue{f' at {place!r}' if place else ''} may grow again once it is long, "
                "since customers then join more readily or are served more slowly, so it cannot "
                "be cut; limit its waiting room, or use simulate"
            )
    return least


def overload_shows_from(system: System) -> float:
    """The cut from which a queue that piles up there is a sign of overload; inf if there is none.

    The load must leave stability open, and a longer queue must bring no relief.
    """
    if is_stable(system):
        return math.inf
    if isinstance(system, TwoBuffer):
        rooms, group = (system.waiting_room_a, system.waiting_room_b), system.group
        return 2 * max(group.a, group.b, group.ab, *filter(None, rooms))
    counts = [0]
    for visit in system.routing().visits if isinstance(system, Routed) else ():
        station, largest = visit.station, visit.station.group_sizes()[1]
        fades = visit.can_abandon() or station.is_unlimited() or largest is None
        if station.retry or (fades and not station.has_limit()):
            return math.inf
        room = station.most_by_room() or station.server_count() * (largest or 1)
        counts += [room, len(visit.join or ()), len(station.speeds or ())]
    return 2 * max(counts)


def with_enough_room(
    rules: Rules[ConfigT],
    attempt: Callable[[int], tuple[ResultT, float]],
    horizon: float,
    most_lost: float = MOST_LOST,
    least: int = 0,
    overload_from: float = math.inf,
) -> tuple[ResultT, int, float]:
    """The first result, its cut and its lost mass, for which `attempt` loses next to nothing.

    From `overload_from` on, a queue that piles up ever more at the cut is given up early.
    """
    cut = max(rules.least_cut(horizon), least) + 2 * rules.largest_jump() + _FIRST_CUT
    check_rules(rules, cut, f"the Markov chain with its queue cut at {cut:,}, the least possible,")
    longest = cut + bisect_left(range(cut, MAX_STATES + 1), True, key=partial(too_long, rules)) - 1
    lost = math.inf
    while True:
        before, (result, lost) = lost, attempt(cut)
        if lost <= most_lost:
            return result, cut, lost
        is_suspect = cut >= overload_from and lost >= 0.5
        grows = is_suspect and lost >= before * (1 - 1e-9)
        if grows and min(lost, 1.0) ** (_FAR_PAST * longest / cut) > most_lost:
            raise NoExactMethodError(
                f"the queue seems to grow without bound: cut at {cut:,}, it is near the cut for "
                f"{lost:.0%} of the time that anyone waits, and no less than with a shorter cut; "
                "lower the load, limit the waiting room, or use simulate"
            )
        # A geometric tail would need this; a far larger need is not worth a last, slow attempt.
        needed = cut * math.log(most_lost / 10) / math.log(min(lost, 0.5))
        too_far = 4 * cut > longest and lost < 0.01 and needed > 2 * longest
        # Nor is a stiff queue that piles up at the cut as much as it did at a shorter one.
        piles_up = most_lost < MOST_LOST and cut > _PILED_UP and lost > before / 2
        if cut >= longest or too_far or piles_up:
            raise NoExactMethodError(
                f"with the queue cut at {cut:,}, a probability of {lost:.1e} lies at the cut, and "
                f"one long enough would pass the limit of {MAX_STATES:,} states or that on "
                "transitions, or take too long; limit the waiting room, or use simulate"
            )
        cut = min(int(min(max(needed, 1.25 * cut), (2 if is_suspect else 4) * cut)), longest)
