"""A station as a Markov chain: its size, how it repeats, and its measures."""

import math

import numpy as np

from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.rules import RepeatingLevels, TaggedCustomer
from queuetwin.analytic.method import Measures
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.model import Floats, NoExactMethodError

from .counting import rounded_up, surplus
from .station_steps import Config, StationSteps
from .station_tagged import TaggedAtStation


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
        return max(station.initial - taken, piled_up, self.least)

    def steps_from_each(self) -> float:
        pools = len(self.servers.pools)
        return pools * (1 + pools / 50) + (len(self.admission.possible) + 1) / 2

    def count(self, cut: int) -> float:
        most = self.station.most_waiting()
        most = cut if most is None else most
        sizes = (self.largest or cut + self.largest_jump()) - self.least + 1
        too_few = self._queues(0, min(self.least - 1, most))
        count = too_few * self.servers.ways(sizes, with_free=True)
        if most >= self.least:
            count += self._queues(self.least, most) * self.servers.ways(sizes, with_free=False)
        return count * self._share_within_capacity()

    def _queues(self, shortest: int, longest: int) -> float:
        """The number of queues with these lengths; each customer has a phase of patience."""
        phases = self.patience_order
        if phases == 1:
            return longest - shortest + 1
        if longest * math.log(phases) > 600:
            return math.inf
        return float(phases ** (longest + 1) - phases**shortest) / (phases - 1)

    def _share_within_capacity(self) -> float:
        """About what share of the combinations of groups and queues fits into `capacity`."""
        capacity = self.station.capacity
        if capacity is None or self.largest in (None, 1) or self.patience_order > 1:
            return 1.0
        assert self.largest is not None
        totals = np.full(capacity + 1, 1 / (capacity + 1))
        for _ in range(min(self.station.server_count(), 20)):
            below = totals.cumsum()
            beyond = np.append(np.zeros(self.largest + 1), below)[: capacity + 1]
            totals = (below - beyond) / (self.largest + 1)
        return float(totals.sum())

    def measures(self, long_run: LongRun[Config]) -> Measures:
        station, configs = self.station, long_run.configs
        waiting = np.array([config.waiting for config in configs])
        held = np.array([[pool.held for pool in config.pools] for config in configs])
        busy = np.array([[pool.busy for pool in config.pools] for config in configs])
        present, working = waiting + held.sum(axis=1), busy.sum(axis=1)
        completing = [sum(pool.completion_rate for pool in config.pools) for config in configs]
        admitted, lost = self._admitted_and_lost(long_run)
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

    def _admitted_and_lost(self, long_run: LongRun[Config]) -> tuple[float, float]:
        if self.station.most_in_system() is None:
            return self.station.customer_rate(), 0.0
        rooms = np.array([self.room(config) for config in long_run.configs])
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
