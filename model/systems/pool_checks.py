"""Refusing requests that the pools cannot meet, and pools that play no part."""

from collections.abc import Mapping

import numpy as np

from queuetwin.common.errors import InputError
from queuetwin.common.schema.names import folded, suggestion

from .routing import Routing
from .visits import ClassVisit


def check_pools(routing: Routing) -> None:
    for visit in routing.visits:
        _check_names(routing, visit)
        _check_sizes(routing, visit)
    drawn_on = {name for v in routing.visits for request in v.requests() for name in request}
    kept = {name for visit in routing.visits for name in visit.keeps}
    taken = {folded(name) for name in (*routing.stations, *routing.kinds())}
    for name in routing.pools:
        if name not in drawn_on:
            raise InputError(
                "nobody draws on this pool; name it under 'needs' or 'keeps', or remove it",
                f"pools.{name}",
            )
        if folded(name) in taken:
            raise InputError("is also a station's or a class's name; rename one", f"pools.{name}")
    for visit in routing.visits:
        for name in set(visit.returns) - kept:
            raise InputError(
                f"nobody keeps units of '{name}'; those under 'needs' go back by themselves",
                visit.key_of("returns"),
            )


def _check_names(routing: Routing, visit: ClassVisit) -> None:
    needed = [name for needs in visit.needs for name in needs]
    for key, names in (("needs", needed), ("keeps", visit.keeps), ("returns", visit.returns)):
        for name in names:
            if name not in routing.pools:
                mend = suggestion(name, routing.pools) if routing.pools else "list it under [pools]"
                raise InputError(f"there is no pool '{name}'; {mend}", visit.key_of(key))


def _check_sizes(routing: Routing, visit: ClassVisit) -> None:
    """An empty pool only switches off the alternatives that name it, so a sweep can start at 0."""
    sizes, requests = {name: max(size) for name, size in routing.pools.items()}, visit.requests()
    possible = [request for request in requests if all(sizes[name] for name in request)]
    for request in possible or requests:
        for name, count in request.items():
            if count > sizes[name]:
                raise InputError(
                    f"asks for {count} of the pool '{name}', which has only {sizes[name]}; "
                    "ask for fewer, or enlarge the pool",
                    visit.key_of("keeps" if name in visit.keeps else "needs"),
                )
    if not any(_is_ever_met(routing, visit, request) for request in requests):
        raise InputError(
            "is never met: in no interval are a server and all these units on duty together",
            visit.key_of("needs"),
        )


def _is_ever_met(routing: Routing, visit: ClassVisit, request: Mapping[str, int]) -> bool:
    is_met = np.array(visit.station.shifts or [1]) > 0
    for name, count in request.items():
        is_met = is_met & (np.array(routing.pools[name]) >= count)
    return bool(is_met.any())
