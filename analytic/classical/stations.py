"""What the classical methods ask of a station, and how they report a queue with no limit."""

import math

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures
from queuetwin.analytic.theory.lists import cut_lists
from queuetwin.model import Floats, Station, Time
from queuetwin.model.systems.features import SINGLE

INFINITE_NOTE = (
    "A distribution has so heavy a tail that some moments of the number waiting are infinite."
)


def single_arrivals(*, arrivals: str, service: str) -> keys.Handled:
    """Customers who come one by one, after renewal gaps, to servers that take one each."""
    return keys.station(arrivals=[arrivals], batch=SINGLE, service=service)


def unless_alike(station: Station) -> str | None:
    """Why the servers cannot just be counted, if so."""
    if station.server_count() > 1 and station.lists_servers():
        return "the servers are listed one by one"
    if station.server_count() > 1 and station.jockeying and service_of(station).phase_count() != 1:
        return "with 'jockeying' a service can start afresh"
    return None


def service_of(station: Station) -> Time:
    service = station.service[0] if isinstance(station.service, tuple) else station.service
    assert isinstance(service, Time)
    return service


def with_rest(entries: Floats, has_ended: bool) -> Floats:
    """The first entries of a distribution, and then all its remaining mass."""
    return np.append(entries, 0.0 if has_ended else max(1 - math.fsum(entries), 0.0))


def answer_for(station: Station, measures: Measures, residual: float) -> Answer:
    """With no limit on the queue, each list must end with all the mass from there on."""
    if station.lists_servers():
        measures["busy_1"] = measures["utilization"]
        if station.group:
            measures["mean_group_size_1"] = measures["mean_group_size"]
    notes = (INFINITE_NOTE,) if measures["sd_in_queue"] == math.inf else ()
    answer = Answer(measures, residual, notes=notes)
    return cut_lists(answer) if station.most_in_system() is None else answer
