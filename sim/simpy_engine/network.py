"""Stations in SimPy, the arrivals that feed them, and the clock."""

from collections.abc import Iterator

from queuetwin.sim.core.deadlock import check_progress
from queuetwin.sim.core.layout import REFUSED, Node, Source, Visit

from .context import Context
from .entities import CustomerState
from .environment import ARRIVAL, SHIFT, Process
from .journeys import Journeys
from .pools import PooledRules, Pools
from .standing import standing_of
from .station import StationRules
from .two_buffer import TwoBufferRules


class Network(Journeys):
    """One start of a system from time 0. A single station is a network of one."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        env, draws, layout, timeline = self.env, self.draws, self.layout, self.timeline
        self.shifts_go_on = False
        self.customers = self.expected = 0  # so far; and the arrivals that are on their way
        self.open_stations(context)
        self.pools = Pools(context, self.stations) if layout.pools else None
        has_retries = any(node.keys.retry for node in layout.nodes)
        self.follow = self.keep_trying if has_retries else self.journey
        if timeline.intervals:
            self.begin_interval(timeline.phase // timeline.interval)
            env.process(self.clock())
        for index, source in enumerate(layout.sources):
            if source.always:
                env.process(self.feed(source, ARRIVAL + index))
                continue
            if source.gaps is None:
                env.process(self.initial(source))
                continue
            life = self.member if source.population else self.arrivals
            for _ in range(source.population or 1):
                env.process(life(source, draws[source.gaps], ARRIVAL + index))

    def open_stations(self, context: Context) -> None:
        self.stations = [
            self.rules_of(node)(context, index, node)
            for index, node in enumerate(self.layout.nodes)
        ]

    def rules_of(self, node: Node) -> type[StationRules]:
        return (
            PooledRules if self.layout.pools else TwoBufferRules if node.pairing else StationRules
        )

    def initial(self, source: Source) -> Process:
        """A process, so that the servers are there first."""
        self.bring(source, self.layout.visits[source.visit], source.initial)
        yield from ()

    def arrivals(self, source: Source, gaps: Iterator[float], rank: int) -> Process:
        self.expected += 1
        for gap in gaps:
            visit = self.layout.visits[source.visit + (int(next(gaps)) if source.marked else 0)]
            size = 1 if source.sizes is None else int(next(self.draws[source.sizes]))
            yield self.env.timeout(gap, rank=rank)
            if not self.is_open:
                return
            if source.timed_sizes:
                size = int(next(self.draws[source.timed_sizes[self.monitor.interval]]))
            self.count_epoch()
            self.bring(source, visit, size)

    def feed(self, source: Source, rank: int) -> Process:
        """A source that is never starved brings one customer whenever one can start at once."""
        visit = self.layout.visits[source.visit]
        station = self.stations[visit.node]
        while True:
            yield self.env.timeout(rank=rank)
            station.demand = self.env.event()
            if self.is_open and station.present < station.capacity and station.can_start(visit):
                self.count_epoch()
                self.bring(source, visit, 1)
            yield station.demand

    def member(self, source: Source, gaps: Iterator[float], rank: int) -> Process:
        """One of a population, who is away for a time between visits."""
        while self.is_open:
            self.expected += 1
            yield self.env.timeout(next(gaps), rank=rank)
            self.expected -= 1
            if self.is_open:
                self.count_epoch()
                yield from self.follow(self.new_customer(self.layout.visits[source.visit]), source)

    def bring(self, source: Source, visit: Visit, size: int) -> None:
        """A batch of `size` customers comes to the system."""
        station = self.stations[visit.node]
        fits = station.admits_part_of_batch or size <= station.room()
        for _ in range(min(size, source.most_drawn)):
            self.env.start(self.follow(self.new_customer(visit, fits), source))
        if size > source.most_drawn:  # These could not fit even if the station were empty.
            rest, count = self.new_customer(visit), size - source.most_drawn
            self.customers += count - 1
            refusal = self.env.event().succeed()
            refusal.callbacks.append(lambda _: self.monitor.arrive(rest, REFUSED, count))

    def new_customer(self, visit: Visit, fits: bool = True) -> CustomerState:
        self.customers += 1
        customer = CustomerState(visit, self.customers, self.env.ticks, self.monitor.interval, fits)
        if self.has_routes:
            customer.trips = {}
        return customer

    # The run as a whole.

    def clock(self) -> Process:
        timeline, monitor = self.timeline, self.monitor
        end = (monitor.interval + 1) * timeline.interval - timeline.phase
        while self.shifts_go_on:
            yield self.env.timeout_at(end, SHIFT)
            monitor.add_up()
            self.begin_interval((monitor.interval + 1) % timeline.intervals)
            end += timeline.interval
            if monitor.interval == 0:
                self.count_toward_slice()

    def begin_interval(self, interval: int) -> None:
        self.monitor.interval = interval
        self.shifts_go_on = self.timeline.repeats or interval + 1 < self.timeline.intervals
        for station in self.stations:
            if shifts := station.scenario.shifts:
                self.monitor.set_servers(station.node, shifts[interval])
                station.server_bank.change_shift(shifts[interval])
        if self.pools:
            self.pools.change_shift(interval)

    def is_drained(self) -> bool:
        """Whether nobody else will leave unless more arrive."""
        goes_on = self.shifts_go_on
        is_active = any(s.is_active(goes_on, s.has_units(goes_on)) for s in self.stations)
        return self.are_all_at_stations() and not is_active

    def are_all_at_stations(self) -> bool:
        at_stations = sum(station.present for station in self.stations)
        return self.monitor.present == at_stations and not self.monitor.in_orbit

    def check_progress(self, must_go_on: bool) -> None:
        must_go_on &= self.expected == 0 and self.are_all_at_stations()
        if must_go_on or self.pools or any(station.awaiting_room for station in self.stations):
            check_progress(
                self.layout, standing_of(self.layout, self.stations, self.shifts_go_on), must_go_on
            )
