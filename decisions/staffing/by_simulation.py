"""Staffing by simulation: a search on common random numbers, confirmed on fresh ones."""

from typing import NamedTuple

import numpy as np

from queuetwin.model import InputError, Integers
from queuetwin.model.measures import split_entry
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.settings import DEFAULT_PRECISION, Settings
from queuetwin.sim.statistics.evidence import is_probability

from .judges import BySimulating, Listener, OutOfTimeError
from .problem import Problem
from .roster import Rostering
from .search import bracketed, mended, trimmed

CONFIDENCE = 0.95
_FEWEST_ARRIVALS, _MOST_ARRIVALS = 2**17, 2**23
_FEWEST_PASSES = 64
_MOST_LOOKS = 7
_SMALLEST_BOUND = 1e-6  # on a probability, for the longest look to see it
_LONGEST_LOOK = 8  # times the length of a run of the search


class Found(NamedTuple):
    """`arrivals` is the length of the last run. `confidence` is None if time ran out first."""

    plan: Integers
    arrivals: int
    confidence: float | None
    notes: tuple[str, ...]


class SimulatedSearch:
    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        settings: Settings,
        show: Listener,
        rostering: Rostering | None,
    ) -> None:
        self._problem, self._workers, self._settings, self._show = problem, workers, settings, show
        self._rostering = rostering
        self.needed = problem.least  # the plan before it is rostered
        self._deadline = Deadline.after(settings.seconds_for(1))
        for condition in problem.conditions:
            if 0 < condition.bound < _SMALLEST_BOUND and is_probability(
                split_entry(condition.subject)[0]
            ):
                raise InputError(
                    "there is no exact method, and ordinary simulation cannot confirm "
                    f"{condition}; for a loss so small, sweep the servers, since sweep uses "
                    "rare-event simulation (splitting)",
                    "require",
                )

    def _judge(self, arrivals: int, look: int) -> BySimulating:
        """Each look has random numbers of its own, and none has those of the seed itself."""
        seed = np.random.SeedSequence(self._settings.seed, spawn_key=(look,)).generate_state(1)[0]
        settings = self._settings.replace(seed=int(seed), arrivals=arrivals)
        return BySimulating(self._problem, self._workers, settings, self._deadline)

    def run(self, plan: Integers) -> Found:
        arrivals = self._settings.arrivals or self._problem.arrivals_in(
            _FEWEST_PASSES, _FEWEST_ARRIVALS
        )
        try:
            pilot = self._judge(arrivals, 0)
            plan = mended(pilot, bracketed(pilot, plan, self._show), self._show)
            longer = self._settings.arrivals or self._needed(pilot, plan, arrivals)
            judge, arrivals = pilot if longer == arrivals else self._judge(longer, 0), longer
            plan = mended(judge, bracketed(judge, plan, self._show), self._show)
            self.needed = plan = trimmed(judge, plan, self._show)
            if self._rostering:
                plan = self._rostering.cheapest(judge, plan, self._show)
        except OutOfTimeError:
            self.needed = plan
            return self._unconfirmed(self._covering(plan), arrivals)
        return self._confirmed(plan, arrivals)

    def _raised(self, plan: Integers, steps: Integers) -> Integers:
        return self._covering(np.maximum(np.minimum(plan + steps, self._problem.most), plan))

    def _covering(self, plan: Integers) -> Integers:
        return self._rostering.covering(plan) if self._rostering else plan

    def _needed(self, pilot: BySimulating, plan: Integers, arrivals: int) -> int:
        """The run at which values near their bounds are known to the precision, within reason."""
        found, _ = pilot.estimates(plan, 0.05)
        assert found is not None
        low, high = (self._problem.margins(end, plan) for end in found[1:])
        is_finite = np.isfinite(low) & np.isfinite(high)
        widths = np.abs(high[is_finite] - low[is_finite]) / 2
        wanted = np.maximum(
            self._settings.precision or DEFAULT_PRECISION, (low + high)[is_finite] / 8
        )
        growth = float((widths / wanted).max(initial=1.0)) ** 2
        most = _MOST_ARRIVALS * (8 if self._settings.precision else 1)
        return max(int(min(arrivals * growth, most)), arrivals)

    def _confirmed(self, plan: Integers, arrivals: int) -> Found:
        """Look longer while noise leaves it open; add a server where it stays so, or misses.

        Look k may err with chance 1 / (k (k + 1)) of the whole, shared among all its bounds.
        """
        problem, searched, length = self._problem, plan, 2 * arrivals
        steps, unsettled = np.ones(len(plan), int), "the runs were too short to settle it"
        for look in range(1, _MOST_LOOKS + 1):
            self._show("Confirming on fresh random numbers", 1 - 1 / look)
            alpha = (
                2 * (1 - CONFIDENCE) / look / (look + 1) / problem.count / len(problem.conditions)
            )
            try:
                found, is_trusted = self._judge(length, look).estimates(plan, alpha)
            except OutOfTimeError:
                return self._unconfirmed(plan, arrivals)
            if found is None:
                plan = self._raised(plan, problem.is_open.astype(int))
                continue
            middle, *ends = (problem.margins(part, plan) for part in found)
            is_open = np.minimum(*ends).min(axis=0) < 0
            if is_trusted and not is_open.any():
                break
            is_longest = length >= _LONGEST_LOOK * arrivals
            # A longer look would halve the reach of the interval.
            is_close = (middle + np.minimum(*ends)).min(axis=0) < 0
            short = is_open if is_longest else is_open & is_close
            if (short & (plan >= problem.most)).any() or (is_longest and not is_trusted):
                return self._unconfirmed(searched, arrivals, unsettled)
            short &= is_trusted
            plan, length = self._raised(plan, steps * short), _LONGEST_LOOK * arrivals
            steps += short * (plan - searched > 1)
        else:
            return self._unconfirmed(searched, arrivals, unsettled)
        notes: tuple[str, ...] = ()
        if extra := int((plan > searched).sum()):
            where = f"In {extra} of {problem.count} intervals the" if problem.has_clock else "The"
            notes = (
                f"{where} number of servers was raised, since it met a requirement too narrowly "
                "to be confirmed. A finer precision may save those servers.",
            )
        return Found(plan, length, CONFIDENCE, notes)

    def _unconfirmed(
        self, plan: Integers, arrivals: int, why: str = "the time allowed (max-seconds) ran out"
    ) -> Found:
        note = f"Not confirmed: {why}. The plan may miss a requirement, or have servers to spare."
        return Found(plan, arrivals, None, (note,))
