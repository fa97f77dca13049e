"""Deadlocks of pools: states from which some customers can never move on."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.chain.part_tables import Parts
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import Customer, StationState
from queuetwin.analytic.chain.states import Chain
from queuetwin.analytic.chain.stationary import can_reach
from queuetwin.analytic.numerics.sparse import Sparse
from queuetwin.model import UnstableError


def check_all_move_on(rules: RoutingRules, chain: Chain[Parts], cut: int | None) -> None:
    """Refuse a system in which customers can come to wait, or be blocked, for good.

    A `cut` leaves steps out, so only states with too few customers to get there are believed.
    """
    table, phases = rules.table(chain.configs), len(chain.arrivals.start)
    rates = chain.links[0].inside
    backward, (sources, targets) = Sparse(rates.T), rates.tocoo().coords
    everyone = rules.counts_in_system(table)
    for index in rules.ways.orbits.values():
        everyone = everyone + table.values(index, lambda orbit: sum(n for _, n in orbit))
    stuck: dict[int, NDArray[np.bool_]] = {}
    for index, part in rules.stations.items():
        for visit in part.visits:
            counts = table.values(index, partial(_counts, visit)).repeat(phases, axis=0)
            waiting, serving, blocked = counts.T
            stuck[visit] = np.zeros(len(counts), bool)
            for held_up, moves_on in ((waiting, serving > 0), (blocked, blocked < 0)):
                moves_on |= held_up == 0
                moves_on[sources[held_up[targets] < held_up[sources]]] = True
                stuck[visit] |= ~can_reach(backward, moves_on)
    numbers = np.where(everyone <= (cut or np.inf), everyone, np.inf).repeat(phases)
    visits_stuck = np.sum(list(stuck.values()), axis=0)
    numbers[visits_stuck == 0] = np.inf
    if numbers.min() < np.inf:  # The smallest deadlock, once it has caught all whom it will.
        state = int(np.argmax(visits_stuck * (numbers == numbers.min())))
        raise _error(rules, table[state // phases], [v for v in stuck if stuck[v][state]])


def _held_up(visit: int, state: StationState) -> tuple[list[Customer], list[Customer]]:
    """Each kind of customer of this visit that waits, and that is blocked."""
    servers = (server for like in state.servers for server, _ in like.runs)
    blocked = [s.customer for s in servers if s.finished and s.customer.visit == visit]
    return [one for one, _ in state.queue.runs if one.visit == visit], blocked


def _counts(visit: int, state: StationState) -> tuple[int, int, int]:
    """How many of this visit wait, are in service, and are blocked."""
    waiting = sum(count for one, count in state.queue.runs if one.visit == visit)
    held = state.servers_that(lambda s: s.size > 0 and s.customer.visit == visit)
    blocked = state.servers_that(lambda s: s.finished and s.customer.visit == visit)
    return waiting, held - blocked, blocked


def _error(rules: RoutingRules, config: Parts, visits: list[int]) -> UnstableError:
    pools, awaited, is_blocked = set[str](), set[str](), False
    for number in visits:
        waiting, blocked = _held_up(number, config[rules.ways.part(number)])
        pools |= {name for one in waiting + blocked for name, _ in one.kept + one.needs}
        awaited |= {name for units in rules.visits[number].requests() for name in units if waiting}
        is_blocked |= bool(blocked)
    named = pools or (set() if is_blocked else awaited)
    places = ", ".join(dict.fromkeys(repr(rules.visits[n].place) for n in visits))
    at = "" if places == "''" else f" at {places}"
    if not (names := [repr(name) for name in rules.routing.pools if name in named]):
        return UnstableError(
            f"the stations {places} can block one another for good, which is a deadlock; give one "
            'of them unlimited room, or set when_full = "lose"',
            "stations",
        )
    which = f"the {'pools' if names[1:] else 'pool'} {', '.join(names)}"
    if pools:
        problem = f"can be held up for good while they keep units of {which}, which is a deadlock"
        mend = "return units before more are asked for, or take them all together"
    else:
        problem = f"can wait for good for {which}, since 'always' takes each unit that comes free"
        mend = "enlarge the pool, or ask for fewer units"
    return UnstableError(f"customers{at} {problem}; {mend}", "pools")
