"""Refusing, after little work, a scenario whose queues would take far too much."""

import math
from collections.abc import Sequence

from queuetwin.analytic.numerics.limits import check_size

from .day import MOST_LOST
from .following import Mass, follow
from .model import ChainModel
from .rules import Shifts

_ROUGH = (3e-2, 1e-3, 1e-6)  # Each has twice the digits of the one before.
_FIRST_SHARE = 0.1  # of the work allowed
_SMALL = 20_000  # So few states may all be needed, and so say nothing about growth.
_WITH_TAGS = 2  # The chains of the tagged customers are about as much work again.


def foresee(model: ChainModel, plan: Sequence[Shifts]) -> None:
    """Follow one pass ever more closely, and see how the work grows. The states are kept."""
    network = model.network
    if not plan or (network.is_finite(network.system) and network.count(0) <= _SMALL):
        return
    budget, limit, sizes = model.budget, model.budget.limit, list[int]()
    chains = [model.states(None, shifts) for shifts in set(plan)]
    for most_lost in _ROUGH:
        budget.limit = limit if sizes else limit * _FIRST_SHARE
        mass = model.start(plan[0], long_run=model.repeats)
        for interval, shifts in enumerate(plan):
            mass = model.changed(mass, None, shifts, most_lost)
            end = follow(mass, model.levels(interval, 1.0), model.interval, most_lost).end
            mass = Mass(mass.states, end)
        sizes.append(sum(states.moves.count for states in chains))
        budget.limit = limit
        if len(sizes) > 1:
            doublings = math.log2(math.log(MOST_LOST) / math.log(most_lost))
            needed = sizes[-1] * (sizes[-1] / sizes[-2]) ** doublings
            each = sum(states.rules.work for states in chains) / sizes[-1]
            check_size("the chain of this 'clock'", needed, limit / _WITH_TAGS / each, "states")
