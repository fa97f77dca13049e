"""A station's servers: which can be lumped, which takes work, who is displaced, who jockeys."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from queuetwin.analytic.chain.phases import order
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.model.systems.station_keys import UNLIMITED

from .chances import Chances
from .like_servers import LikeServers, shape_of
from .runs import replaced
from .state import EMPTY_QUEUE, IDLE, NONE, STARTING_UP, Customer, Occupancy, Queue, StationState
from .timers import timed_activities, with_start_ups


class Servers:
    """A station's servers, in as few `kinds` as leave every measure unchanged."""

    def __init__(
        self, visits: Mapping[int, ClassVisit], *, holds_served: bool, can_be_blocked: bool
    ) -> None:
        self._visits, first = visits, next(iter(visits.values()))
        self._station = station = first.station
        self.preempts = station.preemption != "none"
        self.jockeying = station.jockeying and station.server_count() > 1
        if self.jockeying and not (station.lists_servers() or station.breakdowns):
            self.jockeying = order(shape_of(first.services()[0])) > 1  # or else it is not noticed
        self._timers = {key: order(time) for key, time in timed_activities(station).items()}
        leaders = self._leaders(can_be_blocked)
        self._has_shifts = bool(station.shifts) and not station.has_server_for_each()
        # Like servers on shifts are only counted, so that their states do not depend on the plan.
        is_uncounted = station.shifts and not station.lists_servers()
        is_uncounted = is_uncounted or station.has_server_for_each()
        counts = {0: UNLIMITED} if is_uncounted else Counter(leaders)
        self.kinds = [LikeServers(visits, n, count, holds_served) for n, count in counts.items()]
        self.weights = [station.weights[n] if station.weights else 0.0 for n in counts]
        numbers = {leader: number for number, leader in enumerate(counts)}
        self.kind_of_server = [numbers[leader] for leader in leaders]
        self._keeps_start_order = self.preempts and len(self.kinds) > 1

    def _leaders(self, can_be_blocked: bool) -> list[int]:
        """For each server, the first of those that it is lumped with.

        If the servers are not listed, the choice among them does not matter, unless idle ones can
        differ in the phase of their time up or kept warm. Otherwise like servers are lumped if
        they are drawn with equal weight, and do not start up in their listed order.
        """
        station, count = self._station, self._station.listed_count()
        # Jockeying goes by the servers' order. A blocked customer must find its own, up or down.
        if self.jockeying or (station.breakdowns and can_be_blocked):
            return list(range(count))
        up_phases = order(station.breakdowns.up) if station.breakdowns else 1
        if not station.lists_servers() and up_phases == self._timers.get(IDLE, 1) == 1:
            return [0] * count
        if self.preempts or station.shifts or station.setup or not station.weights:
            return list(range(count))
        first: dict[Any, int] = {}
        times = zip(*(visit.services() for visit in self._visits.values()), strict=True)
        return [
            first.setdefault((own, weight), position) if weight else position
            for position, (own, weight) in enumerate(zip(times, station.weights, strict=True))
        ]

    def at_start(self) -> Chances[StationState]:
        return [
            (math.prod(p for p, _ in each), StationState(EMPTY_QUEUE, tuple(o for _, o in each)))
            for each in product(*(kind.at_start() for kind in self.kinds))
        ]

    def changed(
        self, state: StationState, kind: int, after: Occupancy, queue: Queue
    ) -> StationState:
        """The station with this queue, and with a new occupancy for one kind of server."""
        servers, started = replaced(state.servers, kind, after), state.start_order
        if self._keeps_start_order:  # Each kind is then a single server.
            exposures = {n: self.kinds[n].exposure(servers[n].runs[0][0]) for n in (*started, kind)}
            started = tuple(sorted(filter(exposures.get, exposures), key=exposures.__getitem__))
        return StationState(queue, servers, state.blocked, started)

    def with_timers(self, state: StationState) -> Chances[StationState]:
        """Last of all at an instant: start-ups begin or are called off, and new timers are set."""
        kinds: Sequence[Any] = [like.runs for like in state.servers]
        if self._station.setup:
            differ = self._timers[STARTING_UP] > 1 or len(kinds) > 1 or self._station.breakdowns
            kinds = with_start_ups(
                kinds, state.waiting(), keeps_warm=IDLE in self._timers, keeps_order=bool(differ)
            )
        ways = (kind.with_timers(tuple(runs)) for kind, runs in zip(self.kinds, kinds, strict=True))
        return [
            (math.prod(p for p, _ in each), state._replace(servers=tuple(o for _, o in each)))
            for each in product(*ways)
        ]

    def completion_rate(self, state: StationState) -> float:
        """The customers completed per unit time, at a speed of 1."""
        kinds = zip(self.kinds, state.servers, strict=True)
        moves = (move for kind, like in kinds for move in kind.moves(like))
        return sum(move.rate * move.served.size for move in moves if move.served)

    def free(self, state: StationState, shift: int) -> int:
        """How many could start now. The first `shift` are on duty, and no more may be busy."""
        if not self._has_shifts:
            return state.free()
        on_duty = sum([like.free for like in state.servers[:shift]])
        return max(min(on_duty, shift - state.busy()), 0)

    def chosen(self, state: StationState, shift: int) -> Chances[int]:
        """The kind of free server that takes work: drawn by weight, or else the first listed."""
        kinds = state.servers
        if self._has_shifts:
            kinds = kinds[:shift] if state.busy() < shift else ()
        free = [kind for kind, like in enumerate(kinds) if like.free]
        if len(free) > 1:
            weights = [self.weights[kind] * state.servers[kind].free for kind in free]
            if total := sum(weights):
                return [(w / total, kind) for w, kind in zip(weights, free, strict=True) if w]
        return [(1.0, free[0])] if free else []

    def displaced(self, state: StationState, by: Customer) -> tuple[Customer, StationState] | None:
        """Who yields a server to this customer: the last to start of the least urgent.

        The station is given without that customer.
        """
        priority = self._visits[by.visit].priority
        for kind in reversed(state.start_order or (0,)):
            for index, (server, _) in reversed(list(enumerate(state.servers[kind].runs))):
                if server.is_serving() and self._visits[server.customer.visit].priority > priority:
                    phase = NONE if self._station.preemption == "restart" else server.customer.phase
                    after = self.kinds[kind].changed(state.servers[kind], index, server.emptied())
                    customer = server.customer._replace(phase=phase, displaced=True)
                    return customer, self.changed(state, kind, after, state.queue)
        return None

    def after_jockeying(self, state: StationState, idle: int) -> Chances[StationState]:
        """The customer at the last busy server after number `idle`, if any, starts afresh there."""
        busy = [n for n in range(idle + 1, len(self.kinds)) if state.servers[n].busy]
        if not busy:
            return [(1.0, state)]
        last = busy[-1]
        ((server, _),) = state.servers[last].runs
        state = self.changed(state, last, Occupancy.of([(server.emptied(), 1)]), state.queue)
        starts = self.kinds[idle].started(
            state.servers[idle], server.customer._replace(phase=NONE), 1
        )
        return [(chance, self.changed(state, idle, after, state.queue)) for chance, after in starts]
