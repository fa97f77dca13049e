"""The load of each pool, and of each set of pools that stand in for one another.

The least is the work that is sure to come, over the units. The most rests on this: a queue that
grows for good is held up all the time, by its servers or by one of its pools. None of these can be
exhausted for a larger share of the time than its work allows.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from queuetwin.common.arrays import Floats

from .capacity import mean_time, overtime
from .flows import Flows, certain_flows, offered_flows
from .holders import holders_of
from .loads import must_serve, persistent_at
from .routing import ClassVisit, Routing, reached
from .system import Load

Pools = tuple[str, ...]


def pool_loads(routing: Routing, stations: Mapping[str, Load]) -> dict[Pools, Load]:
    return _PoolLoads(routing, stations).loads() if routing.pools else {}


def _least_held(routing: Routing, visit: ClassVisit, pools: Pools) -> tuple[int, int]:
    """The fewest units of these pools that a service needs, and the fewest kept during it."""
    needed = min(sum(needs.get(pool, 0) for pool in pools) for needs in _possible(routing, visit))
    kept = sum(visit.keeps.get(pool, 0) for pool in pools)
    for pool in pools:
        if visit in holders_of(routing)[pool].surely:
            kept += min(other.keeps[pool] for other in routing.visits if pool in other.keeps)
    return needed, kept


def _possible(routing: Routing, visit: ClassVisit) -> list[Mapping[str, int]]:
    return [needs for needs in visit.needs if all(any(routing.pools[pool]) for pool in needs)]


def _most_in_service(visit: ClassVisit) -> float:
    return math.inf if visit.station.has_server_for_each() else visit.station.server_count()


class _PoolLoads:
    def __init__(self, routing: Routing, stations: Mapping[str, Load]) -> None:
        self._routing, self._stations = routing, stations
        self._visits = [visit for visit in routing.visits if visit.place in stations]
        self._certain, self._offered = certain_flows(routing), offered_flows(routing)
        choices = [t for visit in routing.visits if visit.takes_shortest() for t in visit.targets]
        self._chosen, self._after_choice = set(choices), reached(choices)

    def loads(self) -> dict[Pools, Load]:
        sets: list[Pools] = [(pool,) for pool in self._routing.pools]
        flexible = [visit for visit in self._visits if len(visit.needs) > 1]
        sets += [*(self._drawn_on([visit]) for visit in flexible), self._drawn_on(flexible)]
        return {pools: self._load(pools) for pools in dict.fromkeys(sets) if self._size(pools)}

    def _drawn_on(self, visits: list[ClassVisit]) -> Pools:
        named = {pool for visit in visits for needs in visit.needs for pool in needs}
        return tuple(pool for pool in self._routing.pools if pool in named)

    def _load(self, pools: Pools) -> Load:
        names = ", ".join(map(repr, pools))
        culprit = f"the pools {names} together have" if len(pools) > 1 else f"the pool {names} has"
        culprit += " a load of"
        served = {
            visit: self._certain[visit] * min(must_serve(visit), *visit.join or [1])
            for visit in self._visits
            if visit not in self._chosen and not visit.is_fed_on_demand()
        }
        least = self._least_work(pools, served) / self._most_in_use(pools)
        waiting = [v for v in self._piling_up if any(set(pools) & set(r) for r in v.requests())]
        if waiting or least >= 1:
            return Load(least, max([least, *map(self._held_up, waiting)]), False, culprit)
        most = self._least_work(pools, self._offered) / self._size(pools)
        is_known = "" in self._stations and most < math.inf and not self._routing.members()
        return Load(most, most, True, culprit) if is_known else Load(0.0, math.inf, True, culprit)

    @cached_property
    def _piling_up(self) -> list[ClassVisit]:
        places = [place for place, load in self._stations.items() if not load.bounded]
        return [visit for place in places for visit in persistent_at(self._routing, place)]

    def _usable(self, pool: str) -> tuple[list[int], int]:
        """Its sizes, less units too few for anyone; and the step in which they are taken."""
        steps = [n[pool] for v in self._visits for n in (*v.needs, v.keeps) if pool in n]
        step = math.gcd(*steps)
        return [size // step * step for size in self._routing.pools[pool]], step

    def _size(self, pools: Pools) -> float:
        return sum(float(np.mean(self._usable(pool)[0])) for pool in pools)

    def _most_in_use(self, pools: Pools) -> float:
        """On average. Units are not taken back when a shift ends."""
        total = 0.0
        for pool in pools:
            sizes = self._usable(pool)[0]
            users = [v for v in self._visits if any(pool in request for request in v.requests())]
            is_plain = not any(pool in v.keeps or self._is_drawn_out(v) for v in users)
            extra = overtime(sizes, self._routing.clock, users) if is_plain else math.inf
            total += any(sizes) and min(float(np.mean(sizes)) * (1 + extra), max(sizes))
        return total

    def _is_drawn_out(self, visit: ClassVisit) -> bool:
        """Whether its units may be held for longer than a service and a wrap-up take."""
        station = visit.station
        is_blocked = station.wrap_up and self._routing.can_be_blocked(visit.place)
        return bool(is_blocked or station.breakdowns or station.discipline == "sharing")

    def _least_work(self, pools: Pools, flows: Flows) -> float:
        work = 0.0
        for visit in self._visits:
            needed, kept = _least_held(self._routing, visit, pools)
            if (needed or kept) and flows.get(visit) and not visit.station.group:
                time = mean_time(visit, min) / max(visit.station.speeds or [1])
                time *= visit.station.preemption != "restart" and not visit.station.jockeying
                work += flows[visit] * (
                    (needed + kept) * time + needed * visit.station.mean_wrap_up()
                )
        return work

    def _most_work(self, pools: Pools) -> float:
        """A bound on the mean number of units in use."""
        work, holders = 0.0, holders_of(self._routing)
        for visit in self._visits:
            station, brought = visit.station, [p for p in pools if visit in holders[p].maybe]
            kept = set(pools) & set(visit.keeps)
            if brought and (kept or not station.serves_all()):
                return math.inf  # Units are kept through a wait, or pile up with each pass.
            if (brought or kept) and self._routing.can_be_blocked(visit.place):
                return math.inf
            units = max(sum(request[pool] for pool in pools) for request in visit.requests())
            units += sum(max(v.keeps.get(pool, 0) for v in self._visits) for pool in brought)
            if units:
                work += units * min(self._most_busy(visit), _most_in_service(visit))
        return work

    def _most_busy(self, visit: ClassVisit) -> float:
        """A bound on the mean number of its services and wrap-ups under way."""
        is_vague = visit in self._after_choice or self._routing.is_of_members(visit)
        if is_vague or self._is_drawn_out(visit):
            return math.inf
        time = mean_time(visit, max) / min(visit.station.speeds or [1])
        return self._offered[visit] * (time + visit.station.mean_wrap_up())

    def _held_up(self, visit: ClassVisit) -> float:
        """A bound on the share of time for which a customer of this visit could not start."""
        station, rivals = visit.station, self._routing.at[visit.place]
        shares_room = visit.insists() and station.capacity and len(rivals) > 1
        is_crowded_out = shares_room or any(map(ClassVisit.is_fed_on_demand, rivals))
        if station.setup or is_crowded_out or visit in self._chosen:
            return math.inf
        requests = [r for r in visit.requests() if all(any(self._routing.pools[p]) for p in r)]
        # Each way to be held up is a list of obstacles, of which one at least is in force.
        ways = [[{pool: count} for pool, count in request.items()] for request in requests]
        if all(len(request) == 1 for request in requests):
            ways.append([{pool: count for request in requests for pool, count in request.items()}])
        return min(self._share_of_time(visit, way) for way in ways)

    def _share_of_time(self, visit: ClassVisit, obstacles: list[dict[str, int]]) -> float:
        """Each obstacle is a lack of so many units of each of its pools."""
        station = visit.station
        obstacles = [each for each in obstacles if not any(map(self._is_ample, each))]
        levels = [self._in_use_when_short(each) for each in obstacles]
        shares = [
            self._most_work(tuple(each)) / np.mean(level) if level.any() else math.inf
            for each, level in zip(obstacles, levels, strict=True)
        ]
        if not any(
            self._in_use_when_all_busy(visit, tuple(each)) >= level.max()
            for each, level in zip(obstacles, levels, strict=True)
        ):
            shares += filter(None, [self._stations[visit.place].most])
        varies = station.shifts or station.breakdowns or any(np.ptp(level) for level in levels)
        return math.inf if len(shares) > 1 and varies else float(sum(shares))

    def _is_ample(self, pool: str) -> bool:
        """Whether it has units for every server that could ask for them."""
        most: dict[str, float] = {}
        for visit in self._visits:
            if pool in visit.keeps:
                return False
            if units := max(needs.get(pool, 0) for needs in visit.needs):
                most[visit.place] = max(most.get(visit.place, 0), units * _most_in_service(visit))
        return sum(most.values()) <= min(self._routing.pools[pool])

    def _in_use_when_all_busy(self, visit: ClassVisit, pools: Pools) -> float:
        station, rivals = visit.station, self._routing.at[visit.place]
        servers = min(*station.shifts or [station.server_count()], station.capacity or math.inf)
        each = min(_least_held(self._routing, rival, pools)[0] for rival in rivals)
        return 0 if station.breakdowns else servers * each

    def _in_use_when_short(self, lacking: Mapping[str, int]) -> Floats:
        """The fewest units in use in each interval, while these are not free."""
        levels = np.zeros(self._routing.interval_count or 1)
        for pool, count in lacking.items():
            sizes, step = self._usable(pool)
            levels += np.maximum(np.array(sizes) - count + step, 0)
        return levels
