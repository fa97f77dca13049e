"""GI^X/M/c/N: any renewal arrivals, in batches, at identical exponential servers."""

import numpy as np

from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.summaries import (
    Measures,
    beyond,
    mean_count,
    sd_count,
    station_measures,
)
from queuetwin.analytic.theory.unlimited_lists import cut_lists, queue_measures
from queuetwin.analytic.theory.waiting import sojourn_measures, wait_measures
from queuetwin.model import Floats, Station, Time

from .arrival_chain import Occupancy, occupancy
from .waits import EventTime


def obstacle(station: Station) -> str | None:
    for key in ("group", "patience", "breakdowns"):
        if getattr(station, key) is not None:
            return f"'{key}' is set"
    if not isinstance(station.arrivals, Time):
        return "the times between arrivals are not independent"
    means = set()
    for service in station.services() if station.lists_servers() else station.services()[:1]:
        if not isinstance(service, Time) or service.phase_count() != 1:
            return "service is not exponential"
        means.add(service.expected())
    return "the servers differ in speed" if len(means) > 1 else None


def solve(station: Station) -> Answer:
    assert isinstance(station.arrivals, Time)
    servers, admission = station.server_count(), Admission.of(station)
    mean_service = station.mean_service(station.services()[0], 1)
    found = occupancy(station.arrivals.resolved(), admission, servers, mean_service)
    measures = _steady_measures(station, found, admission, mean_service)
    measures |= _time_measures(station, found, float(measures["mean_wait"]), mean_service)
    missing: dict[str, str] = {}
    if station.lists_servers():
        names = [f"busy_{number + 1}" for number in range(servers)]
        busy = _busy_shares(station, found, float(measures["utilization"]))
        if busy is None:
            missing = dict.fromkeys(names, "the method counts busy servers, but not which they are")
        else:
            measures |= dict(zip(names, busy.tolist(), strict=True))
    if admission.capacity is not None:
        return Answer(measures, found.residual, missing=missing)
    measures, truncated_mass, notes = cut_lists(measures)
    return Answer(measures, found.residual, truncated_mass, missing, notes)


def _with_rest(entries: Floats, found: Occupancy) -> Floats:
    return np.append(entries, entries[-1] * found.per_last())


def _steady_measures(
    station: Station, found: Occupancy, admission: Admission, mean_service: float
) -> Measures:
    servers = station.server_count()
    if admission.capacity is not None:
        busy = np.minimum(np.arange(len(found.in_system)), servers) @ found.in_system
        return station_measures(
            station,
            in_system=found.in_system,
            seen=found.seen,
            admitted_rate=float(busy) / mean_service,
            loss=admission.loss(found.seen),
        )
    rate, in_system = station.customer_rate(), _with_rest(found.in_system, found)
    measures = station_measures(
        station,
        in_system=in_system,
        seen=_with_rest(found.seen, found),
        admitted_rate=rate,
        loss=0.0,
    )
    # The last entry stands for a geometric tail, which lies further out by `past` on average.
    waiting, past = beyond(in_system, servers), found.per_last()
    rest, near_mean = float(waiting[-1]), mean_count(waiting)
    spread = 1 + (2 - rest) * past + 2 * (len(waiting) - 1 - near_mean)
    variance = sd_count(waiting) ** 2 + rest * past * spread
    return measures | queue_measures(near_mean + rest * past, variance, rate * mean_service, rate)


def _time_measures(
    station: Station, found: Occupancy, mean_wait: float, mean_service: float
) -> Measures:
    ask, servers = station.ask, station.server_count()
    if not (ask.wait_within or ask.wait_quantiles or ask.sojourn_within):
        return {}
    # Customers take place n as often as a departure leaves it.
    places = found.in_system * np.minimum(np.arange(len(found.in_system)), servers)
    places = _with_rest(places, found)
    places /= places.sum()
    wait = EventTime(beyond(places[:-1], servers), places[-1], found.decay, servers / mean_service)
    measures: Measures = {**wait_measures(ask, wait, mean_wait)}
    if ask.sojourn_within:
        measures |= sojourn_measures(ask, wait.then_served(servers))
    return measures


def _busy_shares(station: Station, found: Occupancy, utilization: float) -> Floats | None:
    """The share of time that each server is busy, where the count alone decides it."""
    servers, weights = station.server_count(), set(station.weights or (0.0,))
    if servers == 1 or (len(weights) == 1 and weights != {0.0} and not station.jockeying):
        return np.full(servers, utilization)
    if station.jockeying and weights == {0.0}:  # The busy servers are always the first listed.
        return sums_from(_with_rest(found.in_system, found))[1 : servers + 1]
    return None


METHOD = Method("embedded chain at arrivals (GI^X/M/c/N)", Station, obstacle, solve)
