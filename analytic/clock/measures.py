"""The measures of a day, each a ratio of two totals: by interval, and over all of them."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from queuetwin.analytic.theory.waiting import quantile
from queuetwin.common.arrays import added
from queuetwin.model import Floats
from queuetwin.model.measures import describe

from .cohorts import Cohorts
from .day import Day

FEW = "An entry by interval is empty where nobody, or next to nobody, arrives or is served."
_OVER_TIME = {
    "mean_in_system": ("present", "time"),
    "mean_in_queue": ("waiting", "time"),
    "throughput": ("completed", "time"),
    "utilization": ("busy", "at_work"),
    "all_idle": ("all_idle", "time"),
    "all_busy": ("all_busy", "time"),
}
_TURNED_AWAY = {"loss_probability": "refused", "balk_probability": "balked"}


class DayMeasures:
    """`value` gives a measure over some intervals, or NaN if there it has no value."""

    def __init__(self, day: Day) -> None:
        self.day, self.cohorts = day, Cohorts(day)
        self._ratio: Callable[[str, float, int], tuple[float, float]] = cache(self._totals)

    def value(self, stem: str, point: float, intervals: Sequence[int]) -> float:
        """`point` is the time or the level, for a measure that is asked for."""
        if stem.endswith("_quantile"):
            return self._quantile(stem.removesuffix("_quantile"), point, intervals)
        if stem == "utilization" and not any(self.day.shifts[interval] for interval in intervals):
            return math.nan
        part, whole = np.sum([self._ratio(stem, point, i) for i in intervals], axis=0)
        most = 1.0 if describe(stem).kind == "probability" else math.inf
        return min(max(float(part / whole), 0.0), most) if whole > 0 else math.nan

    def _totals(self, stem: str, point: float, interval: int) -> tuple[float, float]:
        day, cohorts = self.day, self.cohorts
        if stem in _OVER_TIME:
            return day.total(interval, _OVER_TIME[stem][0]), day.total(
                interval, _OVER_TIME[stem][1]
            )
        admitted = cohorts.admitted(interval)
        arrived = admitted + day.total(interval, "refused") + day.total(interval, "balked")
        if stem in _TURNED_AWAY:
            return day.total(interval, _TURNED_AWAY[stem]), arrived
        if stem == "service_level":
            return cohorts.number(interval, "started", point), arrived
        finishing = cohorts.finishing(interval)
        if stem.endswith("_cdf"):
            left = cohorts.number(interval, "waiting" if stem == "wait_cdf" else "present", point)
            return admitted - left, finishing
        waited = cohorts.total_wait(interval)
        giving_up = waited * day.model.parameters.impatience
        in_service = (finishing - giving_up) * day.model.service.expected()
        parts = {"mean_wait": waited, "mean_sojourn": waited + in_service}
        return (parts | {"abandon_probability": giving_up})[stem], finishing

    def _quantile(self, of: str, level: float, intervals: Sequence[int]) -> float:
        def tails(time: float) -> tuple[float, float]:
            below = self.value(f"{of}_cdf", time, intervals)
            return below, 1 - below

        mean = self.value(f"mean_{of}", 0.0, intervals)
        return mean if math.isnan(mean) else quantile(tails, level, mean)


def count_lists(day: Day) -> dict[str, Floats]:
    """The distributions of the counts over the whole pass."""
    lists: dict[str, Floats] = {}
    for interval in range(day.model.count):
        for solution in day.solutions(interval):
            for name, more in solution.counts.items():
                lists[name] = added(lists.get(name, np.zeros(1)), more)
    return {name: entries / entries.sum() for name, entries in lists.items()}


def imbalance(day: Day) -> float:
    """How far the customers in and out miss the change in those present."""
    model, worst = day.model, day.mismatch

    def total(name: str) -> float:
        return sum(day.total(interval, name) for interval in range(model.count))

    before, after = (
        float(
            (model.parameters.occupancies.busy[distribution.occupancy] + distribution.waiting)
            @ distribution.mass.sum(axis=1)
        )
        for distribution in (day.start, day.end(model.count - 1))
    )
    gained = before + total("admitted")
    lost = after + total("completed") + model.parameters.impatience * total("waiting")
    elapsed = total("time") / (model.count * model.interval)
    return max(worst, abs(gained - lost) / (gained or 1.0), abs(elapsed - 1))


def stranded_note(stranded: float) -> str:
    return (
        f"The last shift is 0, so a mean of {stranded:.3g} customers are never served. They count "
        "against the service level, and are left out of waits and sojourns."
    )
