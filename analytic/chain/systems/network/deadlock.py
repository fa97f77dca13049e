"""Finding stations that can block one another for good."""

from functools import partial

import numpy as np

from queuetwin.analytic.chain.part_tables import PartTable
from queuetwin.model import InputError

from .state import DONE, NONE, Site
from .steps import NetworkSteps


def check_no_deadlock(steps: NetworkSteps, table: PartTable) -> None:
    """In each state, drop from the stuck stations any that waits for one that is not stuck."""
    places = list(steps.part_of)
    parts = {
        n: part for n, part in steps.stations.items() if steps.routing.can_be_blocked(places[n])
    }
    stuck = {n: table.values(n, _is_stuck) for n in parts}
    rows = np.flatnonzero(sum(stuck.values(), np.zeros(len(table))) > 1)
    if not len(rows):
        return
    waits = {
        (n, other): table.values(other, partial(_holds_up, part=n))[rows]
        for other, part in steps.stations.items()
        if part.station.has_limit()
        for n in parts
    }
    knot = {n: stuck[n][rows] if n in stuck else np.zeros(len(rows), bool) for n in steps.stations}
    for _ in parts:
        for (n, other), is_waiting in waits.items():
            knot[n] &= knot[other] | ~is_waiting
    sizes = sum(knot.values(), np.zeros(len(rows)))
    if sizes.any():
        row = int(np.argmin(np.where(sizes, sizes, np.inf)))
        names = ", ".join(repr(places[n]) for n in knot if knot[n][row])
        raise InputError(
            f"the stations {names} can block one another for good, which is a deadlock; give one "
            'of them unlimited room, or set when_full = "lose"',
            "stations",
        )


def _is_stuck(site: Site) -> bool:
    """Whether nothing can make room here unless a blocked customer moves on."""
    can_give_up = any(one.patience != NONE for queue in site.queues for one, _ in queue)
    is_held = all(server.customer.phase == DONE for server, _ in site.servers)
    return bool(site.servers) and is_held and not can_give_up


def _holds_up(site: Site, part: int) -> bool:
    return any(origin.part == part for (_, origin), _ in site.blocked)
