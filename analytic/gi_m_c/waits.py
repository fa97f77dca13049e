"""The wait and the sojourn at identical exponential servers, first come, first served.

A customer who takes place n in the system waits for n - c departures, which are the events of a
Poisson process at the rate of all c servers. Each later event ends that customer's own service
with probability 1 / c. So either time is over by t if enough events have come by then.
"""

import math

import numpy as np

from queuetwin.analytic.numerics.recurrences import renewal_terms, sums_from
from queuetwin.analytic.numerics.uniformization import poisson_span, poisson_weights
from queuetwin.model import Floats

from .departures import events_to_empty


class EventTime:
    """The `Tails` of the time to event number k, which has probability `needed[k]`.

    Larger k have the mass `rest`, and fall by exp(-decay) each.
    """

    def __init__(self, needed: Floats, rest: float, decay: float, rate: float) -> None:
        self._needed, self._rest, self._decay, self._rate = needed, rest, decay, rate
        self._at_most, self._more = needed.cumsum(), sums_from(np.append(needed[1:], rest))

    def __call__(self, time: float) -> tuple[float, float]:
        mean, last = self._rate * time, len(self._needed) - 1
        if poisson_span(mean)[0] > last:
            if not self._rest or self._decay == math.inf:
                return 1.0, 0.0
            log_left = self._decay * last + mean * math.expm1(-self._decay)
            done = self._at_most[-1] - self._rest * math.expm1(log_left)
            return float(done), self._rest * math.exp(log_left)
        first, weights = poisson_weights(mean)
        counts = first + np.arange(len(weights))
        at_most, more = (
            self._at_most.take(counts, mode="clip"),
            self._more.take(counts, mode="clip"),
        )
        logs = -self._decay * (counts[counts > last] - last)
        at_most[counts > last] -= self._rest * np.expm1(logs)
        more[counts > last] *= np.exp(logs)
        return float(weights @ at_most), float(weights @ more)

    def then_served(self, servers: int) -> "EventTime":
        """This time followed by a service at one of `servers`."""
        left = self._rest * np.exp(-self._decay * np.arange(1, events_to_empty(servers) + 1))
        waits = np.append(
            self._needed, np.append(self._rest, left[:-1]) * -math.expm1(-self._decay)
        )
        ending = renewal_terms(waits / servers, np.array([1 - 1 / servers]), len(waits))
        rest = left[-1] + ending[-1] * (servers - 1)
        return EventTime(np.append(0.0, ending), float(rest), self._decay, self._rate)
