"""What is to be staffed and what is required of it, checked before any search."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from queuetwin.decisions.sweep.criteria import Condition, CriteriaParser
from queuetwin.model import (
    ByInterval,
    FixedBatch,
    Floats,
    InputError,
    Integers,
    StationKeys,
    System,
)
from queuetwin.model.distributions.varying import VaryingBatch
from queuetwin.model.measures import BY_INTERVAL, describe, parse_name, split_entry
from queuetwin.model.systems.demand import demand_at
from queuetwin.model.systems.replay import closed_days_skipped
from queuetwin.model.systems.routed import Routed
from queuetwin.model.systems.routing import ClassVisit
from queuetwin.model.systems.stability import is_stable

from .staffed import staffed_in

_RISING = ("service_level", "wait_cdf", "sojourn_cdf", "throughput", "all_idle")
# Where nobody comes and nobody is on duty, these say nothing.
_OF_SERVERS = ("utilization", "all_busy", "all_idle", "blocked", "throughput")
_OF_WAITS = (
    "mean_wait",
    "mean_sojourn",
    "wait_cdf",
    "wait_quantile",
    "sojourn_cdf",
    "sojourn_quantile",
)
_OVER_TIME = (*_OF_SERVERS, "mean_in_system", "mean_in_queue")
_OF_PRESENCE = ("mean_in_system", "mean_sojourn", "sojourn_cdf", "sojourn_quantile", "all_idle")
_OF_USE = ("mean_in_use", "mean_servers_on")  # They have no side that more servers help.
_STAYS_IN_SERVICES = 10  # Kept units are also held through waits, whose length is not known.


class Problem:
    """A plan has an entry for each interval, or with no clock a single one, from `least` to `most`.

    `conditions` name overall measures. With a clock, each is held in every interval.
    """

    def __init__(
        self, system: System, require: Sequence[str], station: str | None, pool: str | None = None
    ) -> None:
        if not isinstance(system, Routed):
            raise InputError(f"staff takes a station or a network, not a {system.tag}", "model")
        if not require:
            raise InputError('give a requirement, such as "service_level(20)>=0.8"', "require")
        self.interval_scv = max(getattr(part, "interval_scv", 0.0) for part in system.parts())
        self._remarks = system.remarks()
        self.staffed = staffed = staffed_in(system.routing(), station, pool)
        self.has_clock, self.count = bool(system.timetable()), system.interval_count() or 1
        # Claims are about the scenario as it was staffed.
        self.system: Routed = _with_spread(system).replace(claims=None)
        enough = max(sum(visit.initial for visit in staffed.visits), 1) * staffed.largest_request()
        parser = CriteriaParser(self.planned(self.level(min(enough, staffed.limit))), ())
        self.conditions = tuple(_checked(parser, text) for text in require)
        stems = {self.stem(condition) for condition in self.conditions}
        self.system = _open_days_only(self.system.replace(ask=parser.system.ask), stems)
        self.demand = demand_at(self.system, staffed.name)
        self.is_open = self.demand.rates > 0 if self.demand else np.ones(self.count, bool)
        self.most = self._ample()
        # Those whom nobody ever serves are left out of the waits, which would flatter a plan.
        all_give_up = all(visit.patience for visit in staffed.visits)
        self.needs_closer = not all_give_up and not stems.isdisjoint(_OF_WAITS)
        self.least, clock = np.zeros(self.count, int), system.timetable()
        if not clock or (self.needs_closer and not clock.repeat):
            self.least[-1] = (
                0 if staffed.can_be_none(system.routing()) else staffed.largest_request()
            )

    @property
    def place(self) -> str:
        """The station that is staffed, or the first that draws on the pool."""
        return self.staffed.visits[0].place

    @property
    def station(self) -> StationKeys:
        return self.system.routing().stations[self.place]

    def stem(self, condition: Condition) -> str:
        return parse_name(split_entry(condition.subject)[0]).stem

    def point(self, condition: Condition) -> float:
        """The time or the level of an asked measure; 0 for any other."""
        name, index = split_entry(condition.subject)
        return self.system.ask.points(describe(name).axes[0])[index[0]] if index else 0.0

    def entry(self, condition: Condition) -> tuple[str, tuple[int, ...]]:
        """The measure that holds a condition's value in each interval, and the asked position."""
        name, index = split_entry(condition.subject)
        parsed = parse_name(name)._replace(by_interval=self.has_clock)
        return parsed.with_stem(parsed.stem), index

    def subject_name(self, condition: Condition) -> str:
        """As it is typed: `service_level(20)`."""
        name, index = split_entry(condition.subject)
        return f"{name}({self.point(condition):.15g})" if index else name

    def wording(self, condition: Condition) -> str:
        return f"{self.subject_name(condition)} {condition.relation} {condition.bound:.15g}"

    def as_measures(self, values: Floats) -> dict[str, Any]:
        """A row for each condition, as the measures that they are entries of. Others are None."""
        found: dict[str, Any] = {}
        for (name, index), row in zip(map(self.entry, self.conditions), values, strict=True):
            entries = [None if math.isnan(value) else value for value in row.tolist()]
            shape = [size or 0 for size in self.system.shape_of(name)]
            found.setdefault(name, np.full(shape, None))[index] = (
                entries if self.has_clock else entries[0]
            )
        return {name: entries.tolist() for name, entries in found.items()}

    def labels(self) -> list[str]:
        clock = self.system.timetable()
        return clock.labels(self.count, self.system.unit) if clock else []

    def arrivals_in(self, passes: int, fewest: int) -> int:
        """The arrival epochs of so many passes through the clock's intervals, or else `fewest`."""
        clock = self.system.timetable()
        length = clock.interval * self.count if clock else 0.0
        return max(round(passes * length * self.system.epoch_rate()), fewest)

    def intervals_in_a_service(self) -> float:
        """How far the effect of a shift reaches: the longest mean service anywhere."""
        clock = self.system.timetable()
        return _longest_service(self.system.routing().visits) / clock.interval if clock else 0.0

    def slows_when_busy(self) -> bool:
        """Whether one more in service can slow the others."""
        stations = [visit.station for visit in self.staffed.visits]
        paced = [s for s in stations if s.discipline != "sharing" or self.staffed.is_pool]
        return any(list(each.speeds) != sorted(each.speeds) for each in paced if each.speeds)

    def more_can_hurt(self) -> bool:
        """Whether a further server might make a required measure worse.

        It can flood another station, split a group, or keep one who would have left.
        """
        routing = self.system.routing()
        if self.slows_when_busy() or self.station.group or len(routing.visits) > 1:
            return True
        visit = routing.visits[0]
        turns_away = visit.can_fail() or visit.can_balk() or visit.is_fed_on_demand()
        return turns_away and any(self.stem(each) in _OF_PRESENCE for each in self.conditions)

    def level(self, servers: int) -> Integers:
        """The plan with so many servers in every interval."""
        return np.full(self.count, servers)

    def planned(self, plan: Integers) -> Routed:
        """The scenario with this plan, and with the remarks on the file it was read from."""
        changed = self.system.replace(self.staffed.changes(plan.tolist(), self.has_clock))
        return changed.noting(self._remarks)

    def trial(self, plan: Integers) -> Routed:
        """The same, asking for no times after the start, which no requirement is about."""
        system = self.planned(plan)
        return system.replace(ask=system.ask.replace(times=None)) if system.ask.times else system

    def can_cope(self, plan: Integers) -> bool:
        """False for a plan that is sure to be overrun, or has no room for the `initial` ones."""
        try:
            system = self.trial(plan)
        except InputError:
            return False
        return bool(system.traces()) or is_stable(system) is not False

    def margins(self, values: Floats, plan: Integers) -> Floats:
        """By how much each value meets its bound, as a share of that; below 0 if it misses.

        `values` has a row for each condition. One that nothing is required of has no end of margin.
        """
        rows = []
        for condition, row in zip(self.conditions, values, strict=True):
            bound, stem = condition.bound, self.stem(condition)
            margin = (row - bound if ">" in condition.relation else bound - row) / (abs(bound) or 1)
            # An exact value that equals the bound on paper may miss it by rounding.
            tie = 0.0 if "=" in condition.relation else -1e-12
            margin = np.where(np.abs(margin) <= 1e-12, tie, margin)
            is_unserved = self.is_open & (plan == 0) & (stem in _OF_WAITS + _OF_SERVERS)
            margin = np.where(np.isnan(row), np.where(is_unserved, -math.inf, math.inf), margin)
            is_shut = ~self.is_open & (plan == 0) & (stem in _OF_SERVERS)
            rows.append(np.where(is_shut, math.inf, margin))
        return np.array(rows)

    def _ample(self) -> int:
        """So many servers that more would change nothing."""
        system, visits = self.system, self.system.routing().visits
        members = sum((visit.population or 0) + visit.initial for visit in visits)
        load = float(self.demand.load.max()) if self.demand else 0.0
        request = self.staffed.largest_request()
        if system.traces() or not self.demand:  # A log may have bursts within an interval.
            wanted = [c.bound for c in self.conditions if self.stem(c) == "throughput"]
            rate = max([20 * system.customer_rate(), *wanted])
            load = max(load, rate * _longest_service(visits) * request)
        if self.staffed.is_pool and any(self.staffed.name in visit.keeps for visit in visits):
            load *= _STAYS_IN_SERVICES
        scv = max(getattr(visit.arrivals, "busyness_scv", 0.0) for visit in visits)
        batch = max(map(_largest_mean_batch, visits)) * request
        load *= 1 + 7 * math.sqrt(scv) + 10 * scv
        breakdowns = self.station.breakdowns
        load /= breakdowns.availability() if breakdowns else 1
        load /= min(1, *self.station.speeds or [1])
        spare = [
            1 / c.bound for c in self.conditions if self.stem(c) == "utilization" and c.bound > 0
        ]
        ample = max([2, *spare]) * load + 12 * math.sqrt(load * batch) + 30 * batch
        return min(math.ceil(ample + members * request), self.staffed.limit)


def _open_days_only(system: Routed, stems: set[str]) -> Routed:
    """Closed days thin only averages over time, so other requirements can do without the cut."""
    try:
        return closed_days_skipped(system)
    except InputError as error:
        if stems.isdisjoint(_OVER_TIME):
            return system
        raise InputError(
            "a log's closed days would count as idle time and give too few servers, and they "
            f"cannot be cut out ({error.problem}); require a wait or a service level instead, or "
            "staff a profile from `fit --interval`",
            "require",
        ) from None


def _with_spread(system: Routed) -> Routed:
    """The scenario with the spread of single intervals taken as that of whole days.

    An interval's measures rest mostly on its own rate. If its neighbours are busy with it, they
    hand on more, so this errs on the safe side.
    """
    changes: dict[str, float | None] = {}
    for visit in system.routing().sources():
        if isinstance(visit.arrivals, ByInterval) and visit.arrivals.interval_scv:
            scv = min(visit.arrivals.busyness_scv + visit.arrivals.interval_scv, 100)
            changes[f"{visit.key}arrivals.busyness_scv"] = float(f"{scv:.6g}")
            changes[f"{visit.key}arrivals.interval_scv"] = None
    return system.replace(changes) if changes else system


def _longest_service(visits: list[ClassVisit]) -> float:
    return max(
        visit.station.mean_service(service, visit.station.group_sizes()[0])
        + visit.station.mean_wrap_up()
        + (visit.station.setup.time.expected() if visit.station.setup else 0)
        for visit in visits
        for service in visit.times()
    )


def _largest_mean_batch(visit: ClassVisit) -> float:
    batch = visit.batch or FixedBatch(size=1)
    return max(
        each.expected() for each in (batch.values if isinstance(batch, VaryingBatch) else [batch])
    )


def _checked(parser: CriteriaParser, text: str) -> Condition:
    """A requirement on an overall measure, which more servers help to meet."""
    condition = parser.condition(re.sub(r"\binterval_", "", text))
    system, subject = parser.system, condition.subject
    if parser.arithmetic:
        raise InputError(f"staff takes no arithmetic, as in '{text}'; sweep does", "require")
    system.check_entry(subject, "require")
    name = split_entry(subject)[0]
    stem, bound = parse_name(name).stem, condition.bound
    allowed = [each for each in BY_INTERVAL if each not in _OF_USE]
    allowed += [] if system.timetable() else ["unserved_probability"]
    if stem not in allowed:
        raise InputError(f"{name} cannot be required; use one of {', '.join(allowed)}", "require")
    if (">" in condition.relation) != (stem in _RISING):
        way = "at least" if stem in _RISING else "at most"
        raise InputError(
            f"more servers do not help to meet '{text}'; require {name} to be {way} some value",
            "require",
        )
    is_share = describe(name).kind == "probability"
    if is_share and bound > 1:
        raise InputError(
            f"in '{text}', {name} is a share, from 0 to 1; write {bound:g}% if that is meant",
            "require",
        )
    beyond = bound - 1 if stem in _RISING and is_share else -math.inf if stem in _RISING else -bound
    assert isinstance(system, Routed)
    has_limit = system.largest_count("in_system") is not None or not system.routing().sources()
    is_sure = has_limit or system.is_deterministic() or name in system.constant_measures()
    if beyond > 0 or (beyond == 0 and not (is_sure or stem.endswith("quantile"))):
        raise InputError(
            f"no staffing can meet '{text}': with random arrivals or times, any number of servers "
            "is sometimes all busy; allow a little, as in 0.999 for a share",
            "require",
        )
    return condition
