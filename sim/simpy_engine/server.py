"""A server's life in SimPy: it waits for work, serves, and may break down meanwhile."""

from bisect import insort
from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING, Any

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
        self.service: simpy.Event | None = None
        self.due: float = 0
        self.is_blocked = False
        self.start_number = 0  # among the station's services
        self.listed_as = None if station.first_listed is None else station.first_listed + index
        self.alarm: simpy.Event | None = None
        self.process = self.env.process(self.run())
        up, down = station.node.up, station.node.down
        if up is not None and down is not None:
            self.env.process(self.break_down(station.draws[up], station.draws[down]))

    def run(self) -> Process:
        while True:
            yield from self.await_work()
            yield from self.serve()

    def is_available(self) -> bool:
        return self.up and self.index < self.station.shift

    def await_work(self) -> Process:
        station = self.station
        while not (self.group or (station.scenario.jockeying and self.take_over())):
            if not station.queue and self.is_available():
                yield from station.on_idle(self) or ()
            if self.is_available():
                insort(station.idle, self, key=_INDEX)
            station.look_for_work()
            if not self.group:
                yield self.sleep()

    def serve(self) -> Process:
        station, clock = self.station, self.station.work_clock or self.env
        # Those who finish together in a token line keep their order.
        number = self.group[0].number if station.network.tokens else self.index
        ticks_left = self.ticks_needed()
        while True:
            self.due = clock.ticks + ticks_left
            self.service = clock.timeout_at(self.due, in_order(COMPLETION, station.index, number))
            try:
                yield self.service
                break
            except simpy.Interrupt:  # by a breakdown, or the customer has moved or been displaced
                ticks_left = self.due - clock.ticks
            finally:
                self.service = None
            while self.group and not self.up:
                yield self.sleep()
            if not self.group:
                return

        if station.work_clock:
            station.work_clock.change_speed(-len(self.group))
        for customer in self.group[:]:
            if not station.network.has_routes:
                station.leave(customer)
            customer.served.succeed()
        while self.group:  # They stay until the next station takes them.
            yield self.sleep()

    def ticks_needed(self) -> Any:
        customer = self.group[0]
        if customer.left is None:
            return self.env.to_ticks(self.station.service_time(self))
        (ticks, mean), customer.left = customer.left, None
        return round(ticks * (self.mean_for(customer) / mean))

    def mean_for(self, customer: Customer) -> float:
        """The scale of a customer's service here; a class's own is the same at all servers."""
        return self.station.scale_of(self).mean if customer.visit.redraws is None else 1.0

    def is_working(self) -> bool:
        """Whether a service is under way that does not end at this instant."""
        return bool(self.service) and self.due > (self.station.work_clock or self.env).ticks

    def interrupt(self) -> None:
        if self.service:
            self.process.interrupt()
            if self.station.work_clock:
                self.station.work_clock.cancel(self.service)
        else:
            self.wake()

    def break_down(self, up_times: Iterator[float], down_times: Iterator[float]) -> Process:
        rank = in_order(BREAKDOWN, self.station.index, self.index)
        while True:
            yield self.env.timeout(next(up_times), rank=rank)
            self.station.monitor.note("down", server=self)
            self.up = False
            if self.service:
                self.interrupt()
            elif self in self.station.idle:
                self.station.idle.remove(self)

            yield self.env.timeout(next(down_times), rank=rank)
            self.station.monitor.note("up", server=self)
            self.up = True
            self.wake()
            self.station.look_for_work()  # One who was out of its reach may now be displaced.

    def take(self, group: list[Customer]) -> None:
        self.group = group
        self.station.busy += 1
        self.station.monitor.start(self)
        for customer in group:
            customer.server = self
            if customer.started is None:
                customer.started = self.env.ticks
                if customer.turn:
                    customer.turn.succeed()
        self.wake()

    def release(self, customer: Customer) -> None:
        """A customer has left. The server is free once all of its group have."""
        customer.server = None
        self.group.remove(customer)
        self.station.monitor.hold(self, 0 if self.group else -1)
        if not self.group:
            self.station.busy -= 1
            if self.is_blocked:
                self.set_blocked(False)

    def set_blocked(self, is_blocked: bool) -> None:
        self.station.monitor.block(self, is_blocked - self.is_blocked)
        self.is_blocked = is_blocked

    def take_over(self) -> bool:
        """If nobody waits, move a customer here from the last busy server."""
        if self.station.queue or not self.is_available():
            return False
        for other in self.station.servers[: self.index : -1]:
            if other.is_working() or (other.group and not (other.up or other.is_blocked)):
                customer = other.group[0]
                other.release(customer)
                other.interrupt()
                self.group, self.start_number = [customer], other.start_number
                customer.server, customer.work = self, None
                self.station.busy += 1
                self.station.monitor.hold(self, 1)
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
