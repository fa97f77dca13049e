"""M/G^[a,b]/1: one server starts once a wait and takes up to b, for a time that may go by size.

The number waiting at the end of each service is a Markov chain (Bailey; Neuts, "A general class of
bulk queues with Poisson input"), which `limited` and `unlimited` solve. A service spends the mean
time P(A > k) / rate with k arrivals so far, where A is the number of all its arrivals, and that
gives the time averages.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.classical.stations import answer_for, single_arrivals, with_rest
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.lists import LONGEST_LIST
from queuetwin.analytic.theory.measures import queue_measures, station_measures
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.common.arrays import resized
from queuetwin.model import AccuracyError, Floats, Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

from .limited import ends_with_growing_groups, ends_within
from .server import BulkServer, Cycle, cycle_from
from .unlimited import taking_all, taking_up_to
from .waits import sojourn_of, wait_of

_LIST_WORK = 4e8  # A list is not made longer for its own sake at more than this cost, a second.
_MOST_WORK = 5e9
_MOST_KEPT_FLOATS = 2e7


class _Arrivals(NamedTuple):
    """The mean arrivals of a cycle who find each number waiting and get in, or are refused.

    `present` counts both kinds by the number present. As arrivals are Poisson, each is also a time.
    """

    admitted: Floats
    refused: Floats
    present: Floats


def _arrivals(cycle: Cycle, length: int) -> _Arrivals:
    admitted, refused = resized(cycle.idle, length), np.zeros(length)
    present = admitted.copy()
    for kind in cycle.services:
        above, sizes = kind.arrivals.above(), np.flatnonzero(kind.present)
        if not len(sizes):
            continue
        found = np.convolve(kind.left, above)[:length][: kind.room]
        admitted[: len(found)] += found
        if kind.room is None:
            found = np.convolve(kind.present[sizes[0] :], above)[: length - sizes[0]]
            present[sizes[0] : sizes[0] + len(found)] += found
            continue
        excesses = kind.arrivals.excesses()
        for size, left in kind.by_size():
            lost = float(left @ excesses.take(kind.room - np.arange(len(left)), mode="clip"))
            refused[kind.room] += lost
            present[size : size + kind.room] += resized(np.convolve(left, above), kind.room)
            present[size + kind.room] += lost
    return _Arrivals(admitted, refused, present)


def _residual(cycle: Cycle, admitted: Floats) -> float:
    """The number waiting rises past each level as often as the start of a service takes it back."""
    net = np.zeros(len(admitted))
    for kind in cycle.services:
        net += resized(kind.left, len(net)) - resized(kind.present, len(net))
    taken = sum(kind.taken for kind in cycle.services)
    return float(np.abs(net.cumsum() - admitted).max() / min(taken, 1.0))


def _server_measures(server: BulkServer, cycle: Cycle) -> tuple[Floats, float]:
    """The arrivals of a cycle while the server is idle and busy, and the mean size while busy."""
    busy = sum(kind.share * kind.mean for kind in cycle.services)
    held = sum(kind.taken * kind.mean for kind in cycle.services)
    return np.array([cycle.idle.sum(), server.rate * busy]), held / busy


def _limited(server: BulkServer, most: int) -> tuple[Cycle, Measures, float]:
    room = server.room(server.least) or 0
    ends = ends_within(server, room)
    cycle = cycle_from(server, ends, room + 1, server.size(room))
    admitted, refused, present = _arrivals(cycle, most + 1)
    busy, group_size = _server_measures(server, cycle)
    total, present = float(busy.sum()), present / busy.sum()
    rate, loss = server.rate * float(admitted.sum()) / total, float(refused.sum()) / total
    waiting = (admitted + refused) / total
    measures = station_measures(server.station, present, present, rate, loss, waiting, busy / total)
    return cycle, measures | {"mean_group_size": group_size}, _residual(cycle, admitted)


def _waiting_moments(server: BulkServer, cycle: Cycle, total: float) -> tuple[float, float]:
    """The mean and variance of the number waiting, where a cycle has `total` arrivals."""
    counts, (left, left_squared) = np.arange(len(cycle.idle)), cycle.left_moments
    kinds = [kind for kind in cycle.services if kind.share > 0]
    _, second, third = np.sum([kind.share * server.moments(kind.mean) for kind in kinds], axis=0)
    full = server.moments(cycle.services[-1].mean)
    mean = float(counts @ cycle.idle + left * full[0] + second / 2) / total
    if third == math.inf:
        return mean, math.inf
    square = (
        counts**2 @ cycle.idle + left_squared * full[0] + left * full[1] + third / 3 + second / 2
    )
    return mean, float(square) / total - mean**2


def _unlimited_cycle(server: BulkServer) -> tuple[Cycle, int, bool]:
    """With lists as long as they matter or can be afforded: their length, and which it was."""
    largest = server.largest
    if largest is None and server.is_by_size:
        ends = ends_with_growing_groups(server)
        return cycle_from(server, ends, len(ends), len(ends) - 1), 2 * len(ends), True
    length, before = 256 + 4 * (largest or server.least), (0.0, 0.0)
    while True:
        cycle = taking_up_to(server, largest, length) if largest else taking_all(server, length)
        last, total = cycle.services[-1], float(_server_measures(server, cycle)[0].sum())
        unlisted = max(kind.arrivals.beyond for kind in cycle.services)
        present = _arrivals(cycle, length).present
        if present[-length // 8 :].sum() < 1e-16 * total and unlisted < 1e-16:
            return cycle, length, True
        work = 2 * length * len(last.arrivals) * (2 if unlisted else 1)
        is_longest = 2 * length > min(LONGEST_LIST, _MOST_KEPT_FLOATS / len(cycle.services))
        # Arrivals past the list are taken to have forgotten their number, modulo the group.
        means = _waiting_moments(server, cycle, total)[0], total
        is_mixed = not largest or unlisted < 1e-16 or np.allclose(before, means, 1e-9, 0)
        if is_mixed and (is_longest or work > _LIST_WORK):
            return cycle, length, False
        if is_longest or work > _MOST_WORK:
            raise AccuracyError("the service time has too long a tail for groups this large")
        length, before = 2 * length, means


def _unlimited(server: BulkServer) -> tuple[Cycle, Measures, float]:
    cycle, length, has_ended = _unlimited_cycle(server)
    listed = length if has_ended else length - (server.largest or 0)
    admitted, _, present = _arrivals(cycle, listed)
    busy, group_size = _server_measures(server, cycle)
    total, rate = float(busy.sum()), server.rate
    present, waiting = (with_rest(found / total, has_ended) for found in (present, admitted))
    measures = station_measures(server.station, present, present, rate, 0.0, waiting, busy / total)
    held = group_size * float(busy[1]) / total
    measures |= queue_measures(*_waiting_moments(server, cycle, total), held, rate)
    unserved = abs(sum(kind.taken for kind in cycle.services) / total - 1)
    return cycle, measures | {"mean_group_size": group_size}, _residual(cycle, admitted) + unserved


def _condition(station: Station) -> str | None:
    if station.group is None:
        return "the server takes no groups"
    return "there are several servers" if station.server_count() > 1 else None


def solve(station: Station) -> Answer:
    server, most = BulkServer(station), station.most_in_system()
    cycle, measures, residual = _unlimited(server) if most is None else _limited(server, most)
    answer = answer_for(station, measures, residual)
    if server.largest is None and server.is_by_size:
        note = (
            f"The queue was cut at {len(cycle.services[-1].present) - 1:,}, which changes no mean."
        )
        answer = replace(answer, notes=(*answer.notes, note))
    return with_asked_times(
        answer, station.ask, lambda: wait_of(server, cycle), lambda: sojourn_of(server, cycle)
    )


_KEYS = single_arrivals(arrivals=EXPONENTIAL, service=GENERAL) | keys.groups(service=GENERAL)
METHOD = Method("embedded chain at departures (M/G^[a,b]/1)", solve, {"station": _KEYS}, _condition)
