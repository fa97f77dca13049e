"""Servers that are not ready: wrapping up after a customer, switched off, or starting up."""

from collections.abc import Callable
from typing import Protocol

from queuetwin.sim.core.layout import Node, Visit

from .context import Context
from .entities import OFF, READY, STARTING, WRAPPING, ServerState
from .environment import SPELL, in_order


class Bank(Protocol):
    """All that set-ups and wrap-ups ask of a station's servers."""

    servers: list[ServerState]
    idle: list[ServerState]
    busy: int
    shift: int
    adds_servers: bool

    def add_server(self) -> ServerState: ...
    def finish(self, server: ServerState) -> None: ...


class Setups:
    """The timers that move one station's servers from one phase to the next.

    `starting` has the servers that are starting up, in the order in which they began.
    """

    def __init__(self, bank: Bank, context: Context, place: int, node: Node) -> None:
        self.bank, self.place, self.node = bank, place, node
        self.env, self.monitor, self.draws = context.env, context.monitor, context.draws
        self.starting: list[ServerState] = []

    def begin_spell(self, server: ServerState, stream: int | None, end: Callable[[], None]) -> None:
        """Call `end` after a draw of this stream, or with none later in this instant."""

        def end_spell(_: object) -> None:
            server.spell = None
            end()

        time = 0 if stream is None else next(self.draws[stream])
        server.spell = self.env.timeout(time, rank=in_order(SPELL, self.place, server.index))
        server.spell.callbacks.append(end_spell)

    def cancel_spell(self, server: ServerState) -> None:
        if server.spell:
            server.spell.callbacks.clear()
            server.spell = None

    def wrap_up(self, server: ServerState, visit: Visit) -> None:
        """The last customer of this class has left the server, which stays busy."""

        def end() -> None:
            self.count_wrapping(server, visit, -1)
            server.phase = READY
            self.bank.finish(server)
            server.wake()

        server.phase = WRAPPING
        self.count_wrapping(server, visit, 1)
        self.begin_spell(server, self.node.wrap_up, end)

    def count_wrapping(self, server: ServerState, visit: Visit, change: int) -> None:
        self.bank.busy += change
        self.monitor.gauge(self.node.part, change)
        self.monitor.gauge(visit.wrapping_gauge, change)
        if self.node.listed_wrapping is not None:
            self.monitor.gauge(self.node.listed_wrapping + server.index, change)

    def keep_warm(self, server: ServerState) -> None:
        """An empty server switches off after a while, unless it is given work."""
        if self.node.setup is not None and server.phase == READY and not server.spell:
            self.begin_spell(server, self.node.keep_warm, lambda: self.switch_off(server))

    def switch_off(self, server: ServerState) -> None:
        if server in self.bank.idle:
            self.bank.idle.remove(server)
        server.phase = OFF
        self.monitor.gauge(self.node.on_gauge, -1)
        self.monitor.note("off", server=server)
        server.wake()

    def start_up(self, waiting: int) -> None:
        """Have one server starting up for each who waits, as far as any are off."""
        while len(self.starting) > waiting:
            self.cancel_spell(latest := self.starting.pop())
            self.switch_off(latest)
        while len(self.starting) < waiting and (server := self.first_off()):
            self.switch_on(server)

    def first_off(self) -> ServerState | None:
        bank = self.bank
        server = next((s for s in bank.servers[: bank.shift] if s.phase == OFF and s.up), None)
        return server or (bank.add_server() if bank.adds_servers else None)

    def switch_on(self, server: ServerState) -> None:
        def end() -> None:
            self.starting.remove(server)
            server.phase = READY
            server.wake()

        server.phase = STARTING
        self.starting.append(server)
        self.monitor.gauge(self.node.on_gauge, 1)
        self.monitor.note("on", server=server)
        self.begin_spell(server, self.node.setup, end)
