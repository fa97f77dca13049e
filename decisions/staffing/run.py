"""Staffing a scenario from start to result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from queuetwin.analytic.numerics.one_thread import one_blas_thread
from queuetwin.analytic.solution import Solution
from queuetwin.analytic.solve import without_advice
from queuetwin.common.schema.fields import to_number
from queuetwin.decisions.sweep.criteria import patience_notes
from queuetwin.model import Floats, InputError, Integers, NoExactMethodError, System, UnstableError
from queuetwin.model.files.scenarios import Scenario
from queuetwin.sim.core.variant import Subclasses
from queuetwin.sim.own_models import model_of
from queuetwin.sim.parallel.workers import Deadline, Workers, open_workers
from queuetwin.sim.result import Simulation
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import Settings, settings_with
from queuetwin.sim.summary import summarize

from .by_simulation import SimulatedSearch
from .closing import closing_notes
from .erlang_c import erlang_c_plan
from .judges import exact_judges, required_values
from .problem import Problem
from .result import Staffing
from .roster import Rostering, rostered_for
from .search import bracketed, first_guess, mended, trimmed
from .shift_types import ByLength, Listed, ShiftRules

# Beside an exact plan, a simulation of so many passes gives the band.
_BAND_PASSES, _BAND_ARRIVALS = 500, 2**17


@dataclass(frozen=True)
class StaffRequest:
    """What to meet and where, as the user wrote it."""

    require: str | Sequence[str]
    shrinkage: float | str = 0.0
    station: str | None = None
    shifts: ShiftRules = field(default_factory=ShiftRules)
    pool: str | None = None


def staff(
    scenario: Scenario,
    require: str | Sequence[str],
    *,
    shrinkage: float = 0.0,
    station: str | None = None,
    pool: str | None = None,
    shift_lengths: Listed | None = None,
    shift_starts: Listed | None = None,
    unpaid_break: ByLength | None = None,
    shift_costs: ByLength | None = None,
    simulator: Subclasses | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    engine: str = "fast",
    precision: float | None = None,
    arrivals: int | None = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Staffing:
    """Shifts that meet every requirement in every interval, and of which none can lose a server.

    The plan is exact where the scenario can be solved. Otherwise it is found by simulation with
    common random numbers, and confirmed on fresh ones. With no clock it is one number.

    Args:
        scenario: A system, a file or a dictionary. Its own `servers` or `shifts` are replaced.
        require: A condition such as "service_level(20) >= 0.8" or "urgent.mean_wait <= 5", or a
            list of them.
        shrinkage: The share of scheduled time that is lost, which gives `rostered`.
        station: In a network, the name of the one to staff.
        pool: In its place, the name of the pool to staff. Its size or its shifts are replaced.
        shift_lengths: The lengths of real shifts, such as ["8h", "4h"]. The plan is then that of
            the cheapest `roster` of them.
        shift_starts: The times at which a shift may start, such as ["08:00", "12:00"]. By default
            the start of any interval.
        unpaid_break: The length of a break near the middle of each shift, or one for each length,
            such as {"8h": "30 min"}. It is a part of the shift's length.
        shift_costs: What a shift of each length costs, such as {"8h": 200, "4h": 120}. By default
            its paid hours.
        simulator: A subclass of `StationSimulator`, or a dictionary of them by station.
        parameters: Values for the subclass's annotated attributes.
        seed: Repeats a run. By default a fresh seed, which the result holds.
        engine: "fast", the compiled engine, or "simpy".
        precision: How closely a simulated search knows a value, as a share of its bound; 0.01 by
            default.
        arrivals: Simulate this many arrival epochs for each plan tried instead.
        max_seconds: The time allowed for a simulated search. By default 300, or no limit with
            `arrivals`.
        workers: The cores to use; all by default. The result does not depend on it.
        scheduler: The address or the client of a Dask cluster to run on.

    Returns:
        A `Staffing`, with `shifts`, `rostered`, `roster`, `erlang_c`, `measures` and the planned
        `system`.

    Raises:
        InputError: No staffing can meet a requirement. The message says why.

    Example:
        >>> import queuetwin as qt
        >>> calls = qt.Station(
        ...     unit="s",
        ...     arrivals=qt.Exponential(rate="300/h"),
        ...     service=qt.Exponential(mean="4 min"),
        ...     patience=qt.Exponential(mean=40),
        ... )
        >>> plan = qt.staff(calls, "service_level(20) >= 0.8")
        >>> plan.shifts, plan.erlang_c, round(plan.measures["service_level"][0], 4)
        ([20], [25], 0.8114)
    """
    settings = settings_with(
        seed, engine=engine, precision=precision, arrivals=arrivals, max_seconds=max_seconds
    )
    rules = ShiftRules(shift_lengths, shift_starts, unpaid_break, shift_costs)
    request = StaffRequest(require, shrinkage, station, rules, pool)
    with open_workers(workers, scheduler) as cores:
        return staff_on(cores, model_of(scenario, simulator, parameters), request, settings)


def staff_on(
    workers: Workers, system: System, request: StaffRequest, settings: Settings
) -> Staffing:
    shrinkage = _shrinkage(request.shrinkage)
    required = [request.require] if isinstance(request.require, str) else request.require
    problem = Problem(system, required, request.station, request.pool)
    try:
        return _Planner(problem, workers, settings, shrinkage, request.shifts).staffing()
    except KeyboardInterrupt:
        workers.interrupted.set()
        raise


def _shrinkage(value: float | str) -> float:
    text = str(value).strip()
    try:
        share = to_number(text[:-1]) / 100 if text.endswith("%") else to_number(value)
    except ValueError as error:
        raise InputError(str(error), "shrinkage") from None
    if not 0 <= share < 1:
        raise InputError(f"must be from 0 to below 1, such as 0.3 for 30%; not {text}", "shrinkage")
    return share


class _Planner:
    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        settings: Settings,
        shrinkage: float,
        rules: ShiftRules,
    ) -> None:
        self._problem, self._workers, self._settings = problem, workers, settings
        self._shrinkage, self._stage = shrinkage, ""
        self._erlang_c, self._rules = erlang_c_plan(problem), rules
        self._rostering = Rostering(problem, rules, shrinkage) if rules.options() else None

    def staffing(self) -> Staffing:
        guess = first_guess(self._problem, self._erlang_c)
        try:
            return self._exactly(guess)
        except NoExactMethodError as error:
            reason = without_advice(error).removeprefix("no exact method: ")
        finally:
            self._show("", 1.0)
        reason = reason.removesuffix("; use simulate").rstrip(".")
        return self._by_simulation(guess, f"Found by simulation, with no exact method: {reason}.")

    @one_blas_thread()
    def _exactly(self, plan: Integers) -> Staffing:
        problem, judges = self._problem, exact_judges(self._problem)
        plan = bracketed(judges[0], plan, self._show)
        for judge in judges:
            plan = trimmed(judge, mended(judge, plan, self._show), self._show)
        needed = plan
        if self._rostering:
            plan = self._rostering.cheapest(judges[-1], needed, self._show)
        self._show("Solving the plan", 0.0)
        solution = judges[-1].solution(plan)
        usual = None if self._erlang_c is None else judges[-1].values(self._erlang_c)
        band, notes = None, solution.notes
        if problem.has_clock:
            self._show("Simulating the plan", 0.0)
            arrivals = self._settings.arrivals or problem.arrivals_in(_BAND_PASSES, _BAND_ARRIVALS)
            try:
                band = self._simulated(plan, arrivals)
            except InputError as error:  # The exact plan stands without it.
                notes += (f"The plan was not also simulated: {error}.",)
        return self._result(plan, needed, usual, solution, band, 1.0, notes)

    def _by_simulation(self, guess: Integers, why: str) -> Staffing:
        problem = self._problem
        search = SimulatedSearch(
            problem, self._workers, self._settings, self._show, self._rostering
        )
        found = search.run(guess)
        self._show("Simulating the plan", 0.0)
        arrivals = found.arrivals if found.confidence else min(found.arrivals, _BAND_ARRIVALS)
        simulation = self._simulated(found.plan, arrivals)
        other = (
            None if self._erlang_c is None else self._simulated(self._erlang_c, arrivals // 4 + 10)
        )
        usual = None if other is None else required_values(problem, other.measures)[0]
        self._show("", 1.0)
        notes = (why, *found.notes, *(() if simulation is None else simulation.notes))
        return self._result(
            found.plan, search.needed, usual, None, simulation, found.confidence, notes
        )

    def _simulated(self, plan: Integers, arrivals: int) -> Simulation | None:
        """None if the queue grows without end, or comes to a deadlock."""
        if not self._problem.can_cope(plan):
            return None
        system, settings = self._problem.planned(plan), self._settings.replace(arrivals=arrivals)
        try:
            outcomes = run_scenario(
                system, None, settings, lambda _: {}, self._workers, Deadline(math.inf)
            )
        except UnstableError:  # a deadlock
            return None
        simulation = summarize(system, None, settings, outcomes)
        return None if simulation.drifting else simulation

    def _result(
        self,
        plan: Integers,
        needed: Integers,
        usual: Floats | None,
        solution: Solution | None,
        simulation: Simulation | None,
        confidence: float | None,
        notes: Sequence[str],
    ) -> Staffing:
        problem = self._problem
        rostered, of_roster = rostered_for(plan, self._shrinkage), dict[str, Any]()
        if rostering := self._rostering:
            rostered, notes = rostering.scheduled(plan), (*notes, *rostering.notes())
            of_roster = {"roster": rostering.roster(plan), "cost": rostering.cost(plan)}
            of_roster |= {"needed": needed.tolist(), "shift_options": self._rules.options()}
        erlang_c = None if self._erlang_c is None else self._erlang_c.tolist()
        notes = (*notes, *patience_notes(problem.system, problem.conditions))
        notes = (*closing_notes(problem, plan.tolist()), *notes)
        return Staffing(
            problem,
            problem.planned(plan),
            plan.tolist(),
            rostered.tolist(),
            self._shrinkage,
            erlang_c,
            {} if usual is None else problem.as_measures(usual),
            solution,
            simulation,
            confidence,
            tuple(dict.fromkeys(notes)),
            **of_roster,
        )

    def _show(self, stage: str, share_done: float) -> None:
        """One bar at a time. A full one is taken away."""
        if self._stage and stage != self._stage:
            self._workers.progress.show(self._stage, 1, 1)
        self._stage = stage
        if stage:
            self._workers.progress.show(stage, min(share_done, 0.99), 1)
