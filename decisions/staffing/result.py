"""A plan of shifts, with what it delivers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuetwin.analytic.solution import Solution
from queuetwin.model.result import Result
from queuetwin.model.systems.routed import Routed
from queuetwin.sim.result import Simulation
from queuetwin.validate.entries import plain_measures

from .judges import required_values
from .problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Staffing(Result):
    """What `staff` returns. Each plan has an entry for each interval, or one with no clock.

    Args:
        problem: What was staffed, and the `conditions` required of it.
        system: The scenario with the plan in it, ready to solve, simulate or validate.
        shifts: The servers on duty, or the units of the pool.
        rostered: Those to schedule so that `shifts` are left after `shrinkage`.
        shrinkage: The share of scheduled time that is lost to breaks, training and absence.
        erlang_c: What Erlang's C formula asks for; None if it speaks of no requirement.
        erlang_c_measures: The required measures as that plan would really deliver them. Empty if
            its queue would grow without end.
        solution: The plan's exact measures, if it was found exactly.
        simulation: Its simulated ones, if it has a clock or was found by simulation.
        confidence: That every requirement holds in every interval: 1 if exact, and None if the
            plan could not be confirmed.
        notes: What to know before relying on the plan.
        roster: With `shift_lengths`, the shifts that give this plan. Each entry has a `start`, a
            `length` in the scenario's unit, the `count` who work it, and when any `break` begins.
        cost: That of the roster: its paid hours, unless `shift_costs` were given.
        needed: With a roster, the servers that each interval would need if shifts could be of any
            length.
        shift_options: The rules of the roster, as the command takes them.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=3), service=qt.Exponential(mean=1))
        >>> plan = qt.staff(desk, "mean_wait<=0.2", shrinkage=0.3)
        >>> plan.shifts, plan.rostered, round(plan.measures["mean_wait"], 3)
        ([5], [8], 0.118)
    """

    problem: Problem
    system: Routed
    shifts: list[int]
    rostered: list[int]
    shrinkage: float
    erlang_c: list[int] | None
    erlang_c_measures: dict[str, Any]
    solution: Solution | None
    simulation: Simulation | None
    confidence: float | None
    notes: tuple[str, ...]
    roster: list[dict[str, Any]] | None = None
    cost: float | None = None
    needed: list[int] | None = None
    shift_options: Sequence[str] = ()

    @property
    def measures(self) -> dict[str, Any]:
        """The plan's measures: exact values, or else estimates."""
        source = self.simulation if self.solution is None else self.solution
        return {} if source is None else source.measures

    @property
    def verdict(self) -> str:
        return "inconclusive" if self.confidence is None else "met"

    def _content(self) -> dict[str, Any]:
        problem, simulation = self.problem, self.simulation
        return {
            "name": self.system.name,
            "station": None if problem.staffed.is_pool else problem.place or None,
            **({"pool": problem.staffed.name} if problem.staffed.is_pool else {}),
            "require": list(map(problem.wording, problem.conditions)),
            **(
                {"starts": problem.labels()[:-1]}
                if problem.has_clock
                else {"servers": self.shifts[0]}
            ),
            "shifts": self.shifts,
            "rostered": self.rostered,
            **{key: getattr(self, key) for key in ("roster", "cost", "needed") if self.roster},
            "shrinkage": self.shrinkage,
            "erlang_c": self.erlang_c,
            "exact": self.solution is not None,
            "confidence": self.confidence,
            "seed": None if simulation is None else simulation.seed,
            "measures": plain_measures(self.measures),
            "erlang_c_measures": self.erlang_c_measures,
            "scenario": self.system.to_dict(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        problem, clock, columns = self.problem, self.system.timetable(), dict[str, Any]()
        if clock:
            columns |= {"from": problem.labels()[:-1], "to": problem.labels()[1:]}
        if clock and problem.demand:
            columns |= {"arrivals": problem.demand.rates * clock.interval}
        columns |= {"load": problem.demand.load} if problem.demand else {}
        columns |= {"needed": self.needed} if self.needed else {}
        columns |= {"shifts": self.shifts, "rostered": self.rostered}
        own, usual = (required_values(problem, m) for m in (self.measures, self.erlang_c_measures))
        names = list(map(problem.subject_name, problem.conditions))
        for name, (value, low, high) in zip(names, own.swapaxes(0, 1), strict=True):
            columns[name] = value
            if self.solution is None:
                columns |= {f"{name} low": low, f"{name} high": high}
        if self.erlang_c is not None:
            columns["erlang_c"] = self.erlang_c
            columns |= {f"erlang_c {name}": row for name, row in zip(names, usual[0], strict=True)}
        return [
            {k: _cell(column[n]) for k, column in columns.items()} for n in range(problem.count)
        ]


def _cell(value: Any) -> Any:
    """Ten digits are enough for a spreadsheet, and hide the rounding of a rate times a time."""
    if not isinstance(value, float):
        return value
    return None if np.isnan(value) else float(f"{value:.10g}")
