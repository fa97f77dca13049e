"""The cheapest set of real shifts whose cover meets the requirements.

An integer program covers the servers that each interval needs. Long shifts then leave some
intervals with servers to spare, who clear the queue for the next. So the needs are lowered, and
raised again only where the cover misses.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from queuetwin.model import InputError, Integers

from .judges import Judge, Listener
from .problem import Problem
from .shift_types import ShiftRules, shift_types

_MOST_ROUNDS = 20
_MOST_NODES = 2_000  # A limit on the work and not on the time, so that a run repeats.
_ROUNDING = 1e-12  # 7 / (1 - 0.3) is a hair above 10 in binary.


def rostered_for(on_duty: Integers, shrinkage: float) -> Integers:
    """Those to schedule, so that so many are left."""
    return np.ceil(on_duty / (1 - shrinkage) * (1 - _ROUNDING)).astype(int)


class Rostering:
    """Turns needs into plans that whole shifts give, and remembers the shifts behind each plan."""

    def __init__(self, problem: Problem, rules: ShiftRules, shrinkage: float) -> None:
        self._problem, self._shrinkage = problem, shrinkage
        self._types, self._notes = shift_types(problem.system, rules)
        worked = [each.worked(problem.count) for each in self._types]
        pointers = np.cumsum([0, *map(len, worked)])
        self._cover = sparse.csc_array(
            (np.ones(pointers[-1], int), np.concatenate([np.empty(0, int), *worked]), pointers),
            shape=(problem.count, len(worked)),
        )
        self._costs = np.array([each.cost for each in self._types])
        self._counts: dict[bytes, Integers] = {}
        self._gap = 0.0

    def covering(self, need: Integers) -> Integers:
        """The servers on duty under the cheapest shifts that give at least `need`."""
        if need.tobytes() in self._counts:
            return need
        wanted = rostered_for(need, self._shrinkage)
        if (is_bare := (wanted > 0) & (self._cover.sum(axis=1) == 0)).any():
            raise InputError(
                f"no shift is at work from {self._problem.labels()[int(is_bare.argmax())]}, when "
                "servers are needed; allow other starts or lengths",
                "shift_starts",
            )
        found = optimize.milp(
            self._costs / self._costs.min() + self._tie_breaks(wanted),
            integrality=np.ones(len(self._costs), int),
            constraints=optimize.LinearConstraint(self._cover, lb=wanted),
            options={"mip_rel_gap": 1e-5, "node_limit": _MOST_NODES},
        )
        if found.x is None:
            raise InputError(f"no roster was found ({found.message}); allow fewer starts")
        self._gap = max(self._gap, found.mip_gap or 0.0)
        return self._plan_of(found.x.round().astype(int))

    def _tie_breaks(self, wanted: Integers) -> Any:
        """Of rosters that cost alike, prefer few people, and few at work while nobody is needed."""
        idle = self._cover.T @ (wanted == 0)
        return 1e-3 * (1 + idle) / (1 + idle.max()) / max(wanted.sum(), 1)

    def cheapest(self, judge: Judge, need: Integers, show: Listener) -> Integers:
        """The plan of a roster that holds, and from which nobody can be taken."""
        best = self._holding(judge, need, None)
        if best is None:
            raise InputError(
                "the search found no roster: shifts this long put more on duty than are needed, "
                "and that misses a requirement; allow shorter ones",
                "shift_lengths",
            )
        show("Trimming the roster", 0.0)
        lowered = np.maximum(need - 1 - need // 20, np.minimum(need, 1))
        cheaper = self._holding(judge, lowered, best)
        best = best if cheaper is None else cheaper
        used = np.flatnonzero(self._counts[best.tobytes()])
        for done, kind in enumerate(used[np.argsort(-self._costs[used], kind="stable")]):
            show("Trimming the roster", done / len(used))
            while (counts := self._counts[best.tobytes()].copy())[kind]:
                counts[kind] -= 1
                fewer = self._plan_of(counts)
                if (fewer < self._problem.least).any() or (judge.margins(fewer) < 0).any():
                    break
                best = fewer
        return best

    def _holding(self, judge: Judge, need: Integers, rival: Integers | None) -> Integers | None:
        """Raise the need where its cover misses. None if that leads to nothing below `rival`."""
        for _ in range(_MOST_ROUNDS):
            plan = self.covering(need)
            if rival is not None and self.cost(plan) >= self.cost(rival):
                break
            if not (misses := judge.margins(plan) < 0).any():
                return plan
            need = np.where(misses, plan + 1, need)
        return None

    def _plan_of(self, counts: Integers) -> Integers:
        on_duty = np.floor(self._cover @ counts * (1 - self._shrinkage) * (1 + _ROUNDING))
        plan: Integers = np.minimum(on_duty, self._problem.staffed.limit).astype(int)
        known = self._counts.get(plan.tobytes())
        if known is None or self._costs @ counts < self._costs @ known:
            self._counts[plan.tobytes()] = counts
        return plan

    def cost(self, plan: Integers) -> float:
        return float(self._costs @ self._counts[plan.tobytes()])

    def scheduled(self, plan: Integers) -> Integers:
        """Those whose shift covers each interval, before shrinkage."""
        return np.asarray(self._cover @ self._counts[plan.tobytes()])

    def roster(self, plan: Integers) -> list[dict[str, Any]]:
        """An entry for each kind of shift that is worked, in order of their starts."""
        clock, labels = self._problem.system.timetable(), self._problem.labels()
        assert clock is not None
        rows, counts = [], self._counts[plan.tobytes()].tolist()
        for shift, count in sorted(zip(self._types, counts, strict=True)):
            if not count:
                continue
            row = {"start": labels[shift.start], "length": shift.length * clock.interval}
            row |= {"count": count}
            if shift.break_length:
                row["break"] = labels[(shift.start + shift.break_after) % len(plan)]
            rows.append(row)
        return rows

    def notes(self) -> list[str]:
        if self._gap < 1e-4:
            return self._notes
        stopped = f"The search for shifts stopped within {self._gap:.2%} of the least cost."
        return [*self._notes, stopped]
