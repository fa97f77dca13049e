"""Estimating a small probability: a pilot places the levels, and replications follow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from queuetwin.model import Floats, System
from queuetwin.sim.core.job import Job, Ratio
from queuetwin.sim.experiments.designs import SteadyState
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.intervals import Estimate, margins
from queuetwin.sim.statistics.rare_events import slowest_cycles
from queuetwin.sim.statistics.slices import Slices, deviations
from queuetwin.sim.statistics.warm_up import level_paths

from .levels import Survey
from .plan import DEEPEST, Scores, Watch
from .unseen import beyond_longest, unvisited_phase
from .watches import watches_for

RARE_PRECISION = 0.1

_FAMILY = 2  # of random streams, after those of steady and of transient runs
_PILOT_JOBS, _FIRST_JOBS, _FURTHER_JOBS = 2, 48, 16
_SHORTEST = 2_048  # arrivals of a main path
_LEAST_WARM_UP = 1_000
_LONGEST_CYCLES = 10**8
_PILOT_HITS = 300
_MOST_STALLS = 5
_PILOT_EVENTS = 4_000  # for each arrival of a main path
_PATIENCE, _SPARE_EVENTS = 50, 50_000
_MOST_GROWTH = 4
_MARGIN = 1.1
_MOST_VARIANCE_OF_VARIANCE = 0.1
_FEWEST_SCORING = 30
_HOPELESS_FROM, _HOPELESS = 10**8, 10**10  # events spent, and events needed


@dataclass(frozen=True, eq=False)
class Split:
    """What splitting showed of one probability, and the `events` and `arrivals` of all copies.

    `errors` has each replication's share of the error, and `unseen` is what services too long
    for the run may add. `doubt` says why no interval can be trusted, if none can.
    """

    estimate: float
    errors: Floats
    unseen: float
    events: int
    arrivals: int
    doubt: str | None = None

    def interval(self, alpha: float) -> Estimate:
        """One that misses with probability `alpha`, if there is no doubt."""
        if self.doubt:
            return Estimate(self.estimate, 0.0, 1.0)
        below, above = margins(self.errors, alpha, 1.0, 0.0)
        low, high = self.estimate - below, self.estimate + above + self.unseen
        return Estimate(self.estimate, max(low, 0.0), min(high, 1.0)).plain()


# The half-width over the one wanted.
Need = Callable[[Split], float]


def precision_need(precision: float) -> Need:
    return lambda split: split.interval(0.05).half_width / (precision * split.estimate)


def run_splitting(
    system: System,
    entry: str,
    need: Need,
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
) -> Split:
    """Split until the `need` is met, or until the time or `settings.arrivals` runs out."""
    runner = _Runner(system, entry, settings, workers, deadline)
    if doubt := runner.find_pace():
        return runner.doubting(doubt)
    terms = [_Term(runner, watch) for watch in watches_for(system, entry, runner.usual)]
    if not terms:
        return runner.doubting("no station can refuse anyone")
    if doubt := next(filter(None, (term.pilot() for term in terms)), None):
        return runner.doubting(doubt)
    for term in terms:
        if not term.replicate(_FIRST_JOBS, runner.length):
            return runner.doubting(runner.ending())
    while True:
        splits = [term.split() for term in terms]
        whole = _sum_of(splits)
        growth = _MOST_GROWTH if whole.doubt else _MARGIN * need(whole) ** 2
        if growth <= _MARGIN:
            return whole
        if runner.events > _HOPELESS_FROM and runner.events * growth > _HOPELESS:
            return whole
        worst = max(range(len(terms)), key=lambda n: _claim_to_work(splits[n]))
        if not terms[worst].grow(min(growth, _MOST_GROWTH)):
            return replace(whole, events=runner.events, arrivals=runner.arrivals)


def _claim_to_work(split: Split) -> tuple[bool, float]:
    return bool(split.doubt), float(np.sum(split.errors**2)) + split.unseen**2


def _sum_of(splits: Sequence[Split]) -> Split:
    return replace(
        splits[-1],
        estimate=sum(split.estimate for split in splits),
        errors=np.concatenate([split.errors for split in splits]),
        unseen=sum(split.unseen for split in splits),
        doubt=next((split.doubt for split in splits if split.doubt), None),
    )


@dataclass
class _Runner:
    """Runs rounds of jobs, and keeps count of their work."""

    system: System
    entry: str
    settings: Settings
    workers: Workers
    deadline: Deadline
    warm_up: int = _LEAST_WARM_UP
    length: int = _SHORTEST
    usual: int = 0  # customers present
    jobs: int = 0
    events: int = 0
    arrivals: int = 0

    def find_pace(self) -> str | None:
        """Set the warm-up and the shortest main path, from a plain run that outlasts the memory."""
        plain = SteadyState(self.system, self.settings, "steady")
        size = max(plain.first_size(), slowest_cycles(self.system))
        while not self.is_over(size):
            if size > _LONGEST_CYCLES:
                return f"the queue's slowest cycles take more than {_LONGEST_CYCLES:,} arrivals"
            layout = plain.layout(size)
            tallies = plain.run(layout, 0, self.workers, self.deadline)
            if self.is_over() or any(run.overflowed for run in tallies):
                break
            batching = plain.batching(slices := Slices.of(tallies))
            if not batching.doubt:
                self.warm_up += int(layout[0][: batching.warm_up + batching.size].sum())
                self.usual = math.ceil(max(path.max() for path in level_paths(slices).values()))
                self.length = max(self.length, size // 32)
                return None
            if plain.digest(tallies, layout).drifting:
                break
            size *= 4
        return self.ending() if self.is_over(size) else "the queue has no steady state"

    def run(self, survey: Survey, count: int, length: int, most_events: float) -> list[Scores]:
        """None at all if the round was stopped: those that end first are not typical."""
        if self.is_over(count * length):
            return []
        plan, slices = survey.plan(most_events), np.array([max(self.warm_up, length // 2), length])
        keys = [(_FAMILY, *self.entry.encode(), self.jobs + n) for n in range(count)]
        jobs = [
            Job(self.system, "fast", "steady", self.settings.seed, key, slices, plan=plan)
            for key in keys
        ]
        found = [run.scores for run in self.workers.run(jobs, self.deadline) if run.scores]
        self.jobs += count
        self.events += sum(scores.events for scores in found)
        self.arrivals += sum(scores.arrivals for scores in found)
        is_whole = len(found) == count and all(scores.is_whole for scores in found)
        if not is_whole and self.workers.stopped(self.deadline):
            return []
        survey.add(found)
        return found

    def is_over(self, more: int = 0) -> bool:
        is_spent = self.arrivals + more > (self.settings.arrivals or math.inf)
        return is_spent or self.workers.stopped(self.deadline)

    def ending(self) -> str:
        if self.workers.interrupted.is_set():
            return "the run was interrupted"
        if self.deadline():
            return "the time allowed (max-seconds) ran out"
        if self.settings.arrivals:
            return f"it needs more than the {self.settings.arrivals:,} arrivals allowed"
        return "too many customers are present to copy"

    def doubting(self, doubt: str) -> Split:
        return Split(0.0, np.zeros(2), 0.0, self.events, self.arrivals, doubt)


class _Term:
    """One watch's levels and replications. Each round's levels rest on all rounds before it."""

    def __init__(self, runner: _Runner, watch: Watch) -> None:
        self.runner, self.survey = runner, Survey(watch)
        self.replications: list[Scores] = []
        self.lengths: list[int] = []
        self.events_per_arrival, self.patience = 0.0, _PATIENCE

    def pilot(self) -> str | None:
        """Push the levels out, round by round, until the event is common; or say why it is not."""
        runner, survey, length, stalls = self.runner, self.survey, 2 * self.runner.length, 0
        while True:
            depth, hits = survey.depth(), survey.hits
            found = runner.run(survey, _PILOT_JOBS, length, _PILOT_EVENTS * length)
            if not found:
                return runner.ending()
            self.events_per_arrival = min(scores.events for scores in found) / length
            if hits >= _PILOT_HITS / 10 and survey.hits - hits >= _PILOT_HITS:
                return None
            if survey.depth() >= DEEPEST and not survey.hits:
                return "it is below about 1e-100, where the levels end"
            if survey.depth() <= depth + 1 and survey.hits < 2 * max(hits, 1):
                stalls, length = stalls + 1, 4 * length
            if stalls > _MOST_STALLS:
                return "the copies get no nearer to it, so it may be impossible, or one leap away"

    def replicate(self, count: int, length: int) -> bool:
        """Add a round; False if the work was stopped.

        A job that far outlasts its like shows that the levels are misplaced. All replications so
        far are then set aside, since keeping those that happened to end would bias them.
        """
        while True:
            most_events = self.patience * (self.events_per_arrival * length + _SPARE_EVENTS)
            found = self.runner.run(self.survey, count, length, most_events)
            if not found or any(not s.is_whole and s.events < most_events for s in found):
                return False
            if all(scores.is_whole for scores in found):
                self.replications += found
                self.lengths += [length] * count
                self.events_per_arrival = sum(s.events for s in found) / count / length
                return True
            self.replications, self.lengths, count = [], [], max(count, _FIRST_JOBS)
            self.patience *= 4

    def grow(self, factor: float) -> bool:
        """Replications are never fewer for being longer, so that none outweighs the others."""
        added, last = sum(self.lengths) * (factor - 1), self.lengths[-1]
        count = min(max(math.ceil(added / last), _FURTHER_JOBS), 2 * _FIRST_JOBS)
        return self.replicate(count, max(math.ceil(added / count), last))

    def split(self) -> Split:
        runner, axis = self.runner, self.survey.watch.axes[0]
        tops, bottoms = np.array([found[:2] for found in self.replications]).T
        if not tops.any():
            return runner.doubting("no replication has met it")
        estimate, errors = deviations(Ratio(tops, bottoms))
        typical = np.average(self.lengths, weights=self.lengths)
        share = beyond_longest(runner.system, estimate, typical / 2, axis.size * axis.width)
        doubt = unvisited_phase(runner.system, self.survey, estimate) or _lumpiness(tops, errors)
        if share > 1:
            doubt = "a service or repair time has so long a tail that no run shows enough of it"
        return Split(float(estimate), errors, share * estimate, runner.events, runner.arrivals, doubt)


def _lumpiness(tops: Floats, errors: Floats) -> str | None:
    """Where a few replications hold the variance, others that were not run would hold more."""
    squares = (errors / max(np.abs(errors).max(), 1e-300)) ** 2
    variance_of_variance = np.sum(squares**2) / max(squares.sum() ** 2, 1) - 1 / len(errors)
    if np.count_nonzero(tops) < _FEWEST_SCORING:
        return "too few replications have met it"
    if variance_of_variance > _MOST_VARIANCE_OF_VARIANCE:
        return "a few replications outweigh all the others"
    return None
