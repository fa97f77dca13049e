"""Stations in SimPy, the arrivals that feed them, and a customer's way from entry to exit."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import simpy

from queuetwin.sim.core.layout import Layout, Source, Visit

from .customer import Customer
from .environment import ARRIVAL, Environment, Process
from .monitor import Monitor
from .station import StationSimulator
from .two_buffer import TwoBufferSimulator


class Network:
    """One start of a system from time 0. A single station is a network of one."""

    def __init__(
        self,
        env: Environment,
        layout: Layout,
        monitor: Monitor,
        draws: Sequence[Iterator[float]],
        rng: Callable[[str], np.random.Generator],
    ) -> None:
        self.env, self.layout, self.monitor, self.draws, self.rng = env, layout, monitor, draws, rng
        self.is_open = True
        self.epochs_left, self.all_arrived = 0, env.event()
        self.tokens = layout.pool and simpy.Resource(env, layout.pool.tokens)
        self.stations: list[StationSimulator] = [
            (node.simulator or (TwoBufferSimulator if node.pairing else StationSimulator))(
                self, index, node
            )
            for index, node in enumerate(layout.nodes)
        ]
        for index, source in enumerate(layout.sources):
            if source.gaps is None:
                self.bring(source, layout.visits[source.visit], source.initial)
            else:
                env.process(self.arrivals(source, draws[source.gaps], ARRIVAL + index))

    def draw(self, stream: int | None) -> float | None:
        return None if stream is None else next(self.draws[stream])

    def arrivals(self, source: Source, gaps: Iterator[float], rank: int) -> Process:
        for gap in gaps:
            visit = self.layout.visits[source.visit + (int(next(gaps)) if source.marked else 0)]
            size = 1 if source.sizes is None else int(next(self.draws[source.sizes]))
            yield self.env.timeout(gap, rank=rank)
            if not self.is_open:
                return
            self.bring(source, visit, size)
            self.epochs_left -= 1
            if self.epochs_left == 0:
                self.all_arrived.succeed()

    def bring(self, source: Source, visit: Visit, size: int) -> None:
        """A batch of `size` customers comes to the system."""
        station, now = self.stations[visit.node], self.env.ticks
        fits = station.scenario.rejection == "partial" or size <= station.room()
        self.monitor.arrive(visit, size, source.gaps is not None)
        if size > source.most_drawn:
            self.monitor.refuse(visit, size - source.most_drawn)
            size = source.most_drawn
        for _ in range(size):
            work = None if source.work is None else next(self.draws[source.work])
            patience = None if source.patience is None else next(self.draws[source.patience])
            customer = Customer(visit, now, now, work, patience, fits)
            self.env.process(self.journey(customer, source.gaps is None))

    def journey(self, customer: Customer, is_initial: bool) -> Process:
        pool = self.layout.pool
        if pool:
            is_admitted = self.monitor.present < pool.capacity
        else:
            station = self.stations[customer.visit.node]
            is_admitted = is_initial or (
                (yield from station.ask_for_room(customer))
                if station.node.simulator
                else station.admits(customer)
            )
        if not is_admitted:
            self.monitor.refuse(customer.visit)
            return

        self.monitor.enter(customer)
        if self.tokens:
            token = self.tokens.request()
            yield token
        while (yield from self.stations[customer.visit.node].visit(customer)):
            if customer.visit.next is None:
                break
            customer.visit, customer.arrived = (
                self.layout.visits[customer.visit.next],
                self.env.ticks,
            )
            customer.work = self.draw(customer.visit.work)
        self.monitor.exit(customer)
        if self.tokens:
            self.tokens.release(token)

    def is_drained(self) -> bool:
        """Whether nobody else will leave unless more arrive."""
        return self.monitor.present == sum(station.stranded() for station in self.stations)
