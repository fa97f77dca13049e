"""The times and the flows of one interval, which add up across intervals.

Each has a key: whose it is, and its name. Whose is the number of a visit, the name of a trip, or in
a tuple that of a station or a pool. The names of a visit's are the fields of `Traffic`.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.chain.queue_rules.flows import Count, FlowCounter, trips_of
from queuetwin.analytic.chain.queue_rules.messages import Transfer
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import WRAPPING_UP, ServerState, StationState
from queuetwin.analytic.chain.systems.station_measures import OF_SERVERS
from queuetwin.analytic.theory.traffic import prefix_of
from queuetwin.model import Floats

from .following import Mass
from .model import ChainModel
from .states import States
from .sums import Sums

TURNED_AWAY = ("lost", "balked")
WITH_ORBIT = "with_orbit"  # the list of those at a station or about to retry it


def totals_in(model: ChainModel, before: Mass, time_in: Mass, end: Mass, levels: Floats) -> Sums:
    states, time = time_in.states, time_in.whole()
    counted = states.moves.counted(time, levels)
    if before.states is not states:
        changes = model.changes(before.states, None, states.rules.shifts)
        counted.add(changes.counted(before.vector, np.ones(len(levels))))
    # One who is blocked was counted as moving on when its service ended, but moves only later.
    counted.add(_held_up(before))
    counted.add(_held_up(end), -1.0)
    totals: Sums = Sums({(None, "time"): time.sum()})
    for counts, amount in counted.items():
        totals.add(dict.fromkeys(_with_fates_of_trips(counts), amount))
    totals.add(_of_batches(time_in, levels))
    for index in states.rules.network.stations:
        totals.add(_of_station(states, index, time))
    totals.add(_of_orbits_and_pools(states, time))
    return totals


def counts_in(model: ChainModel, time_in: Mass, levels: Floats) -> dict[str, Floats]:
    """The lists over counts, by name, before they are scaled to sum to 1."""
    states, time = time_in.states, time_in.whole()
    network, lists = states.rules.network, {}
    for place, index in network.part_of.items():
        if index not in network.stations:
            continue
        present = everyone = _values(states, index, StationState.present)
        if orbit := network.ways.orbits.get(place):
            everyone = present + _values(states, orbit, _in_orbit(None))
        own = {"in_system": present, "in_queue": _values(states, index, StationState.waiting)}
        for stem, counts in (own | {WITH_ORBIT: everyone}).items():
            lists[prefix_of(place) + stem] = np.bincount(counts, time)
    present = number_present(states)
    lists["in_system"] = np.bincount(present, time)
    if model.system.tag == "station":
        rates = [_epochs(states, index) * levels[index] for index in states.rules.streams]
        for index, population in network.populations.items():
            rates.append(_values(states, index, population.time_away.exits.dot))
        lists["seen_by_arrivals"] = np.bincount(present, time * np.sum(rates, axis=0))
    return {name: entries.astype(float) for name, entries in lists.items()}


def number_present(states: States) -> NDArray[Any]:
    stations = states.rules.network.stations
    return np.asarray(sum(_values(states, index, StationState.present) for index in stations))


def _values(states: States, index: int, function: Callable[[Any], Any]) -> NDArray[Any]:
    return states.rules.values(states.rows, index, function)


def _epochs(states: States, index: int) -> Floats:
    """The rate of one stream's arrival epochs in each state, at a level of 1."""
    rates = np.asarray(states.rules.streams[index].marks[0].sum(axis=1), dtype=float)
    return rates.take(_values(states, index, int))


def _with_fates_of_trips(counts: tuple[Count, ...]) -> list[tuple[Any, str]]:
    """With a count of those who are turned away as their trip begins."""
    fates = [flow for _, flow in counts if flow in TURNED_AWAY]
    begun = [whose for whose, flow in counts if isinstance(whose, str) and flow == "offered"]
    return [*counts, *((trip, f"{fate} at once") for trip in begun for fate in fates)]


def _held_up(mass: Mass) -> Sums:
    """The counts that have been made for those who are blocked."""
    states, network, counted = mass.states, mass.states.rules.network, Sums()
    counter = FlowCounter(network.routing, is_on=True)
    for index, rules in network.stations.items():
        if not rules.station.has_limit() or len(network.stations) == 1:
            continue
        shares = np.bincount(states.rows[:, index], mass.whole()).tolist()
        for state, share in zip(states.rules.table.states[index].items, shares, strict=False):
            for (customer, origin), count in state.blocked:
                trips = trips_of(network.visits[origin.customer.visit])
                sent = counter.at_visit(origin.customer.visit, "served")
                for message in sent + counter.arriving(Transfer(customer, trips, True), "admitted"):
                    counted[message.content] += share * count
    return counted


def _of_batches(time_in: Mass, levels: Floats) -> Sums:
    states, totals = time_in.states, Sums()
    network = states.rules.network
    for index, visit in zip(states.rules.streams, network.streams, strict=True):
        number = network.number[visit]
        if number in network.batches and not network.comes_singly(number):
            fates = _values(states, network.part_of[visit.place], _fates_of(network, number))
            admitted, lost, balked = (
                levels[index] * (time_in.whole() * _epochs(states, index)) @ fates
            )
            flows = {"admitted": admitted, "lost": lost, "balked": balked}
            for whose in (number, *trips_of(visit)):
                totals.add({(whose, flow): amount for flow, amount in flows.items()})
                totals.add({(whose, f"{fate} at once"): flows[fate] for fate in TURNED_AWAY})
                totals[whose, "unserved"] += lost + balked
                totals[whose, "offered"] += sum(flows.values())
    return totals


def _fates_of(network: RoutingRules, visit: int) -> Callable[[StationState], Any]:
    return lambda state: network.batch_fate(state, visit)[1:]


def _of_station(states: States, index: int, time: Floats) -> dict[Any, float]:
    rules, place = states.rules.network.stations[index], list(states.rules.network.part_of)[index]
    numbers = _values(states, index, _numbers_of(tuple(rules.visits)))
    totals: dict[Any, Any] = {}
    for visit, (served, displaced, unstarted, wrapping) in zip(
        rules.visits, np.tensordot(time, numbers, 1).tolist(), strict=True
    ):
        waiting = displaced + unstarted
        own = {"present": served + waiting, "waiting": waiting, "unstarted": unstarted}
        totals |= {
            (visit, name): total for name, total in (own | {"busy": served + wrapping}).items()
        }
    by_kind = _values(states, index, _busy_by_kind)
    busy = by_kind.sum(axis=1)
    busy = np.minimum(busy, rules.shift) if rules.station.serves_all() else busy
    by_time = {
        "busy": busy,
        "at_work": np.maximum(busy, rules.shift),
        "all_idle": busy == 0,
        "all_busy": busy >= rules.shift,
        "blocked": np.minimum(_values(states, index, StationState.finished), busy),
    }
    for name, test in OF_SERVERS.items() if rules.station.setup or rules.station.breakdowns else ():
        whole = 1 if name == "mean_servers_on" else rules.station.server_count()
        by_time[name] = _values(states, index, _servers_that(test)) / whole
    for server, kind in enumerate(rules.servers.kind_of_server * rules.station.lists_servers()):
        by_time[f"busy_{server + 1}"] = by_kind[:, kind] / rules.servers.kinds[kind].count
    return totals | {((place,), name): time @ values for name, values in by_time.items()}


def _busy_by_kind(state: StationState) -> list[int]:
    return [like.busy for like in state.servers]


@cache
def _numbers_of(visits: tuple[int, ...]) -> Callable[[StationState], Any]:
    return partial(_numbers, visits)


def _numbers(visits: tuple[int, ...], state: StationState) -> list[list[int]]:
    """For each class: those in service, displaced and yet to start, and its wrap-ups."""
    numbers = {visit: [0, 0, 0, 0] for visit in visits}
    for customer, count in state.in_service():
        numbers[customer.visit][0] += count
    for customer, count in state.queue.runs:
        numbers[customer.visit][1 if customer.displaced else 2] += count
    for server, count in (run for like in state.servers for run in like.runs):
        if server.activity == WRAPPING_UP:
            numbers[server.customer.visit][3] += count
    return list(numbers.values())


def _of_orbits_and_pools(states: States, time: Floats) -> dict[Any, float]:
    network, totals = states.rules.network, dict[Any, Any]()
    for place, index in network.ways.orbits.items():
        for visit in (network.number[visit] for visit in network.routing.at[place]):
            totals[visit, "in_orbit"] = time @ _values(states, index, _in_orbit(visit))
    for pool, size in network.stock.sizes.items() if network.stock else ():
        assert network.stock is not None
        used = _values(states, network.stock.index, _in_use(pool))
        own = {"busy": used, "mean_in_use": used, "at_work": np.maximum(used, size)}
        totals |= {((pool,), name): time @ values for name, values in own.items()}
    return totals


@cache
def _in_orbit(visit: int | None) -> Callable[[Any], int]:
    return lambda orbit: sum(count for one, count in orbit if visit in (None, one.visit))


@cache
def _in_use(pool: str) -> Callable[[Any], int]:
    return lambda stock: dict(stock.in_use).get(pool, 0)


@cache
def _servers_that(test: Callable[[ServerState], bool]) -> Callable[[StationState], int]:
    return partial(StationState.servers_that, test=test)
