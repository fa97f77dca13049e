"""A batch at a station. Its customers decide in turn, and then the servers look for work."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.model import Floats

from .state import Customer, Site
from .station import Chances, StationPart, then


class BatchOutcome(NamedTuple):
    """The station afterwards, and the mean numbers who were admitted, were lost, and balked."""

    sites: Chances[Site]
    means: Floats


def after_batch(
    part: StationPart,
    site: Site,
    visit: int,
    sizes: Floats,
    joined: Callable[[Site, Customer], Chances[Site]],
) -> BatchOutcome:
    """A batch has k customers with probability `sizes[k]`."""
    room, joining = part.room(site), part.joining(site, visit)
    fitting = int(min(room + 1, len(sizes))) if part.station.rejection == "full" else len(sizes)
    refused = sizes[fitting:] @ np.arange(fitting, len(sizes))
    ends, means = (
        [(float(sizes[fitting:].sum()), site)],
        refused * np.array([0, joining, 1 - joining]),
    )

    def one_more(before: Site) -> Chances[Site]:
        chance = part.joining(before, visit) * (part.room(before) > 0)
        entered = [(chance * p, s) for p, s in joined(before, Customer(visit))] if chance else []
        return entered + [(1 - chance, before)] * (chance < 1)

    sites, at_least = [(1.0, site)], sums_from(sizes[:fitting])
    for size in range(1, fitting):
        for weight, before in sites:
            chance, fits = part.joining(before, visit), part.room(before) > 0
            means += (
                at_least[size] * weight * np.array([chance * fits, chance * (not fits), 1 - chance])
            )
        sites = then(sites, one_more)
        ends += [(float(sizes[size]) * weight, after) for weight, after in sites]
    return BatchOutcome(then([end for end in ends if end[0]], part.dispatched), means)
