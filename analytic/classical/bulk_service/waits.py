"""The wait and the sojourn under group service, where the theory gives them.

One who finds n = k b + i waiting is in the group after k full ones. That starts at the later of two
independent times: when the server is free for it, and when a - 1 - i more have come.
"""

import numpy as np

from queuetwin.analytic.classical.times import constant, then_phases
from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.recurrences import orbit
from queuetwin.analytic.theory.waiting import AbsorptionTime, Delayed, TimeDistribution
from queuetwin.model import Floats, NoExactMethodError
from queuetwin.model.distributions.generators import off_diagonal
from queuetwin.model.distributions.times import exit_rates

from .constant_times import ConstantWait, SojournBySize
from .server import Cycle, Server

_MOST_STATES = 2_000


def wait_of(server: Server, cycle: Cycle) -> TimeDistribution:
    if constant(server.shape) is not None:
        return ConstantWait(server, cycle)
    return AbsorptionTime(*_phases_of_wait(server, cycle))


def sojourn_of(server: Server, cycle: Cycle) -> TimeDistribution:
    mean = server.mean(server.least)
    if constant(server.shape) is None:
        return then_phases(*_phases_of_wait(server, cycle), server.shape.with_mean(mean))
    wait = ConstantWait(server, cycle)
    return SojournBySize(server, cycle, wait) if server.is_by_size else Delayed(wait, mean)


def _phases_of_wait(server: Server, cycle: Cycle) -> tuple[Floats, Floats, Floats, float]:
    """At a server that takes all, by the number still lacking and the phase of service, or idle."""
    if server.largest or server.is_by_size or server.shape.phase_count() is None:
        raise NoExactMethodError(
            "under group service, the distribution of a wait needs constant or phase-type times"
        )
    least, rate = server.least, server.rate
    first, within = server.shape.with_mean(server.mean(least)).phase_type()
    check_size("following one customer", least * (len(first) + 1), _MOST_STATES, "states")
    exits = exit_rates(within)
    advance = rate * occupation_times(within, exits + rate)
    found = orbit(first @ advance, advance, least)
    found[-1] += found[-1] @ (rate * occupation_times(within, exits))
    start = np.column_stack([found, cycle.idle]).ravel()
    serving = np.pad(np.column_stack([off_diagonal(within), exits]), ((0, 1), (0, 0)))
    rates = np.kron(np.eye(least), serving) + rate * np.eye(len(start), k=len(serving))
    return start[:-1], rates[:-1, :-1], rates[:-1, -1], float(start[-1])
