"""MAP/G/1: Markovian arrivals at one server with any service time, and any waiting room.

With one stage and one server, tokens only divide those present into holders and the rest, so a
token line is the same queue as a station. The chain at departures gives the count and the phase as
each service starts. Weighting the time within a service by those gives the time averages, and
weighting it also by the arrival rate of each phase gives what arrivals see.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import Floats, NoExactMethodError, Station, Time, TokenLine, Trace
from .admission import Admission
from .constant_service_waits import ConstantServiceWait
from .departure_chain import (
    Services,
    first_descent,
    idle_phases,
    with_capacity,
    with_whole_batches,
    without_capacity,
)
from .method import Answer, Method
from .queue_moments import Moment, waiting_moments
from .service_blocks import Feed, check_size, service_blocks
from .summaries import Measures, imbalance, station_measures, token_line_measures
from .unlimited_lists import LONGEST_LIST, cut_lists, queue_measures
from .waiting import sojourn_measures, wait_measures

OneServer = Station | TokenLine

_MOST_PHASES = 300
_LIST_WORK = 2e9  # A list is not made longer at more than this cost, a second or two.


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


class _Steady(NamedTuple):
    """`moments` are those of `waiting_moments`, where there is no capacity."""

    services: Services
    moments: tuple[Moment, Moment] | None = None


def solve(system: OneServer) -> Answer:
    admission = Admission.of(system)
    services, moments = _steady(system, admission)
    times, epochs = np.vstack([services.idle, services.busy[1:]]).T
    residual = imbalance(admission.crossings(epochs), services.left[: len(epochs) - 1])
    if moments is None:
        seen, cycle = epochs / epochs.sum(), float(times.sum())
        measures = _summary(system, times / cycle, seen, 1 / cycle, admission.loss(seen))
        answer = Answer(measures, residual)
    else:
        rate = system.customer_rate()
        seen = epochs * rate / system.arrivals.arrival_rate()
        answer = _unlimited_answer(system, times * rate, seen, moments, residual)
    return _with_waits(answer, system, services, admission)


def left_by_departures(system: OneServer) -> Floats:
    """The distribution of the number that a departure leaves behind.

    Only with single Poisson arrivals and no capacity is it the time average. It never reaches a
    capacity; with none, it stops where the method's lists do, or later.
    """
    problem = obstacle(system)
    if problem is not None:
        raise NoExactMethodError(f"the chain at departures does not apply, since {problem}")
    return _steady(system, Admission.of(system)).services.left


def _service(system: OneServer) -> Time:
    service = system.stages[0] if isinstance(system, TokenLine) else system.services()[0]
    assert isinstance(service, Time)
    return service


def _places(system: OneServer) -> int:
    """The count above which the system's own measures look: its tokens, or its one server."""
    return system.tokens if isinstance(system, TokenLine) else 1


def _steady(system: OneServer, admission: Admission) -> _Steady:
    assert not isinstance(system.arrivals, Trace)
    silent, arriving = system.arrivals.matrices()
    feed, service = Feed(silent, arriving, admission.sizes), _service(system)
    if admission.capacity is None:
        return _unlimited(feed, service, system.customer_rate(), _places(system))
    if admission.whole:
        return _Steady(with_whole_batches(feed, service, admission, admission.capacity))
    return _Steady(with_capacity(feed, service, admission.capacity))


def _unlimited(feed: Feed, service: Time, rate: float, places: int) -> _Steady:
    """Lengthen the list until its end is negligible, or until that would cost too much."""
    clock, phases = feed.clock(service), len(feed.silent)
    descent = first_descent(feed, clock)
    idle = idle_phases(descent, rate * service.expected())
    length, blocks, negligible = 2 * places + 126, None, 0.0
    while True:
        block_work = 0.0
        if blocks is None or blocks.ends[-1].max() > negligible:
            blocks = service_blocks(feed, clock, length + 1, descent)
            block_work = blocks.work
        list_work = length * len(blocks.ends) * phases * (phases + 2) / 4
        check_size(list_work, 0.0, length, phases)
        services = without_capacity(feed, blocks, descent, idle / rate, length)
        times = services.busy[:, 0] * rate
        squares = times * np.maximum(np.arange(length) - places, 0.0) ** 2
        ended = _last_quarter(times) < 1e-17 and _last_quarter(squares) <= 1e-14 * squares.sum()
        if ended or 2 * length > LONGEST_LIST + places or 3 * (block_work + list_work) > _LIST_WORK:
            return _Steady(services, waiting_moments(feed, clock, idle))
        length, negligible = 2 * length, 1e-30 * float(times[places + 1 :].sum())


def _last_quarter(terms: Floats) -> float:
    return float(terms[-(len(terms) // 4) :].sum())


def _total(terms: Floats, formula: Moment) -> float:
    """The sum of a series whose first `terms` are listed, and for which there is a `formula`.

    The formula subtracts, so a small total is better taken from a list that has run its course.
    """
    listed = float(terms.sum())
    ended = _last_quarter(terms) <= max(1e-15 * listed, formula.noise)
    return listed if ended and formula.value < math.inf else max(formula.value, listed)


def _with_rest(entries: Floats) -> Floats:
    rest = 1 - entries.sum() if _last_quarter(entries) > 1e-16 else 0.0
    return np.append(entries, max(rest, 0.0))


def _unlimited_answer(
    system: OneServer,
    in_system: Floats,
    seen: Floats,
    moments: tuple[Moment, Moment],
    residual: float,
) -> Answer:
    rate, counts = system.customer_rate(), np.arange(len(in_system), dtype=float)
    load, whole = rate * _service(system).expected(), _with_rest(in_system)
    measures = _summary(system, whole, _with_rest(seen), rate, 0.0)
    waiting = np.maximum(counts - 1, 0.0)
    mean, square = (_total(in_system * waiting**k, moments[k - 1]) for k in (1, 2))
    variance = square - mean**2 if square < math.inf else math.inf
    exact = queue_measures(mean, variance, load, rate)
    if isinstance(system, TokenLine):
        awaiting = mean + load - float(measures["mean_tokens_held"])
        terms = in_system * np.maximum(counts - system.tokens, 0.0)
        exact["mean_awaiting_token"] = _total(terms, Moment(awaiting, moments[0].noise))
    measures = {name: exact.get(name, value) for name, value in measures.items()}
    measures, truncated_mass, notes = cut_lists(measures)
    infinite = [name for name, value in exact.items() if name in measures and value == math.inf]
    if infinite:
        order = "second" if mean == math.inf else "third"
        notes += (
            f"The service time has no finite {order} moment, so these are infinite: {', '.join(infinite)}.",
        )
    return Answer(measures, max(residual, abs(float(whole.sum()) - 1)), truncated_mass, notes=notes)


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
    rest = float(_with_rest(services.left[:-1])[-1]) if admission.capacity is None else 0.0
    wait = ConstantServiceWait(services, admission, float(atoms[0][0]), rest)
    measures = wait_measures(system.ask, wait, float(answer.measures["mean_wait"]))
    measures |= sojourn_measures(system.ask, wait.then_served)
    return replace(answer, measures=answer.measures | measures)


_NAME = "embedded chain at departures (MAP/G/1)"
STATION_METHOD = Method(_NAME, Station, obstacle, solve)
TOKEN_LINE_METHOD = Method(_NAME, TokenLine, obstacle, solve)
