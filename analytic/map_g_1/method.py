"""MAP/G/1: Markovian arrivals at one server with any service time, and any waiting room.

With arrival matrices D0 and D1 and a service time X, let A(k) hold the chances of k arrivals during
a service, jointly with the phase: the sum of A(k) z^k is E exp((D0 + D1 z) X). The count and the
phase just after each departure form a chain of M/G/1 type,

    x(n) = x(0) B(n) + the sum over 1 <= i <= n + 1 of x(i) A(n + 1 - i),

where B(n) is the same for a service that follows an idle period. That gives the count and the phase
as each service starts. Weighting the time within a service by those gives the time averages, and
weighting it also by the arrival rate of each phase gives what arrivals see.

With one stage and one server, tokens only divide those present into holders and the rest, so a
token line is the same queue as a station.

Sources: Luh, "A queueing model of general servers in tandem with finite buffer capacities";
Lucantoni, "New results on the single server queue with a batch Markovian arrival process".
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.lists import cut_lists
from queuetwin.analytic.theory.measures import imbalance, station_measures, token_line_measures
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Arrivals, FixedBatch, Station, System, Time, TokenLine, Trace
from queuetwin.model.systems.features import ANY_BATCH, GENERAL

from .constant_service_waits import ConstantServiceWait
from .departure_chain import with_capacity, with_whole_batches
from .service_blocks import Bmap
from .unlimited_room import unlimited_answer, unlimited_cycle, with_rest

_MOST_PHASES = 300
_MANY_STEPS, _FEW_STATES = 1_000, 64  # in a mean service, and for each count


def _condition(arrivals: Arrivals, servers: int) -> str | None:
    if (phases := arrivals.phase_count() or 0) > _MOST_PHASES:
        return f"the arrivals have {phases:,} phases, past the limit of {_MOST_PHASES}"
    return "there are several servers" if servers > 1 else None


def _station_condition(station: Station) -> str | None:
    return _condition(station.arrivals, station.server_count())


def _line_condition(line: TokenLine) -> str | None:
    if len(line.stages) > 1:
        return "the line has several stages"
    return _condition(line.arrivals, min(line.tokens, *line.stage_servers()))


def unless_stiff(system: System) -> str | None:
    """None if this method would take many steps in each service, and the general chain is narrow.

    The steps follow the fastest arrival phase, while a chain costs the same at any rates.
    """
    method: Method[Any] = TOKEN_LINE_METHOD if isinstance(system, TokenLine) else STATION_METHOD
    if reason := method.obstacle(system):
        return reason
    assert isinstance(system, Station | TokenLine)
    (service,) = system.stages if isinstance(system, TokenLine) else system.services()
    assert isinstance(service, Time)
    assert not isinstance(system.arrivals, Trace)
    silent, _ = system.arrivals.matrices()
    is_stiff = -silent.diagonal().min() * service.expected() > _MANY_STEPS
    is_narrow = len(silent) * (service.phase_count() or math.inf) <= _FEW_STATES
    return None if len(silent) > 1 and is_stiff and is_narrow else "the arrivals are not stiff"


def solve_station(station: Station) -> Answer:
    (service,) = station.services()
    assert isinstance(service, Time)
    answer = _solve(station, service, Admission.of(station), 1, station_measures)
    if station.lists_servers():
        answer.measures["busy_1"] = answer.measures["utilization"]
    return answer


def solve_line(line: TokenLine) -> Answer:
    admission = Admission(line.most_in_system(), FixedBatch(size=1))
    return _solve(line, line.stages[0], admission, line.tokens, token_line_measures)


def _solve(
    system: Station | TokenLine,
    service: Time,
    admission: Admission,
    tokens: int,
    summary: Callable[..., Measures],
) -> Answer:
    """`summary` gives the system's measures, some of which look at the counts above `tokens`."""
    assert not isinstance(system.arrivals, Trace)
    silent, arriving = system.arrivals.matrices()
    bmap, rate, formulas = Bmap(silent, arriving, admission.sizes), system.customer_rate(), None
    if admission.capacity is None:
        cycle, formulas = unlimited_cycle(bmap, service, rate, tokens)
    elif admission.whole:
        cycle = with_whole_batches(bmap, service, admission, admission.capacity)
    else:
        cycle = with_capacity(bmap, service, admission.capacity)
    times, epochs = np.vstack([cycle.idle, cycle.busy[1:]]).T
    # The count rises past each level as often as a departure brings it back.
    residual = imbalance(admission.crossings(epochs), cycle.left[: len(epochs) - 1])
    if formulas is None:
        seen, period = epochs / epochs.sum(), float(times.sum())
        measures = summary(system, times / period, seen, 1 / period, admission.loss(seen))
        answer = Answer(measures, residual)
    else:
        in_system, seen = with_rest(times * rate), epochs * rate / system.arrivals.arrival_rate()
        measures = summary(system, in_system, with_rest(seen), rate, 0.0)
        residual = max(residual, abs(float(in_system.sum()) - 1))
        answer = cut_lists(
            unlimited_answer(Answer(measures, residual), in_system[:-1], formulas, rate, tokens)
        )
    wait = partial(ConstantServiceWait, cycle, admission, service, with_service=False)
    return with_asked_times(answer, system.ask, wait, partial(wait, with_service=True))


_NAME = "embedded chain at departures (MAP/G/1)"
_STATION = {"station": keys.station(arrivals=keys.MARKOVIAN, batch=ANY_BATCH, service=GENERAL)}
_LINE = {"token-line": keys.token_line(stages=GENERAL)}
STATION_METHOD = Method(_NAME, solve_station, _STATION, _station_condition)
TOKEN_LINE_METHOD = Method(_NAME, solve_line, _LINE, _line_condition)
