"""GI^X/M/c/N: any renewal arrivals, in batches, at identical exponential servers.

The number in the system just before each batch is a Markov chain. A step adds the part of the batch
that is admitted (matrix J), then takes away those served during one gap (matrix P), so what batches
see is the solution of a = a J P. With batches at rate lambda and service at rate mu, the count
crosses each level as often up as down, which gives the time averages p:

    min(n, c) mu p(n) = lambda (the sum over i < n of a(i) P(a batch takes i to n or above)).

`departures` gives P, `arrival_chain` solves for a and p, `ladder` takes the states above c when
there is no capacity, and `waits` gives the distributions of the wait and the sojourn.

Source: El-Taha and Michaud, "An efficient method to compute the stationary probabilities of the
GI^X/M/c/N model".
"""

from functools import partial

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.lists import cut_lists
from queuetwin.analytic.theory.measures import (
    queue_measures,
    station_measures,
)
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Floats, Station, Time
from queuetwin.model.systems.features import ANY_BATCH, EXPONENTIAL, GENERAL

from .arrival_chain import Occupancy, occupancy
from .waits import time_in


def _condition(station: Station) -> str | None:
    services = station.services() if station.lists_servers() else station.services()[:1]
    means = {station.mean_service(service, 1) for service in services}
    return "the servers differ in speed" if len(means) > 1 else None


def solve(station: Station) -> Answer:
    assert isinstance(station.arrivals, Time)
    servers, admission = station.server_count(), Admission.of(station)
    mean_service = station.mean_service(station.services()[0], 1)
    found = occupancy(station.arrivals.resolved(), admission, servers, mean_service)
    measures, missing = _steady_measures(station, found, admission, mean_service), {}
    if station.lists_servers():
        names = [f"busy_{number + 1}" for number in range(servers)]
        busy = _busy_shares(station, found, float(measures["utilization"]))
        if busy is None:
            missing = dict.fromkeys(names, "the method counts busy servers, but not which they are")
        else:
            measures |= dict(zip(names, busy.tolist(), strict=True))
    answer = Answer(measures, found.residual, missing=missing)
    answer = cut_lists(answer) if admission.capacity is None else answer
    wait = partial(time_in, found, servers, servers / mean_service, with_service=False)
    return with_asked_times(answer, station.ask, wait, partial(wait, with_service=True))


def _steady_measures(
    station: Station, found: Occupancy, admission: Admission, mean_service: float
) -> Measures:
    servers = station.server_count()
    if admission.capacity is not None:
        busy = np.minimum(np.arange(len(found.in_system)), servers) @ found.in_system
        rate, loss = float(busy) / mean_service, admission.loss(found.seen)
        return station_measures(station, found.in_system, found.seen, rate, loss)
    rate, in_system = station.customer_rate(), found.with_rest(found.in_system)
    measures = station_measures(station, in_system, found.with_rest(found.seen), rate, loss=0.0)
    return measures | queue_measures(*found.waiting_moments(servers), rate * mean_service, rate)


def _busy_shares(station: Station, found: Occupancy, utilization: float) -> Floats | None:
    """The share of time that each server is busy, where the count alone decides it."""
    servers, weights = station.server_count(), set(station.weights or (0.0,))
    if servers == 1 or (len(weights) == 1 and weights != {0.0} and not station.jockeying):
        return np.full(servers, utilization)
    if station.jockeying and weights == {0.0}:  # The busy servers are always the first listed.
        return sums_from(found.with_rest(found.in_system))[1 : servers + 1]
    return None


_KEYS = keys.station(arrivals=[GENERAL], batch=ANY_BATCH, service=EXPONENTIAL)
METHOD = Method("embedded chain at arrivals (GI^X/M/c/N)", solve, {"station": _KEYS}, _condition)
