"""Choosing a customer's next station."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable

from queuetwin.sim.core.layout import Visit

from .context import Context


class Routes:
    """`present` gives the number at a station. `turns` counts the customers of each rota."""

    def __init__(self, context: Context, present: Callable[[int], int]) -> None:
        self.draws, self.visits, self.present = (
            context.draws,
            context.monitor.layout.visits,
            present,
        )
        self.turns = Counter[int]()

    def next_visit(self, visit: Visit) -> Visit | None:
        """Where a customer goes from this visit; None if it leaves."""
        if visit.rota is not None:
            self.turns[visit.rota] += 1
            return self.visits[visit.targets[(self.turns[visit.rota] - 1) % len(visit.targets)]]
        if not visit.bounds:
            options = (self.visits[visit.targets[position]] for position in self.sampled(visit))
            return min(options, key=lambda option: self.present(option.node), default=None)
        point = 0.0 if visit.routes is None else next(self.draws[visit.routes])
        chosen = bisect_right(visit.bounds, point)
        return self.visits[visit.targets[chosen]] if chosen < len(visit.targets) else None

    def sampled(self, visit: Visit) -> list[int]:
        """The positions of the targets to compare. On a tie the first of these wins."""
        order = list(range(len(visit.targets)))
        if visit.picks is None:
            return order
        for n in range(visit.sample):
            other = n + int(next(self.draws[visit.picks]) * (len(order) - n))
            order[n], order[other] = order[other], order[n]
        return (
            order[: visit.sample] if visit.breaks_ties_at_random else sorted(order[: visit.sample])
        )
