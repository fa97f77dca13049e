"""Erlang A: with an exponential patience of rate theta, the number present is born and dies.

One who finds k waiting is offered the sum V of exponential times at the rates c mu + j theta, for
j from 0 to k, so exp(-theta V) has a beta distribution. That customer is served with the chance
c mu / (c mu + (k + 1) theta), and the wait is then such a sum with j from 1 to k + 1.
"""

import math

import numpy as np
from scipy.special import betainc, betaincc

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.recurrences import from_ratios
from queuetwin.analytic.theory.waiting import ImpatientWait
from queuetwin.model import Floats

from .call_centre import LONGEST_QUEUE, CallCentre

_DEPTH = 80.0  # With no limit, the queue is followed until it is exp(-80) of its likeliest length.


def _longest(centre: CallCentre, patience: float) -> int:
    """A number waiting past which the queue is negligible."""
    likeliest = max(centre.rate - centre.top_rate, 0.0) * patience
    further = 64
    while True:
        check_size("the queue", likeliest + further, 2 * LONGEST_QUEUE, "places")
        leaving = centre.top_rate + (likeliest + np.arange(further)) / patience
        if np.log(leaving / centre.rate).sum() > _DEPTH:
            return math.ceil(likeliest) + further
        further *= 2


class ErlangA(ImpatientWait):
    """The distribution `in_system`, the share of the admitted who give up, and their wait."""

    def __init__(self, centre: CallCentre, patience: float) -> None:
        waiting = np.arange(1, 1 + (centre.room or _longest(centre, patience)))
        serving = np.arange(1, centre.servers + 1) / centre.talk
        leaving = np.append(serving, centre.top_rate + waiting / patience)
        self.in_system = from_ratios(centre.rate / leaving)
        found = self.in_system[:-1] / self.in_system[:-1].sum()
        self._at_once, queued = float(found[: centre.servers].sum()), found[centre.servers :]
        self._places, self._found = waiting[queued > 0], queued[queued > 0]
        self._patience, self._shape = patience, centre.top_rate * patience
        self.abandoning = float(self._found @ (self._places / (self._shape + self._places)))

    def _offered(self, shape: float, time: float, *, is_over: bool) -> Floats:
        """For each place, the chance that the sum from the rate shape theta up is over, or not."""
        gone, left = -math.expm1(-time / self._patience), math.exp(-time / self._patience)
        # SciPy's complement is the slower, so it serves only where `left` has lost digits.
        if gone < (0.5 if is_over else 1e-3):
            return np.asarray((betainc if is_over else betaincc)(self._places, shape, gone))
        return np.asarray((betaincc if is_over else betainc)(shape, self._places, left))

    def tails(self, time: float) -> tuple[float, float]:
        gone, left = -math.expm1(-time / self._patience), math.exp(-time / self._patience)
        above = left * float(self._found @ self._offered(self._shape, time, is_over=False))
        if above < 0.5:
            return 1 - above, above
        over = self._offered(self._shape, time, is_over=True)
        return self._at_once + float(self._found @ (gone + left * over)), above

    def served_within(self, time: float) -> float:
        served = self._found * self._shape / (self._shape + self._places)
        return self._at_once + float(served @ self._offered(self._shape + 1, time, is_over=True))
