"""Where customers come with units that they have kept from an earlier station."""

from functools import lru_cache
from typing import NamedTuple

from .routing import ClassVisit, Routing, reached


class Holders(NamedTuple):
    """The visits to which some customers bring units of a pool, and those to which all do."""

    maybe: set[ClassVisit]
    surely: set[ClassVisit]


@lru_cache(maxsize=4)
def holders_of(routing: Routing) -> dict[str, Holders]:
    return {pool: _holders(routing, pool) for pool in routing.pools}


def _holders(routing: Routing, pool: str) -> Holders:
    keeping = [v for v in routing.visits if pool in v.keeps and pool not in v.returns]
    returning = [visit for visit in routing.visits if pool in visit.returns]

    def past(starts: list[ClassVisit], stops: list[ClassVisit]) -> set[ClassVisit]:
        """Where they lead, if only those who overflow get past a stop."""
        links = {visit: visit.onward() for visit in routing.visits}
        return reached(starts, links | {visit: visit.overflow_path()[:1] for visit in stops})

    maybe = past([target for visit in keeping for target in visit.targets], returning)
    fresh = [visit for visit in routing.visits if visit.arrivals or visit.station.retry]
    fresh += [target for visit in returning for target in visit.targets]
    return Holders(maybe, maybe - past(fresh, keeping))
