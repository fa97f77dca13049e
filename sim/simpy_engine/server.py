"""A server's life in SimPy: it waits for work, serves, and may break down meanwhile."""

from bisect import insort
from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING

import simpy

from .customer import Customer
from .environment import BREAKDOWN, COMPLETION, Process, in_order

if TYPE_CHECKING:
    from .station import StationSimulator

_INDEX = attrgetter("index")


class Server:
    """One server of a station.

    Attributes:
        index: Its position in the station's list, from 0.
        group: The customers that it holds.
        up: False while it is broken down.
        service: The end of the service under way, if there is one. `due` is its tick.
    """

    def __init__(self, station: "StationSimulator", index: int) -> None:
        self.station, self.env, self.index = station, station.env, index
        self.group: list[Customer] = []
        self.up = True
        self.service: simpy.Timeout | None = None
        self.due = 0
        self.listed_as = index  # among the servers that have measures of their own
        self.alarm: simpy.Event | None = None
        self.process = self.env.process(self.run())
        up, down = station.node.up, station.node.down
        if up is not None and down is not None:
            self.env.process(self.break_down(station.draws[up], station.draws[down]))

    def run(self) -> Process:
        while True:
            yield from self.await_work()
            yield from self.serve()

    def await_work(self) -> Process:
        station = self.station
        while not (self.group or (station.scenario.jockeying and self.take_over())):
            if self.up and not station.queue:
                yield from station.on_idle(self) or ()
            if self.up:
                insort(station.idle, self, key=_INDEX)
                station.look_for_work()
            if not self.group:
                yield self.sleep()

    def serve(self) -> Process:
        # Those who finish together in a token line keep their order.
        number = self.group[0].number if self.station.network.layout.pool else self.index
        rank = in_order(COMPLETION, self.station.index, number)
        ticks_left = self.env.to_ticks(self.station.service_time(self))
        while True:
            self.due = self.env.ticks + ticks_left
            self.service = self.env.timeout_at(self.due, rank)
            try:
                yield self.service
                break
            except simpy.Interrupt:  # by a breakdown, or because the customer has moved
                ticks_left = self.due - self.env.ticks
            finally:
                self.service = None
            while self.group and not self.up:
                yield self.sleep()
            if not self.group:
                return

        for customer in self.group[:]:
            self.station.leave(customer)
            customer.served.succeed()

    def break_down(self, up_times: Iterator[float], down_times: Iterator[float]) -> Process:
        rank = in_order(BREAKDOWN, self.station.index, self.index)
        while True:
            yield self.env.timeout(next(up_times), rank=rank)
            self.station.monitor.note("down", server=self)
            self.up = False
            if self.service:
                self.process.interrupt()
            elif self in self.station.idle:
                self.station.idle.remove(self)

            yield self.env.timeout(next(down_times), rank=rank)
            self.station.monitor.note("up", server=self)
            self.up = True
            self.wake()

    def take(self, group: list[Customer]) -> None:
        self.group = group
        self.station.monitor.start(self)
        for customer in group:
            customer.server = self
            if customer.turn:
                customer.turn.succeed()
        self.wake()

    def release(self, customer: Customer) -> None:
        """A customer has left. The server is free once all of its group have."""
        customer.server = None
        self.group.remove(customer)
        if not self.group:
            self.station.monitor.hold(self, customer, -1)

    def take_over(self) -> bool:
        """If nobody waits, move a customer here from the last busy server."""
        if self.station.queue or not self.up:
            return False
        for other in self.station.servers[: self.index : -1]:
            is_ending = other.service and other.due == self.env.ticks
            if other.group and not is_ending:
                customer = other.group[0]
                other.release(customer)
                if other.service:
                    other.process.interrupt()
                other.wake()
                self.group, customer.server, customer.work = [customer], self, None
                self.station.monitor.hold(self, customer, 1)
                self.station.monitor.note("move", customer, self)
                return True
        return False

    def sleep(self) -> simpy.Event:
        self.alarm = self.env.event()
        return self.alarm

    def wake(self) -> None:
        if self.alarm:
            self.alarm.succeed()
            self.alarm = None
