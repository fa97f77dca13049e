"""M/D/c with no capacity: Poisson arrivals at servers that each take the constant time d.

All who are in service now have left d later, and nobody else has. So the number present then is the
number Q waiting now plus the Poisson arrivals in between (Crommelin), and `ladder` gives Q. For t
from (k - 1) d up to k d, a customer waits at most t if Q plus the arrivals in k d - t is below k c
(Franx, "A simple solution for the M/D/c waiting time distribution").
"""

import math

import numpy as np

from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.mixed_poisson import events_during
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.analytic.numerics.uniformization import poisson_span, poisson_weights
from queuetwin.analytic.theory.lists import LONGEST_LIST
from queuetwin.analytic.theory.measures import beyond, imbalance, station_measures
from queuetwin.analytic.theory.waiting import Delayed, TimeDistribution, with_asked_times
from queuetwin.model import Floats, NoExactMethodError, Station
from queuetwin.model.arrays import resized
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

from .ladder import Ladder
from .stations import answer_for, service_of, single_arrivals, unless_alike
from .times import constant

_MOST_SERVERS = 20_000
_DEPTH = 55.0  # The queue is followed until it has fallen by exp(-55).


def _condition(station: Station) -> str | None:
    if constant(service_of(station)) is None:
        return "the service time is not constant"
    return unless_alike(station)


def _waiting(station: Station, offered: float) -> Floats:
    """The distribution of the number waiting, as far as it matters."""
    servers = station.server_count()
    check_size("M/D/c", servers, _MOST_SERVERS, "servers")
    # The tail falls by at least servers / offered with each customer.
    length = _DEPTH / math.log(servers / offered) + 2
    check_size(f"M/D/c at load {offered / servers:.9g}", length, 2 * LONGEST_LIST, "places")
    size = poisson_span(offered)[1] + 1
    ladder = Ladder.of(events_during(service_of(station), station.customer_rate(), size), servers)
    heights = ladder.heights(np.ones(1), math.ceil(length))
    return heights / float(heights.sum())


def solve(station: Station) -> Answer:
    if station.most_in_system() is not None:
        raise NoExactMethodError(
            "with constant service at several servers and a limited waiting room, who is refused "
            "depends on the time left at every server; remove the limit, or use simulate"
        )
    rate, value = station.customer_rate(), service_of(station).expected()
    servers, waiting = station.server_count(), _waiting(station, rate * value)
    first, arriving = poisson_weights(rate * value)
    present = np.pad(np.convolve(waiting, arriving), (first, servers + 2))
    measures = station_measures(station, present, present, rate, 0.0)
    unserved = abs(float(measures["utilization"]) * servers / (rate * value) - 1)
    residual = imbalance(resized(beyond(present, servers), len(waiting)), waiting) + unserved
    wait = _Wait(waiting, rate, value, servers)
    answer = answer_for(station, measures, residual)
    return with_asked_times(answer, station.ask, lambda: wait, lambda: Delayed(wait, value))


class _Wait(TimeDistribution):
    def __init__(self, waiting: Floats, rate: float, value: float, servers: int) -> None:
        self._rate, self._value, self._servers = rate, value, servers
        self._below = np.append(0.0, waiting.cumsum())
        self._from = np.append(sums_from(waiting), 0.0)

    def tails(self, time: float) -> tuple[float, float]:
        whole, part = divmod(time, self._value)
        if whole > len(self._below):
            return 1.0, 0.0
        first, arriving = poisson_weights(self._rate * (self._value - part))
        limits = (int(whole) + 1) * self._servers - first - np.arange(len(arriving))
        below, above = (sums.take(limits, mode="clip") for sums in (self._below, self._from))
        return float(arriving @ below), float(arriving @ above)


_KEYS = single_arrivals(arrivals=EXPONENTIAL, service=GENERAL)
METHOD = Method("Crommelin's equations (M/D/c)", solve, {"station": _KEYS}, _condition)
