"""Reading from the SimPy stations who waits for what, so that a deadlock can be found."""

from collections.abc import Sequence

from queuetwin.sim.core.deadlock import Standing
from queuetwin.sim.core.layout import Layout

from .station import StationRules


def standing_of(layout: Layout, stations: Sequence[StationRules], shifts_go_on: bool) -> Standing:
    active, lacks_units, held = set(), set(), dict[tuple[int, int | None], list[int]]()
    positions = {id(visit): n for n, visit in enumerate(layout.visits)}
    for station in stations:
        if station.is_active(shifts_go_on, not station.scenario.draws_on_pools()):
            active.add(station.index)
        elif station.is_active(shifts_go_on, True):
            lacks_units.add(station.index)
        blocked = [(c, positions[id(target)]) for c, _, target in station.awaiting_room]
        waiting = [(customer, None) for customer in station.queue] if layout.pools else []
        for customer, target in (*blocked, *waiting):
            units = held.setdefault(
                (positions[id(customer.visit)], target), [0] * len(layout.pools)
            )
            for more in (customer.kept, customer.server.needs if customer.server else ()):
                for pool, count in enumerate(more):
                    units[pool] += count
    return Standing(active, lacks_units, held)
