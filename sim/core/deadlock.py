"""Telling stations and pools that wait for one another for ever from those that only wait."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from queuetwin.model import Integers, UnstableError

from .layout import Layout


class Standing(NamedTuple):
    """A run between events. Stations and visits go by their positions.

    An `active` station will change of itself. One that `lacks_units` will, if one of those who wait
    for it gets its units. `held` has the units of those who wait or are blocked, by their visit and
    by the visit at which they wait for room, or None. With no pools it need list only the blocked.
    """

    active: set[int]
    lacks_units: set[int]
    held: Mapping[tuple[int, int | None], Sequence[int]]


def check_progress(layout: Layout, standing: Standing, must_go_on: bool) -> None:
    """Raise if there is a deadlock, or if all stations stand still though they `must_go_on`."""
    blocked_by: dict[int, set[int]] = {}
    for visit, target in standing.held:
        if target is not None:
            blocked_by.setdefault(layout.visits[visit].node, set()).add(layout.visits[target].node)
    active = _check_pools(layout, standing, blocked_by) if layout.pools else standing.active
    stuck = _stuck(set(range(len(layout.nodes))) - active, blocked_by)
    while True:  # Keep those on a cycle, not those that lead to it or hang from it.
        awaited = {target for node in stuck for target in blocked_by.get(node, ())}
        kept = {node for node in stuck & awaited if blocked_by.get(node, set()) & stuck}
        if kept == stuck:
            break
        stuck = kept
    if stuck:
        names = _listed(layout.nodes[node].name for node in stuck)
        raise UnstableError(
            f"deadlock: the stations {names} are full, and each holds finished customers who wait "
            'for room at another of them; give one an unlimited room, or when_full = "lose"'
        )
    if must_go_on and not (standing.active or _someone_can_start(layout, standing, blocked_by)):
        raise UnstableError(
            "the system comes to a standstill: nobody else can arrive, and those who wait are too "
            "few to form a group; lower group.min, or add group.linger"
        )


def _stuck(suspects: set[int], blocked_by: Mapping[int, set[int]]) -> set[int]:
    """Those of these stations that are blocked by none but each other."""
    while freed := {node for node in suspects if not blocked_by.get(node, set()) <= suspects}:
        suspects = suspects - freed
    return suspects


def _check_pools(layout: Layout, standing: Standing, blocked_by: dict[int, set[int]]) -> set[int]:
    """Raise if some wait for units that can never come back. Give the stations that will change.

    At first all who wait for units are taken to wait for good. Then those are let off who could
    start once the others had returned theirs, until no more can be.
    """
    visits, wanting = layout.visits, _wanting(layout, standing)
    short = wanting
    while True:
        hopeful = {visits[visit].node for visit in wanting - short}
        active = standing.active | (standing.lacks_units & hopeful)
        stuck = _stuck((standing.lacks_units | set(blocked_by)) - active, blocked_by)
        pinned = [
            units
            for (visit, target), units in standing.held.items()
            if (target is not None and visits[target].node in stuck)
            or (
                target is None
                and visits[visit].patience is None
                and (visit in short or visits[visit].node in stuck)
            )
        ]
        free = _free_beside(layout, pinned)
        still_short = {visit for visit in short if visits[visit].first_free(free.tolist()) is None}
        if still_short == short:
            break
        short = still_short
    if not short:
        return active
    requests = np.array([np.add(n, visits[v].keeps) for v in short for n in visits[v].needs])
    lacking = (requests > free).any(axis=0) & (free < _free_beside(layout, []))
    names = _listed(layout.pools[pool].name for pool in np.flatnonzero(lacking))
    raise UnstableError(
        f"deadlock: customers wait for units of the pool{'s' * bool(lacking.sum() > 1)} {names}, "
        "and those who keep the units can never move on; enlarge a pool, return units earlier, or "
        "have all customers take the pools in the same order"
    )


def _wanting(layout: Layout, standing: Standing) -> set[int]:
    """The visits at which some wait for units: in the queue, or before a full waiting room."""
    wanting = set()
    for visit, target in standing.held:
        keys = layout.nodes[layout.visits[visit if target is None else target].node].keys
        if keys.draws_on_pools() and (target is None or keys.waiting_room is not None):
            wanting.add(visit if target is None else target)
    return wanting


def _someone_can_start(layout: Layout, standing: Standing, blocked_by: dict[int, set[int]]) -> bool:
    """Whether one who waits for units, or a source that is never starved, can start by itself."""
    visits, free = layout.visits, _free_beside(layout, list(standing.held.values())).tolist()
    ready = {v for v in _wanting(layout, standing) if visits[v].node in standing.lacks_units}
    ready |= {
        s.visit for s in layout.sources if s.always and visits[s.visit].node not in blocked_by
    }
    return any(visits[visit].first_free(free) is not None for visit in ready)


def _free_beside(layout: Layout, held: list[Sequence[int]]) -> Integers:
    """What the pools have left at their largest, while these units stay out."""
    sizes = np.array([max(pool.sizes) for pool in layout.pools], dtype=np.int64)
    return sizes - np.array(held, dtype=np.int64).reshape(len(held), len(sizes)).sum(axis=0)  # type: ignore[no-any-return]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(f"'{name}'" for name in names))
