"""Telling stations that wait for one another for ever from those that only wait."""

from collections.abc import Collection, Mapping

from queuetwin.model import UnstableError

from .layout import Layout


def check_progress(
    layout: Layout, active: Collection[int], blocked_by: Mapping[int, set[int]], must_go_on: bool
) -> None:
    """Raise if some stations are in a deadlock, or if all stand still though they `must_go_on`.

    An `active` station will change of itself. `blocked_by` gives the stations at which each one's
    finished customers wait for room.
    """
    stuck = set(range(len(layout.nodes))) - set(active)
    while freed := {node for node in stuck if not blocked_by.get(node, set()) <= stuck}:
        stuck -= freed
    while True:  # Keep those on a cycle, not those that lead to it or hang from it.
        awaited = {target for node in stuck for target in blocked_by.get(node, ())}
        kept = {node for node in stuck & awaited if blocked_by.get(node, set()) & stuck}
        if kept == stuck:
            break
        stuck = kept
    if stuck:
        names = ", ".join(sorted(f"'{layout.nodes[node].name}'" for node in stuck))
        raise UnstableError(
            f"deadlock: the stations {names} are full, and each holds finished customers who wait "
            'for room at another of them; give one an unlimited room, or when_full = "lose"'
        )
    if must_go_on and not active:
        raise UnstableError(
            "the system comes to a standstill: nobody else can arrive, and those who wait are too "
            "few to form a group; lower group.min, or add group.linger"
        )
