"""M/G/c/c and M/G/infinity: Poisson arrivals, any service time, and nobody waits.

The number present is Poisson with the mean of the offered load, cut off at the number of servers.
It depends on the service time only through its mean (Erlang's loss formula, and Palm's theorem).
"""

from functools import partial

import numpy as np

from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.recurrences import from_ratios
from queuetwin.analytic.numerics.uniformization import poisson_span
from queuetwin.analytic.theory.lists import LONGEST_LIST
from queuetwin.analytic.theory.measures import imbalance, station_measures
from queuetwin.analytic.theory.waiting import ErlangMixture, with_asked_times
from queuetwin.model import Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

from .stations import answer_for, service_of, single_arrivals, unless_alike
from .times import GivenTime


def _condition(station: Station) -> str | None:
    return "customers can wait" if station.most_waiting() != 0 else unless_alike(station)


def solve(station: Station) -> Answer:
    rate, service, most = station.customer_rate(), service_of(station), station.most_in_system()
    top = most or poisson_span(rate * service.expected())[1] + 1
    check_size("the list of the number present", top, 2 * LONGEST_LIST, "places")
    ending = np.arange(1, top + 1) / service.expected()
    present = from_ratios(rate / ending)
    admitted, loss = rate * float(present[:-1].sum()), float(present[-1]) if most else 0.0
    # Unlimited servers have no measures of their own but the idle time, which is that of one.
    counted = station.replace(servers=1) if station.is_unlimited() else station
    measures = station_measures(counted, present, present, admitted, loss, in_queue=np.ones(1))
    measures["in_queue"] = np.ones(1) if most else np.eye(2)[0]
    if station.patience:
        measures["abandon_probability"] = 0.0
    answer = answer_for(station, measures, imbalance(present[1:] * ending, present[:-1] * rate))
    no_wait = partial(ErlangMixture, rate, np.ones(1))
    return with_asked_times(answer, station.ask, no_wait, partial(GivenTime, service))


_KEYS = single_arrivals(arrivals=EXPONENTIAL, service=GENERAL) | {"patience": [GENERAL]}
_UNLIMITED = _KEYS | {"servers": ["unlimited"]}
LOSS = Method("Erlang's loss formula (M/G/c/c)", solve, {"station": _KEYS}, _condition)
UNLIMITED = Method("Palm's theorem (M/G/infinity)", solve, {"station": _UNLIMITED}, _condition)
