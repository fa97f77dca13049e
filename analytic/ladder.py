"""The count seen by arrivals while every server is busy and there is no capacity: a random walk.

A step adds a batch and takes away the events of one gap. State reduction of such a walk gives the
same result at every height (Grassmann and Jain, "Numerical solutions of the waiting time
distribution and idle time distribution of the arithmetic GI/G/1 queue"): `visits` b above a
state, and `falls` of k below it. Each is a sum of non-negative terms in the other. Iterating
between them would slow down as the load nears 1, so the visits are scaled each time to the decay
rate of the queue, which is a root of one equation. With single arrivals that alone settles them.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model import AccuracyError, Floats, Time
from .admission import Admission
from .mixed_poisson import Counts, events_during
from .recurrences import lagged_sums, renewal_terms

DECAYS = 45  # A geometric sequence is negligible once it has fallen by exp(-45).
_FASTEST_DECAY = 690.0
_MOST_ROUNDS = 2_000


@dataclass(frozen=True)
class Ladder:
    """`visits[b - 1]` is the mean number of visits b above a state before falling below that.

    `falls` is the law of the first step, through any detour above a state, that ends below it.
    """

    visits: Floats
    falls: Counts
    residual: float


def events_and_decay(
    gap: Time, rate: float, admission: Admission, depth: int
) -> tuple[Counts, float]:
    """Enough of the count of events to follow any likely queue down by `depth` more, and the decay.

    Far out, the probability of n in the system is proportional to exp(-decay n).
    """
    extra = 256 + 2 * admission.reach
    while True:
        events = events_during(gap, rate, depth + extra)
        decay = _decay(events, admission)
        if not events.beyond or decay * (extra - 2 * admission.reach) >= DECAYS:
            return events, decay
        if decay and events.beyond + events.excess <= 1e-20 * decay * events.above()[depth]:
            return events, decay
        extra = min(4 * extra, math.ceil(1.1 * DECAYS / (decay or 1e-9)) + 2 * admission.reach)


def _decay(events: Counts, admission: Admission) -> float:
    """The root s > 0 of E[exp(s batch)] E[exp(-s events)] = 1, with the root at 0 divided out."""
    from scipy.optimize import brentq

    passes, above = admission.at_least()[1:], events.above()

    def growth(decay: float) -> float:
        rising = _log_sum(passes, decay) + _log_sum(events.exactly, -decay) + decay
        return rising - _log_sum(above, -decay)

    if not events.exactly[: admission.reach].any():
        return _FASTEST_DECAY
    if growth(0.0) >= 0:  # Too few events were counted to show that the queue is stable.
        return 0.0
    if growth(_FASTEST_DECAY) <= 0:
        return _FASTEST_DECAY
    return float(brentq(growth, 0, _FASTEST_DECAY, xtol=1e-17, rtol=1e-15, maxiter=500))


def ladder(events: Counts, decay: float, sizes: Floats, depth: int) -> Ladder:
    """The ladder of the walk, with falls told apart up to `depth`."""
    reach = len(sizes) - 1
    span = min(len(events), 2 * reach + math.ceil(DECAYS / decay))
    rises = lagged_sums(sizes[1:], events.exactly, reach)
    drops = lagged_sums(events.exactly[1:], sizes, span + depth)
    drops_at_least = lagged_sums(events.above(), sizes, span + depth)
    visits, falls = np.zeros(reach), np.zeros(reach)
    for _ in range(_MOST_ROUNDS):
        previous = visits
        # The chance of passing through the state b above, on the way down from a first rise.
        passing = lagged_sums(rises, renewal_terms(np.ones(1), falls, reach), reach)
        visits = passing * math.exp(-decay - _log_sum(passing, decay)) if rises.any() else rises
        heights = renewal_terms(np.ones(1), visits, span)
        leaving = float(heights @ drops_at_least[:span])
        falls = lagged_sums(drops, heights, reach) / leaving
        if reach == 1 or np.allclose(visits, previous, rtol=1e-13, atol=1e-200):
            break
    else:
        raise AccuracyError(f"the queue's ladder heights did not settle in {_MOST_ROUNDS:,} rounds")
    exactly = np.append(0.0, renewal_terms(drops[::-1], visits, len(drops))[::-1][:depth])
    beyond = float(heights @ drops_at_least[depth:])
    residual = float(np.abs(visits * leaving - passing).sum() / leaving)
    return Ladder(visits, Counts(exactly, beyond, 0.0), residual)


def _log_sum(terms: Floats, slope: float) -> float:
    """The logarithm of the sum of terms[k] exp(slope k), which itself may overflow."""
    places = np.flatnonzero(terms)
    logs = np.log(terms[places]) + slope * places
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
