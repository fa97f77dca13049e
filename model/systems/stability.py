"""The load of a system, and whether it has a steady state."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from queuetwin.model.distributions.arrivals import MarkovArrivals
from queuetwin.model.distributions.batches import Batch
from queuetwin.model.distributions.times import Time
from queuetwin.model.errors import UnstableError

from .groups import ByGroupSize
from .station import Service, Station
from .system import System
from .token_line import TokenLine
from .two_buffer import PairGroup, TwoBuffer

_ROUNDING = 1e-12
_MOST_CONVOLUTION_WORK = 1e8


class Load(NamedTuple):
    """The arrival rate over the most that can be served lies from `least` to `most`.

    `bounded` says that a limit or impatience keeps the queue finite at any load.
    """

    least: float
    most: float
    bounded: bool


def load_of(system: System) -> Load:
    if isinstance(system, Station):
        return _station_load(system)
    if isinstance(system, TokenLine):
        return _line_load(system)
    assert isinstance(system, TwoBuffer)
    return _two_buffer_load(system)


def is_stable(system: System) -> bool | None:
    """Whether a steady state exists; None if that cannot be computed."""
    load = load_of(system)
    # With nothing random, a queue at load exactly 1 just keeps up.
    limit = 1 + _ROUNDING if is_deterministic(system) else 1 - _ROUNDING
    if load.bounded or load.most < limit:
        return True
    return False if load.least >= limit else None


def unstable_note(system: System) -> str | None:
    """Why only the transient measures are given, if so. With none asked, the system is refused."""
    if is_stable(system) is not False:
        return None
    load = load_of(system)
    figure = f"{'at least ' if load.most > load.least else ''}{load.least:.6g}"
    error = unstable_error(figure)
    if not system.ask.times:
        raise error
    return transient_only_note(error)


def unstable_error(load: str) -> UnstableError:
    return UnstableError(
        f"the queue is unstable: its load is {load}, not below 1, so it has no steady state; "
        "lower the arrival rate, add service, limit the waiting room, "
        "or ask for transient measures with ask.times"
    )


def unstable_reason(error: UnstableError) -> str:
    """The cause alone, without the mend."""
    return error.problem.split(";")[0]


def transient_only_note(error: UnstableError) -> str:
    return f"Only transient measures are given, since {unstable_reason(error)}."


def is_deterministic(system: System) -> bool:
    """Whether every run of the system is the same."""
    for part in system.parts():
        if isinstance(part, MarkovArrivals):
            return False
        if isinstance(part, Time) and len((part.atoms() or [()])[0]) != 1:
            return False
        if isinstance(part, Batch) and len(set(part.support())) > 1:
            return False
    weights = system.weights if isinstance(system, Station) else None
    return sum(weight > 0 for weight in weights or ()) < 2


def _station_load(station: Station) -> Load:
    largest = station.group_sizes()[1]

    def top_rate(service: Service) -> float:
        if largest is not None:
            return largest / station.mean_service(service, largest)
        per_item = service.per_item if isinstance(service, ByGroupSize) else None
        return 1 / per_item if per_item else math.inf

    rate = sum(top_rate(service) * count for service, count in Counter(station.services()).items())
    rate *= station.breakdowns.availability() if station.breakdowns else 1
    load = station.customer_rate() / rate
    return Load(load, load, station.most_in_system() is not None or station.patience is not None)


def _line_load(line: TokenLine) -> Load:
    means = [stage.expected() for stage in line.stages]
    servers = [min(count, line.tokens) for count in line.stage_servers()]
    # The time between departures of a line that never runs out of customers.
    shortest = max(*np.divide(means, servers), sum(means) / line.tokens)
    longest = sum(means) / min(servers)
    if line.tokens > sum(servers) - len(servers):  # Some stage is then always fully busy.
        longest = float(np.divide(means, servers).sum())
    if all(stage.phase_count() == 1 for stage in line.stages):
        if len(means) * line.tokens * max(servers) <= _MOST_CONVOLUTION_WORK:
            shortest = longest = _exponential_cycle(means, servers, line.tokens)
    elif all(stage.tag == "deterministic" for stage in line.stages):
        longest = shortest
    rate = line.customer_rate()
    return Load(float(rate * shortest), float(rate * longest), line.waiting_room is not None)


def _exponential_cycle(means: list[float], servers: list[int], tokens: int) -> float:
    """The time between departures of a closed line, by Buzen's convolution in logarithms."""
    logs = np.append(0.0, np.full(tokens, -np.inf))
    for mean, count in zip(means, servers, strict=True):
        # weights[k] is the product of mean / min(j, count) over j <= k: geometric from `count` on.
        weights = np.append(0.0, np.log(mean / np.arange(1, count + 1)).cumsum())
        slope = math.log(mean / count) * np.arange(tokens + 1)
        geometric = np.logaddexp.accumulate(logs - slope) + slope
        merged = np.full(tokens + 1, -np.inf)
        for k, weight in enumerate(weights):
            term = (geometric if k == count else logs)[: tokens + 1 - k] + weight
            merged[k:] = np.logaddexp(merged[k:], term)
        logs = merged
    return math.exp(logs[-1] - logs[-2])


def _two_buffer_load(system: TwoBuffer) -> Load:
    rooms, group = (system.waiting_room_a, system.waiting_room_b), system.group
    rates, pair = system.type_rates(), system.service_ab.expected()
    alone = system.service_a.expected() / group.a, system.service_b.expected() / group.b
    if rooms == (None, None) and group == PairGroup():
        # Under a backlog every customer of the rarer type leaves in a pair.
        load = min(rates) * pair + abs(rates[0] - rates[1]) * alone[int(np.argmax(rates))]
        return Load(load, load, False)
    bounded = None not in rooms
    # A backlog of one type is worked off alone or in pairs, of one up to `group.ab`.
    spans = [
        (rate * min(single, pair / group.ab), rate * max(single, pair))
        for rate, single, room in zip(rates, alone, rooms, strict=True)
        if bounded or room is None
    ]
    return Load(max(least for least, _ in spans), max(most for _, most in spans), bounded)
