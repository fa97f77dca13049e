"""How many customers a station's servers can serve per unit time, whatever the pools allow."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from queuetwin.model.distributions.times import Time
from queuetwin.model.distributions.varying import Varying

from .clock import Clock
from .groups import ByGroupSize
from .station_keys import Service, StationKeys
from .visits import ClassVisit

Pick = Callable[[Iterable[float]], float]  # `min` or `max`


def top_rate(visit: ClassVisit) -> float:
    """The most that a station serves under a backlog of this class alone."""
    return _rate(visit, min, max)


def sure_rate(visit: ClassVisit) -> float:
    """The least that it serves then. With most keys the two are the same."""
    station = visit.station
    # A server that is left without work for an instant switches off.
    can_pause = station.shifts or (station.wrap_up and station.breakdowns) or visit.insists()
    return 0.0 if station.setup and can_pause else _rate(visit, max, min)


def highest_rate(visit: ClassVisit) -> float:
    """A rate that it cannot pass with any number present; infinite if none is known."""
    station = visit.station
    can_gain = station.shifts or station.group or station.jockeying or len(station.speeds or ()) > 1
    can_choose = station.discipline == "shortest" or station.preemption == "restart"
    return math.inf if can_gain or can_choose else top_rate(visit)


def _rate(visit: ClassVisit, of_times: Pick, of_speeds: Pick) -> float:
    station, largest = visit.station, visit.station.group_sizes()[1]
    shifts, speeds = np.array(station.shifts or [station.server_count()]), station.speeds or (1.0,)
    if station.is_unlimited():
        if not (station.capacity and (station.retry or station.overflow)):
            return math.inf
        return station.capacity * of_speeds(speeds) / mean_time(visit, of_times)
    if station.wrap_up or station.draws_on_pools() or visit.insists():
        speeds = (of_speeds(speeds),)  # Even under a backlog, any number may be in service.
    rate = 0.0
    for service, count in Counter(visit.services()).items():
        if largest is not None:
            time = of_times(mean_times(station, service, largest))
            rate += count * largest / _with_wrap_up(station, time, speeds[0], of_times)
        else:
            per_item = service.per_item if isinstance(service, ByGroupSize) else None
            rate += count / per_item if per_item else math.inf
    most = math.inf if station.discipline == "sharing" else largest or math.inf
    in_service = np.clip(np.maximum(shifts, 1) * most, 1, len(speeds)).astype(int)
    rate *= float(np.mean(shifts * np.take(speeds, in_service - 1))) / station.server_count()
    return rate * (station.breakdowns.availability() if station.breakdowns else 1)


def mean_times(station: StationKeys, service: Service | Varying, size: int) -> list[float]:
    """One for each interval, or one for all."""
    times = service.values if isinstance(service, Varying) else [service]
    return [station.mean_service(time, size) for time in times]


def mean_time(visit: ClassVisit, pick: Pick) -> float:
    """The least or the most that one customer's mean service is, by server and by interval."""
    return pick(visit.station.mean_service(time, 1) for time in visit.times())


def _with_wrap_up(station: StationKeys, time: float, speed: float, pick: Pick) -> float:
    """The service time that would hold a server as long as this one and its wrap-up do."""
    if not station.wrap_up:
        return time
    wrap_up, breakdowns = station.wrap_up.expected() * speed, station.breakdowns
    if not breakdowns:
        return time + wrap_up
    if breakdowns.when == "busy":
        return time + wrap_up * breakdowns.availability()
    # A repair goes on during a wrap-up, so some of the time down may cost nothing.
    return pick([max(time, (time + wrap_up) * breakdowns.availability()), time + wrap_up])


def overtime(shifts: Sequence[int], clock: Clock | None, visits: list[ClassVisit]) -> float:
    """A bound on the work done after a shift has ended, as a share of that done in the shifts."""
    drops = np.maximum(np.subtract(shifts, np.roll(shifts, -1)), 0).sum()
    if not (clock and drops and visits):
        return 0.0
    return float(drops * max(map(_work_left, visits)) / (sum(shifts) * clock.interval))


def _work_left(visit: ClassVisit) -> float:
    station, times = visit.station, [time for time in visit.times() if isinstance(time, Time)]
    is_repaired_late = station.breakdowns and station.breakdowns.when == "busy"
    if station.speeds or is_repaired_late or len(times) < len(visit.times()):
        return math.inf
    return max(map(_excess, times)) + (_excess(station.wrap_up) if station.wrap_up else 0)


def _excess(time: Time) -> float:
    """One that is under way has at most this left (Lorden, "On excess over the boundary")."""
    return time.expected() if time.phase_count() == 1 else time.moment(2) / time.expected()
