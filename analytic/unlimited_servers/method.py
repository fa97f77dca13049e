"""M/G/∞ from the start, with initial customers who are new or part of the way through.

Those who have come by the time t and are still there are Poisson, with the mean λ E[min(S, t)].
Each initial customer is still there with the chance P(S > t). If its age is stationary, that chance
is 1 − E[min(S, t)] / E[S], so a station that starts with its mean number keeps that mean.
"""

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.clock.stays import Stay
from queuetwin.analytic.clock.unlimited import count_lists
from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.by_class import service_of
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, transient_answer
from queuetwin.model import Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

_FLOOR = 1e-12  # The chance of staying is a difference.


def _condition(station: Station) -> str | None:
    return None if station.is_unlimited() else "the servers are not unlimited"


def _solve(station: Station) -> Answer:
    stay, times = Stay(service_of(station.routing().visits[0])), np.array(station.ask.times)
    stayed, staying = stay.up_to(times), stay.outlasts(times)
    if station.initial_age == "stationary":
        staying = np.clip(1 - stayed / stay.mean, 0.0, 1.0)
    means = station.customer_rate() * np.maximum(stayed, 0.0)
    lists = count_lists(means, 0.0, station.initial, staying, False)
    return transient_answer(lists, None, NEGLIGIBLE_TAIL)


_KEYS = keys.plain("initial") | keys.INITIAL_AGE | {"servers": ["unlimited"]}
_KEYS |= {"arrivals": [EXPONENTIAL], "service": [GENERAL]}
_NAME = "closed form for unlimited servers (M/G/∞), from the start"
TRANSIENT = Method(_NAME, _solve, {"station": _KEYS}, _condition, floor=_FLOOR)
