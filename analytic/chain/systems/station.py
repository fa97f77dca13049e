"""A station as a Markov chain: its size, how it repeats, and its measures."""

import math
from typing import Self

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Numbering
from queuetwin.analytic.chain.phases import phases_used
from queuetwin.analytic.chain.rules import RepeatingLevels, TaggedCustomer
from queuetwin.analytic.chain.stretching import Shifted
from queuetwin.analytic.method import Measures
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.model import ByGroupSize, Floats, Integers, NoExactMethodError

from .counting import rounded_up, surplus
from .servers import States
from .station_steps import Config, StationSteps
from .station_tagged import TaggedAtStation

_FAR_CUT = 5_000  # A tail that falls no faster than n^-4 is not negligible before this.


class StationRules(StationSteps):
    """The chain of a station."""

    def tagged_customer(self, mark: int, *, to_departure: bool) -> TaggedCustomer[Config]:
        return TaggedAtStation(self, to_departure=to_departure)

    def backlog(self, config: Config) -> int:
        return config.waiting

    def shifted(self, config: Config, more: int) -> Config:
        return Config(config.waiting + more, config.pools, (), config.place and config.place + more)

    def repetition(self) -> RepeatingLevels | str:
        if self.reneging:
            return "with 'patience' the rate of leaving grows with the queue"
        if self.largest is None:
            return "with no 'group.max' a server takes the whole queue"
        block = rounded_up(self.largest_jump(), self.largest)
        return RepeatingLevels(block if self.largest > 1 else 0, block)

    def largest_jump(self) -> int:
        return len(self.admission.sizes) - 1

    def least_cut(self, horizon: float) -> int:
        station = self.station
        taken = station.server_count() * (self.largest or station.initial)
        staying = station.patience.expected() if station.patience else math.inf
        # Those whom the servers cannot take pile up, until they give up as fast as they come.
        piled_up = surplus(station, min(horizon, staying)) - taken
        feeding = _FAR_CUT if horizon == math.inf and self._groups_feed_themselves() else 0
        return max(station.initial - taken, piled_up, self.least, feeding)

    def _groups_feed_themselves(self) -> bool:
        """Whether large groups make larger ones so often that a size has no fourth moment."""
        station, service = self.station, self.station.service
        if self.largest or self.reneging or station.server_count() > 1:
            return False
        if not isinstance(service, ByGroupSize):
            return False
        return service.shape.with_mean(1.0).moment(4) * station.load().most ** 4 >= 1

    def steps_from_each(self) -> float:
        pools = len(self.servers.pools)
        return pools * (1 + pools / 50) + (len(self.admission.possible) + 1) / 2

    def count(self, cut: int) -> float:
        station, servers, possible = (
            self.station,
            self.station.server_count(),
            self.admission.possible,
        )
        most = cut if station.waiting_room is None else station.waiting_room
        largest = self.largest or cut
        if station.capacity is not None:  # Groups get half of it, so that any queue fits with any.
            largest = max(min(largest, station.capacity // (2 * servers)), self.least)
            most = station.capacity - servers * largest
        singly = any(size == 1 for _, size in possible)
        if station.group is None and (
            singly or (any(n for _, n in possible) and not station.breakdowns)
        ):
            waiting = self._queues(1, most) * self.servers.ways(1, with_free=False) if most else 0
            return self.servers.ways(1, with_free=True) + waiting
        if most >= self.least and singly:
            sizes = min(largest, most) - self.least + 1
            return self._queues(self.least, most) * self.servers.ways(sizes, with_free=False)
        # Batches may skip most lengths of the queue and most sizes of group.
        lengths = (most - self.least) // max(self.largest_jump(), 1)
        return lengths * self.servers.ways(1, with_free=False) if lengths > 0 else 1

    def _queues(self, shortest: int, longest: int) -> float:
        """The number of queues with these lengths; each customer has a phase of patience."""
        phases = phases_used(self.station.patience) if self.station.patience else 1
        if phases == 1:
            return longest - shortest + 1
        if longest * math.log(phases) > 600:
            return math.inf
        return float(phases ** (longest + 1) - phases**shortest) / (phases - 1)

    def unhindered_backlog(self) -> int:
        station, most = self.station, self.station.most_in_system()
        if most is None or self.largest is None or station.initial:
            return 0
        return max(most - station.server_count() * self.largest - self.largest_jump(), 0)

    def with_less_room(self, fewer: int) -> Self:
        key = "capacity" if self.station.waiting_room is None else "waiting_room"
        shorter = self.station.replace(claims={}, **{key: getattr(self.station, key) - fewer})
        return type(self)(shorter, long_run=False)

    def measures(self, long_run: LongRun[Config]) -> Measures:
        station, configs, distinct = self.station, long_run.configs, Numbering[States]()
        shifted = Shifted.of(configs, self)
        waiting = np.array([base.waiting for base in shifted.bases])[shifted.which] + shifted.more
        which = np.array([distinct(base.pools) for base in shifted.bases])[shifted.which]
        held = np.array([[pool.held for pool in pools] for pools in distinct.items])[which]
        busy = np.array([[pool.busy for pool in pools] for pools in distinct.items])[which]
        present, working = waiting + held.sum(axis=1), busy.sum(axis=1)
        rates = [sum(pool.completion_rate for pool in pools) for pools in distinct.items]
        completing = np.array(rates)[which]
        rooms = np.array([self.room(Config(0, pools)) or 0 for pools in distinct.items])[which]
        admitted, lost = self._admitted_and_lost(long_run, rooms - waiting)
        if admitted < SMALLEST:
            raise NoExactMethodError("so few batches are admitted that their rate underflows")
        mean_waiting, mean_present = long_run.mean_count(waiting), long_run.mean_count(present)
        measures: Measures = {
            "mean_in_system": mean_present,
            "mean_in_queue": mean_waiting,
            "sd_in_queue": long_run.sd_count(waiting),
            "throughput": long_run.mean(completing),
            "loss_probability": lost / (admitted + lost),
            "mean_wait": mean_waiting / admitted,
            "mean_sojourn": mean_present / admitted,
            "utilization": long_run.mean(working) / station.server_count(),
            "all_idle": long_run.mean(working == 0),
            "all_busy": long_run.mean(working == station.server_count()),
            **self._server_measures(long_run.shares() @ busy, long_run.shares() @ held),
            **long_run.listed("in_system", present, station.most_in_system()),
            **long_run.listed("in_queue", waiting, station.most_waiting()),
            **long_run.listed("seen_by_arrivals", present, station.most_in_system(), mark=0),
        }
        if self.reneging:
            giving_up = long_run.mean([self.abandon_rate(config) for config in configs])
            measures["abandon_probability"] = giving_up / admitted
        return measures

    def _admitted_and_lost(self, long_run: LongRun[Config], rooms: Integers) -> tuple[float, float]:
        if self.station.most_in_system() is None:
            return self.station.customer_rate(), 0.0
        admitted, lost = self.admission.admitted_and_lost(rooms)
        return long_run.mean(admitted, mark=0), long_run.mean(lost, mark=0)

    def _server_measures(self, busy: Floats, held: Floats) -> Measures:
        """From the mean numbers of busy servers and of customers in service, in each pool."""
        grouped, measures = self.station.group is not None, Measures()
        if not self.station.lists_servers():
            return {"mean_group_size": float(held.sum() / busy.sum())} if grouped else {}
        for server, pool in enumerate(self.servers.pool_of_server, start=1):
            measures[f"busy_{server}"] = float(busy[pool]) / self.servers.pools[pool].count
            if grouped and busy[pool]:
                measures[f"mean_group_size_{server}"] = float(held[pool] / busy[pool])
        return measures
