"""Servers that break down, by the clock or only while they serve."""

from collections.abc import Iterator
from typing import Protocol

import simpy

from queuetwin.sim.core.layout import Node

from .context import Context
from .entities import ServerState
from .environment import BREAKDOWN, Process, in_order


class Bank(Protocol):
    """All that breakdowns ask of a station's servers."""

    def stop(self, server: ServerState) -> None: ...
    def come_back(self, server: ServerState) -> None: ...


class Breakdowns:
    """The breakdowns of one station. If it `wears`, the time up runs only during service."""

    def __init__(self, bank: Bank, context: Context, place: int, node: Node) -> None:
        self.bank, self.place, self.node = bank, place, node
        self.env, self.monitor = context.env, context.monitor
        assert node.up is not None
        assert node.down is not None
        self.up_times: Iterator[float] = context.draws[node.up]
        self.down_times: Iterator[float] = context.draws[node.down]
        self.wears = node.wears()
        self.wearing: dict[ServerState, tuple[simpy.Timeout, int]] = {}  # a timer and its tick

    def break_or_repair(self, server: ServerState) -> Process:
        rank = in_order(BREAKDOWN, self.place, server.index)
        while True:
            if self.wears:
                server.up_left = self.env.to_ticks(next(self.up_times))
                server.worn_out = self.env.event()
                yield server.worn_out
            else:
                yield self.env.timeout(next(self.up_times), rank=rank)
            self.set_up(server, False)
            self.bank.stop(server)

            yield self.env.timeout(next(self.down_times), rank=rank)
            self.set_up(server, True)
            self.bank.come_back(server)

    def set_up(self, server: ServerState, is_up: bool) -> None:
        self.monitor.note("up" if is_up else "down", server=server)
        self.monitor.gauge(self.node.down_gauge, -1 if is_up else 1)
        server.up = is_up
        self.count_stalled(server)

    def count_stalled(self, server: ServerState) -> None:
        is_stalled = bool(server.group) and not (server.up or server.is_blocked)
        self.monitor.gauge(self.node.stalled_gauge, is_stalled - server.is_stalled)
        server.is_stalled = is_stalled

    def wear(self, server: ServerState, is_serving: bool) -> None:
        """Let a server's time up run, or hold it."""
        if is_serving:
            due = self.env.ticks + server.up_left
            timer = self.env.timeout_at(due, in_order(BREAKDOWN, self.place, server.index))
            timer.callbacks.append(server.worn_out.trigger)
            self.wearing[server] = timer, due
            return
        timer, due = self.wearing.pop(server)
        server.up_left = due - self.env.ticks
        if timer.callbacks:
            timer.callbacks.clear()
