"""The wait and the sojourn at identical exponential servers, first come, first served.

A customer who takes place n in the system waits for n - c departures, which are the events of a
Poisson process at the rate of all c servers. Each later event ends that customer's own service
with probability 1 / c. So either time is over by t if enough events have come by then.
"""

import math

import numpy as np

from queuetwin.analytic.numerics.recurrences import renewal_terms
from queuetwin.analytic.theory.measures import beyond
from queuetwin.analytic.theory.waiting import ErlangMixture

from .arrival_chain import Occupancy
from .departures import events_to_empty


def time_in(found: Occupancy, servers: int, rate: float, *, with_service: bool) -> ErlangMixture:
    """The wait, or with the service the sojourn, where all servers together work at `rate`."""
    # Customers take place n as often as a departure leaves it.
    places = found.with_rest(found.in_system * np.minimum(np.arange(len(found.in_system)), servers))
    places /= places.sum()
    needed, rest, decay = beyond(places[:-1], servers), places[-1], found.decay
    if with_service:
        left = rest * np.exp(-decay * np.arange(1, events_to_empty(servers) + 1))
        waits = np.append(needed, np.append(rest, left[:-1]) * -math.expm1(-decay))
        ending = renewal_terms(waits / servers, np.array([1 - 1 / servers]), len(waits))
        needed, rest = np.append(0.0, ending), left[-1] + ending[-1] * (servers - 1)
    return ErlangMixture(rate, needed, float(rest), decay)
