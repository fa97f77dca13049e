"""MAP/G/1: Markovian arrivals at one server with any service time, and any waiting room.

With one stage and one server, tokens only divide those present into holders and the rest, so a
token line is the same queue as a station. The chain at departures gives the count and the phase as
each service starts. Weighting the time within a service by those gives the time averages, and
weighting it also by the arrival rate of each phase gives what arrivals see.
"""

from dataclasses import replace

import numpy as np

from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.summaries import (
    Measures,
    imbalance,
    station_measures,
    token_line_measures,
)
from queuetwin.analytic.theory.unlimited_lists import cut_lists
from queuetwin.analytic.theory.waiting import sojourn_measures, wait_measures
from queuetwin.model import Floats, NoExactMethodError, Station, Time, TokenLine, Trace

from .constant_service_waits import ConstantServiceWait
from .departure_chain import Services, with_capacity, with_whole_batches
from .queue_moments import Moments
from .service_blocks import Feed
from .unlimited_room import unlimited_measures, unlimited_services, with_rest

OneServer = Station | TokenLine

_MOST_PHASES = 300


def obstacle(system: OneServer) -> str | None:
    if isinstance(system, TokenLine):
        if len(system.stages) > 1:
            return "the line has several stages"
        servers = min(system.tokens, *system.stage_servers())
    else:
        for key in ("group", "patience", "breakdowns"):
            if getattr(system, key) is not None:
                return f"'{key}' is set"
        servers = system.server_count()
    if servers > 1:
        return "there are several servers"
    phases = system.arrivals.phase_count()
    if phases is None:
        return "the arrivals are neither a MAP nor phase-type"
    if phases > _MOST_PHASES:
        return f"the arrivals have {phases:,} phases, past the limit of {_MOST_PHASES}"
    return None


def solve(system: OneServer) -> Answer:
    admission = Admission.of(system)
    services, moments = _steady(system, admission)
    times, epochs = np.vstack([services.idle, services.busy[1:]]).T
    # The count rises past each level as often as a departure brings it back.
    residual = imbalance(admission.crossings(epochs), services.left[: len(epochs) - 1])
    if moments is None:
        seen, cycle = epochs / epochs.sum(), float(times.sum())
        measures = _summary(system, times / cycle, seen, 1 / cycle, admission.loss(seen))
        answer = Answer(measures, residual)
    else:
        rate = system.customer_rate()
        in_system, seen = with_rest(times * rate), epochs * rate / system.arrivals.arrival_rate()
        measures = _summary(system, in_system, with_rest(seen), rate, 0.0)
        load = rate * _service(system).expected()
        exact, notes = unlimited_measures(in_system, moments, load, rate, _places(system))
        measures = {name: exact.get(name, value) for name, value in measures.items()}
        measures, truncated_mass, cut_notes = cut_lists(measures)
        residual = max(residual, abs(float(in_system.sum()) - 1))
        answer = Answer(measures, residual, truncated_mass, notes=notes + cut_notes)
    return _with_waits(answer, system, services, admission)


def _service(system: OneServer) -> Time:
    service = system.stages[0] if isinstance(system, TokenLine) else system.services()[0]
    assert isinstance(service, Time)
    return service


def _places(system: OneServer) -> int:
    """The count above which the system's own measures look: its tokens, or its one server."""
    return system.tokens if isinstance(system, TokenLine) else 1


def _steady(system: OneServer, admission: Admission) -> tuple[Services, Moments | None]:
    """The chain's solution, and the moments of the queue where it has no limit."""
    assert not isinstance(system.arrivals, Trace)
    silent, arriving = system.arrivals.matrices()
    feed, service = Feed(silent, arriving, admission.sizes), _service(system)
    if admission.capacity is None:
        return unlimited_services(feed, service, system.customer_rate(), _places(system))
    if admission.whole:
        return with_whole_batches(feed, service, admission, admission.capacity), None
    return with_capacity(feed, service, admission.capacity), None


def _summary(
    system: OneServer, in_system: Floats, seen: Floats, rate: float, loss: float
) -> Measures:
    if isinstance(system, TokenLine):
        return token_line_measures(
            system, in_system=in_system, seen=seen, admitted_rate=rate, loss=loss
        )
    measures = station_measures(
        system, in_system=in_system, seen=seen, admitted_rate=rate, loss=loss
    )
    return measures | ({"busy_1": measures["utilization"]} if system.lists_servers() else {})


def _with_waits(
    answer: Answer, system: OneServer, services: Services, admission: Admission
) -> Answer:
    asked = [name for name in system.measure_names() if name.startswith(("wait_", "sojourn_"))]
    if not asked:
        return answer
    atoms = _service(system).atoms()
    if atoms is None or len(atoms[0]) > 1:
        reason = "the distribution of a wait is exact only for constant or phase-type service"
        return replace(answer, missing=dict.fromkeys(asked, reason))
    rest = float(with_rest(services.left[:-1])[-1]) if admission.capacity is None else 0.0
    wait = ConstantServiceWait(services, admission, float(atoms[0][0]), rest)
    try:
        measures = wait_measures(system.ask, wait, float(answer.measures["mean_wait"]))
        measures |= sojourn_measures(system.ask, wait.then_served)
    except NoExactMethodError as error:
        return replace(answer, missing=dict.fromkeys(asked, str(error)))
    return replace(answer, measures={**answer.measures, **measures})


_NAME = "embedded chain at departures (MAP/G/1)"
STATION_METHOD = Method(_NAME, Station, obstacle, solve)
TOKEN_LINE_METHOD = Method(_NAME, TokenLine, obstacle, solve)
