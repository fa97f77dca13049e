"""M/M/c/N + G: Poisson arrivals at exponential servers, with a patience of any distribution.

`erlang_a` takes an exponential patience, and `offered_wait` any other. Either gives the number
present and, apart from it, the share who give up. The rest must be those whom the servers finish,
which is the residual.

Sources: Palm's Erlang A; Baccelli and Hebuterne, "On queues with impatient customers".
"""

from queuetwin.analytic.classical.stations import (
    answer_for,
    service_of,
    single_arrivals,
    unless_alike,
)
from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.measures import station_measures
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

from .call_centre import CallCentre
from .erlang_a import ErlangA
from .offered_wait import OfferedWait, Sojourn


def _condition(station: Station) -> str | None:
    if station.patience is None or station.most_waiting() == 0:
        return "nobody gives up"
    return unless_alike(station)


def solve(station: Station) -> Answer:
    rate, patience, room = station.customer_rate(), station.patience, station.most_waiting()
    assert patience is not None
    centre = CallCentre(rate, service_of(station).expected(), station.server_count(), room)
    is_exponential = patience.phase_count() == 1
    wait = ErlangA(centre, patience.expected()) if is_exponential else OfferedWait(centre, patience)
    present = wait.in_system
    admitted = rate * float(present[:-1].sum()) if room else rate
    measures = station_measures(
        station, present, present, admitted, float(present[-1]) if room else 0.0
    )
    served = float(measures["utilization"]) * centre.top_rate
    measures |= {"throughput": served, "abandon_probability": wait.abandoning}
    answer = answer_for(station, measures, abs(served / admitted + wait.abandoning - 1))

    def sojourn() -> Sojourn:
        return Sojourn(wait if isinstance(wait, OfferedWait) else OfferedWait(centre, patience))

    return with_asked_times(answer, station.ask, lambda: wait, sojourn)


_KEYS = single_arrivals(arrivals=EXPONENTIAL, service=EXPONENTIAL) | {"patience": [GENERAL]}
METHOD = Method("offered wait (M/M/c + G)", solve, {"station": _KEYS}, _condition)
