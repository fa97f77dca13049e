"""The measures of a day, each a ratio of two totals: by interval, and over all of them."""

import math
from collections.abc import Sequence

from queuetwin.analytic.theory.traffic import END_TO_END
from queuetwin.analytic.theory.waiting import quantile
from queuetwin.model import NoExactMethodError
from queuetwin.model.measures import describe

from .day import Day
from .sums import Sums
from .traffic import DayTraffic, Part, ends_of

_OVER_TIME = {"mean_in_system": "present", "mean_in_queue": "waiting", "throughput": "served"}
_OVER_TIME |= {"mean_in_orbit": "in_orbit"}
_TURNED_AWAY = {"loss_probability": "lost", "balk_probability": "balked"}
_OF_ADMITTED = {
    "mean_wait": "unstarted",
    "mean_sojourn": "present",
    "abandon_probability": "gave_up",
}
_DIGITS = 1e8  # A number of customers has its digits if it is this many times what may be lost.
_STRANDING = 1e-12  # what may be lost, as a share of a cohort that is partly never served
_NO_VALUE = 0.0, 0.0


class DayMeasures:
    """`value` gives a measure over some intervals, or NaN if there it has no value."""

    def __init__(self, day: Day) -> None:
        self.day, self.model, self.traffic = day, day.model, DayTraffic(day)
        self.has_few = False  # whether an entry was left empty, although some customers come

    def value(self, prefix: str, stem: str, point: float, intervals: Sequence[int]) -> float:
        """`point` is the time or the level, for a measure that is asked for."""
        if stem.endswith("_quantile"):
            return self._quantile(prefix, stem.removesuffix("_quantile"), point, intervals)
        top, bottom = self._ratio(self.traffic.parts[prefix], stem, float(point), intervals)
        most = 1.0 if describe(stem).kind == "probability" else math.inf
        return min(max(top / bottom, 0.0), most) if bottom > 0 else math.nan

    def _ratio(
        self, part: Part, stem: str, point: float, intervals: Sequence[int]
    ) -> tuple[float, float]:
        traffic, station = self.traffic, (part.place,)
        if stem in _TURNED_AWAY:
            return self._turned_away(part, _TURNED_AWAY[stem], intervals)
        if stem in _OF_ADMITTED or describe(stem).axes:
            return self._of_admitted(part, stem, point, intervals)
        if stem == "unserved_probability":
            flows, drained = ("unserved", "offered", "retries"), traffic.drained(intervals)
            unserved, offered, retries = (traffic.total(part, flow, drained) for flow in flows)
            return unserved, offered - retries
        time = traffic.own(None, "time", intervals)
        if stem in _OVER_TIME:
            return traffic.total(part, _OVER_TIME[stem], intervals), time
        if stem not in ("utilization", "blocked"):
            if (station, stem) not in self.day.legs(intervals[0])[0].totals:
                raise NoExactMethodError("no exact method gives it with a 'clock'")
            return traffic.own(station, stem, intervals), time
        position = self.model.staffed.index(part.place or "")
        if not any(self.day.shifts(interval).sizes[position] for interval in intervals):
            return _NO_VALUE
        at_work = traffic.own(station, "at_work", intervals)
        if part.is_class:
            return traffic.total(part, "busy", intervals), at_work
        return traffic.own(station, "busy" if stem == "utilization" else stem, intervals), at_work

    def _turned_away(self, part: Part, fate: str, intervals: Sequence[int]) -> tuple[float, float]:
        traffic, drained = self.traffic, self.traffic.drained(intervals)
        offered = traffic.total(part, "offered", drained)
        if self._are_few(offered, self._doubt(part, offered, drained)):
            return _NO_VALUE
        if part.trip is None or part in traffic.single or self._is_total(part, fate, intervals):
            return traffic.total(part, fate, drained), offered
        later = ends_of(traffic.cohorts([part.trip], drained))[fate]
        return traffic.own(part.trip, f"{fate} at once", drained) + later, offered

    def _of_admitted(
        self, part: Part, stem: str, point: float, intervals: Sequence[int]
    ) -> tuple[float, float]:
        traffic, drained, strands = (
            self.traffic,
            self.traffic.drained(intervals),
            self.day.strands(),
        )
        offered, admitted = (traffic.total(part, name, drained) for name in ("offered", "admitted"))
        is_level, name = stem == "service_level", _OF_ADMITTED.get(stem)
        if self._are_few(offered if is_level else admitted, self._doubt(part, offered, drained)):
            return _NO_VALUE
        if name and not strands and self._is_total(part, name, intervals):  # by Little's law
            return traffic.total(part, name, drained), admitted
        by_visit = part.trip is None or (part in traffic.single and not strands)
        if stem in ("wait_cdf", "service_level") and not by_visit:
            raise NoExactMethodError(END_TO_END)
        cohorts = traffic.cohorts(part.visits if by_visit else [part.trip or ""], drained)
        ends = ends_of(cohorts if name or (strands and not is_level) else [])
        finishing = admitted - ends["stranded" if "sojourn" in stem else "never_start"]
        if not is_level and self._are_few(finishing, _STRANDING * admitted):
            return _NO_VALUE
        if name:
            return ends[name], finishing
        then = Sums.of(cohort.after(point) for cohort in cohorts)
        if is_level:
            return admitted - then["unstarted"] - then["gave_up"], offered
        return admitted - then["present" if "sojourn" in stem else "unstarted"], finishing

    def _is_total(self, part: Part, name: str, intervals: Sequence[int]) -> bool:
        """Whether this total over the time of some intervals is that over their customers.

        It is if they are all the intervals, or if the keys make it 0.
        """
        visits = [self.model.network.visits[number] for number in part.visits]
        is_possible = {
            "lost": any(visit.station.has_limit() for visit in visits),
            "balked": any(visit.join for visit in visits),
            "gave_up": any(visit.can_abandon() for visit in visits),
            "unstarted": not all(visit.station.serves_all() for visit in visits),
        }
        return len(intervals) == self.model.count or not is_possible.get(name, True)

    def _doubt(self, part: Part, offered: float, intervals: Sequence[int]) -> float:
        """About how many customers the mass that was lost could have brought here."""
        model, network = self.model, self.model.network
        passed = range(model.count if model.repeats else intervals[-1] + 1)
        lost = 1e-16 + sum(leg.lost for interval in passed for leg in self.day.legs(interval))
        fed = {network.number[target] for visit in network.visits for target in visit.onward()}
        is_fed = network.others or (part.trip != "" and not fed.isdisjoint(part.visits))
        return lost * (1.0 if is_fed else min(offered, 1.0))

    def _are_few(self, count: float, doubt: float) -> bool:
        are_few = bool(count <= _DIGITS * doubt)
        self.has_few |= are_few and bool(count > 100 * doubt)
        return are_few

    def _quantile(self, prefix: str, of: str, level: float, intervals: Sequence[int]) -> float:
        def tails(time: float) -> tuple[float, float]:
            below = self.value(prefix, f"{of}_cdf", time, intervals)
            return below, 1 - below

        mean = self.value(prefix, f"mean_{of}", 0.0, intervals)
        return mean if math.isnan(mean) else quantile(tails, level, mean)
