"""What a server does between services: it wraps up, keeps warm, switches off and starts up."""

from collections.abc import Iterator, Sequence
from functools import cache

from queuetwin.analytic.chain.phases import Phases
from queuetwin.model import StationKeys, Time

from .chances import Chances
from .runs import Runs
from .state import IDLE, NONE, OFF, STARTING_UP, WRAPPING_UP, Customer, ServerState


def timed_activities(station: StationKeys) -> dict[int, Time]:
    """How long a server that holds nobody stays in each activity that ends by itself."""
    setup = station.setup
    times = {
        WRAPPING_UP: station.wrap_up,
        STARTING_UP: setup and setup.time,
        IDLE: setup and setup.keep_warm,
    }
    return {activity: time for activity, time in times.items() if isinstance(time, Time)}


class Timers:
    """The times of one station's servers between services. They run whether it is up or down."""

    def __init__(self, station: StationKeys) -> None:
        self._times = times = timed_activities(station)
        self._phases = cache(lambda activity: Phases.of(times[activity]))

    def vacated(self, server: ServerState) -> ServerState:
        """After its served customer has left. A wrap-up goes on holding what the service needed."""
        if WRAPPING_UP not in self._times:
            return server.emptied()
        work = Customer(server.customer.visit, needs=server.customer.needs)
        return server.doing(WRAPPING_UP)._replace(customer=work)

    def first_phases(self, server: ServerState) -> Chances[ServerState]:
        """The ways in which this server's timer starts; none unless one is yet to be set."""
        if server.size or server.timer != NONE or server.activity not in self._times:
            return []
        starts = self._phases(server.activity).starts
        return [(chance, server._replace(timer=phase)) for chance, phase in starts]

    def steps(self, server: ServerState) -> Iterator[tuple[float, ServerState]]:
        if server.timer == NONE:
            return
        ended = server.doing(OFF if server.activity == IDLE else IDLE)
        for rate, phase in self._phases(server.activity).steps[server.timer]:
            yield rate, ended if phase is None else server._replace(timer=phase)


def with_start_ups(
    kinds: Sequence[Runs[ServerState]], waiting: int, *, keeps_warm: bool, keeps_order: bool
) -> list[list[tuple[ServerState, int]]]:
    """The servers of each kind, once as many are starting up as wait, or as can.

    The first listed off server that is up begins, and the latest start-up is called off. Unless it
    `keeps_warm`, an idle server first switches off. With `keeps_order`, each start-up has a `rank`.
    """
    after: list[list[tuple[ServerState, int]]] = [[] for _ in kinds]
    begun, off = [], []
    for kind, runs in enumerate(kinds):
        for before, count in runs:
            is_cold = before.activity == IDLE and not (before.size or keeps_warm)
            server = before.doing(OFF) if is_cold else before
            if server.activity == STARTING_UP:
                begun.append((server, count, kind))
            elif server.activity == OFF and server.is_up:
                off.append((server.doing(STARTING_UP), count, kind))
            else:
                after[kind].append((server, count))
    starting = 0
    for server, count, kind in sorted(begun, key=lambda run: run[0].rank) + off:
        needed = min(count, waiting - starting)
        if keeps_order:
            after[kind] += [(server._replace(rank=starting + n), 1) for n in range(needed)]
        else:
            after[kind].append((server, needed))
        after[kind].append((server.doing(OFF), count - needed))
        starting += needed
    return after
