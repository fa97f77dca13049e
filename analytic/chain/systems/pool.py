"""Servers that need not be told apart, lumped: a state counts how many are in each condition."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

from queuetwin.analytic.chain.phases import Phases, phases_used
from queuetwin.model import Breakdowns, Time

from .counting import multisets


class Server(NamedTuple):
    """The condition of one server. `health` is a phase of the up time, or ~phase of the down."""

    size: int = 0  # customers held
    phase: int = 0
    health: int = 0
    tagged: bool = False  # whether it holds the customer who is being followed

    def is_free(self) -> bool:
        return not self.size and self.health >= 0


class Move(NamedTuple):
    """A step of a pool. `left` is the condition that the server concerned was in."""

    rate: float
    after: "PoolState"
    left: Server
    completes: bool


class Pool:
    """`count` like servers. A group of n takes `time`, run `speed(n)` times as fast."""

    def __init__(
        self,
        count: int,
        time: Time,
        speed: Callable[[int], float] = lambda size: 1.0,
        breakdowns: Breakdowns | None = None,
    ) -> None:
        self.count, self._time, self._breakdowns = count, time, breakdowns
        self._speed = cache(speed)
        self._states: dict[frozenset[tuple[Server, int]], PoolState] = {}
        self.steps = cache(self._steps)

    @cached_property
    def service(self) -> Phases:
        return Phases.of(self._time)

    @cached_property
    def _up_and_down(self) -> tuple[Phases, Phases]:
        assert self._breakdowns is not None
        return Phases.of(self._breakdowns.up), Phases.of(self._breakdowns.down)

    @cached_property
    def _phase_counts(self) -> tuple[int, int, int]:
        if self._breakdowns is None:
            return phases_used(self._time), 1, 0
        up, down = self._breakdowns.up, self._breakdowns.down
        return phases_used(self._time), phases_used(up), phases_used(down)

    def ways(self, sizes: int, *, with_free: bool) -> float:
        """The number of states, if groups come in so many `sizes`."""
        service, up, down = self._phase_counts
        busy = sizes * service * (up + down)
        return multisets(self.count, busy + down + up * with_free)

    def state(self, members: dict[Server, int]) -> "PoolState":
        """The one object for this state, so that it hashes fast and works out its moves once."""
        key = frozenset(members.items())
        if key not in self._states:
            self._states[key] = PoolState(self, members)
        return self._states[key]

    def at_start(self) -> list[tuple[float, "PoolState"]]:
        """Every server idle and at the beginning of an up time."""
        starts = self._up_and_down[0].starts if self._breakdowns else [(1.0, 0)]
        if len(starts) == 1:
            return [(1.0, self.state({Server(health=starts[0][1]): self.count}))]
        chances = {self.state({}): 1.0}
        for _ in range(self.count):
            before, chances = chances, {}
            for state, weight in before.items():
                for chance, phase in starts:
                    grown = state.changed(None, Server(health=phase))
                    chances[grown] = chances.get(grown, 0.0) + weight * chance
        return [(chance, state) for state, chance in chances.items()]

    def _steps(self, server: Server) -> list[tuple[float, Server]]:
        return [*self._service_steps(server), *self._health_steps(server)]

    def _service_steps(self, server: Server) -> Iterator[tuple[float, Server]]:
        if server.size and server.health >= 0:
            for rate, phase in self.service.steps[server.phase]:
                idle = Server(health=server.health)
                after = idle if phase is None else server._replace(phase=phase)
                yield rate * self._speed(server.size), after

    def _health_steps(self, server: Server) -> Iterator[tuple[float, Server]]:
        if self._breakdowns is None:
            return
        (up, down), is_up = self._up_and_down, server.health >= 0
        for rate, phase in up.steps[server.health] if is_up else down.steps[~server.health]:
            if phase is not None:
                yield rate, server._replace(health=phase if is_up else ~phase)
                continue
            for chance, first in (down if is_up else up).starts:
                yield rate * chance, server._replace(health=~first if is_up else first)


class PoolState:
    """How many servers of a pool are in each condition. Made only by `Pool.state`."""

    def __init__(self, pool: Pool, members: dict[Server, int]) -> None:
        self._pool, self._members = pool, members
        self.free = self.busy = self.held = 0
        self.tagged: Server | None = None
        for server, count in members.items():
            self.free += count * server.is_free()
            self.busy += count * (server.size > 0)
            self.held += count * server.size
            self.tagged = server if server.tagged else self.tagged
        self._starts: dict[tuple[int, bool], list[tuple[float, PoolState]]] = {}

    def changed(self, before: Server | None, after: Server) -> "PoolState":
        members = dict(self._members)
        if before is not None and (others := members.pop(before) - 1):
            members[before] = others
        members[after] = members.get(after, 0) + 1
        return self._pool.state(members)

    @cached_property
    def moves(self) -> list[Move]:
        return [
            Move(rate * count, self.changed(server, after), server, after.size < server.size)
            for server, count in self._members.items()
            for rate, after in self._pool.steps(server)
        ]

    @cached_property
    def completion_rate(self) -> float:
        """Customers completed per unit time."""
        return sum(move.rate * move.left.size for move in self.moves if move.completes)

    def starts(self, size: int, tagged: bool) -> list[tuple[float, "PoolState"]]:
        """One of the free servers, each as likely, begins to serve `size` customers."""
        if (size, tagged) not in self._starts:
            self._starts[size, tagged] = [
                (chance * count / self.free, self.changed(idle, busy))
                for idle, count in self._members.items()
                if idle.is_free()
                for chance, phase in self._pool.service.starts
                for busy in [Server(size, phase, idle.health, tagged)]
            ]
        return self._starts[size, tagged]

    def vacated(self) -> "PoolState":
        """A pool of one server, once its customer has moved away."""
        (server,) = self._members
        return self.changed(server, Server(health=server.health))

    def only_tagged(self) -> "PoolState":
        """The pool without the servers that do not hold the tagged customer."""
        return self._pool.state({self.tagged: 1} if self.tagged else {})
