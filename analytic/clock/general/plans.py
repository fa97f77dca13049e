"""One scenario under many plans of shifts. What a change leaves alone is not worked out again."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from queuetwin.analytic.chain.queue_rules.runs import replaced
from queuetwin.analytic.clock.busyness import gamma_draws
from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.traffic import Routed, prefix_of
from queuetwin.model import Floats
from queuetwin.model.measures import parse_name

from .cycle import settled_day
from .day import Day, LegCache
from .foresight import foresee
from .measures import DayMeasures
from .method import METHOD, MOST_WORK, answer_from, exact_day
from .model import ChainModel
from .rules import Shifts

# Past these, a search by simulation is the quicker.
_WORK_OF_A_PLAN, _WORK_OF_A_SEARCH = MOST_WORK / 2, 3 * MOST_WORK


class ChainPlans:
    """The measures `asked`, each as its name and its point, for shifts of the station or pool.

    With `rough`, the mean over busyness is good for a first search only.
    """

    def __init__(
        self, system: Routed, name: str, asked: Sequence[tuple[str, float]], *, rough: bool = False
    ) -> None:
        self._system, self._asked = system, [(parse_name(each), point) for each, point in asked]
        self._cache = LegCache(model := ChainModel(system))
        self._position = model.staffed.index(name)
        self._day: Day | None = None
        self._spent, self._rough = 0.0, rough

    def _plan(self, shifts: Sequence[int]) -> list[Shifts]:
        """The shifts of all stations. It begins a new question."""
        model, at = self._cache.model, self._position
        self._spent += model.budget.spent
        model.budget.allow(min(_WORK_OF_A_PLAN, max(_WORK_OF_A_SEARCH - self._spent, 0.0)))
        pairs = zip(model.shifts_of(self._system), shifts, strict=True)
        return [usual._replace(sizes=replaced(usual.sizes, at, shift)) for usual, shift in pairs]

    def values(self, shifts: Sequence[int]) -> Floats:
        """A row for each measure."""
        cache, plan, guess = self._cache, self._plan(shifts), self._day.start if self._day else None
        if guess is None:
            foresee(cache.model, plan)
        if self._rough:
            draws = gamma_draws(cache.model.busyness, 0, math.log(1e-3))
            self._day = settled_day(cache, plan, draws, guess)
        else:
            self._day, _ = exact_day(cache, plan, guess)
        found = DayMeasures(self._day)
        return np.array([self._in(found, interval) for interval in range(len(shifts))]).T

    def _in(self, found: DayMeasures, interval: int) -> list[float]:
        return [found.value(prefix_of(n.prefix), n.stem, at, [interval]) for n, at in self._asked]

    def with_fewer(self, base: Sequence[int], shifts: Sequence[int], interval: int) -> list[float]:
        """One interval's values, followed no further than they need, on the draws of `base`."""
        if self._day is None:
            self.values(base)
        assert self._day is not None
        day = settled_day(self._cache, self._plan(shifts), self._day.draws, self._day.start)
        return self._in(DayMeasures(day), interval)

    def method(self) -> Method[Routed]:
        """The usual method, which for this scenario starts from what is known here."""
        model = self._cache.model

        def solve(system: Routed) -> Answer:
            streams = [visit.arrivals for visit in system.routing().visits]
            if streams != [visit.arrivals for visit in model.network.visits]:
                return METHOD.solve(system)
            model.budget.allow(MOST_WORK)
            guess = self._day.start if self._day else None
            return answer_from(system, *exact_day(self._cache, model.shifts_of(system), guess))

        return replace(METHOD, solve=solve)
