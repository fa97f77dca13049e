"""Estimating a small probability: a pilot places the levels, and replications follow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats, InputError, System, Time
from queuetwin.sim.core.hazards import hazard_of
from queuetwin.sim.core.job import Ratio
from queuetwin.sim.core.splitting_plan import DEEPEST, REFUSALS, RareEvent, Scores
from queuetwin.sim.core.systems import layout_of
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.sim.statistics.slices import deviations

from .importance import rare_events_for
from .levels import BinCounts
from .result import Split
from .rounds import LimitError, Rounds, StoppedError
from .unseen import beyond_longest, fewest_arrivals, longest_stay, unvisited_phase

RARE_PRECISION = 0.1
# What a command that was not asked to split spends on one probability.
MODEST_EVENTS = 10**9

_SMALLEST = 2.0 ** (20 - DEEPEST)
# A term is only bounded if it is so far below the others; or the second, if it gets no nearer.
_NEGLIGIBLE, _MINOR = 1e-3, 0.02
_BOUND_MARGIN = 100  # for the error of the share that a pilot has reached
_PILOT_JOBS, _FIRST_JOBS, _FURTHER_JOBS = 2, 48, 16
_PILOT_HITS = 300
_PILOT_EVENTS = 4_000  # for each arrival of a main path
_EVENTS_STALLED = 2 * 10**7  # in rounds that get no nearer
_PATIENCE, _SPARE_EVENTS = 50, 50_000
_MOST_GROWTH = 4
_MARGIN = 1.1
_MOST_VARIANCE_OF_VARIANCE = 0.1
_FEWEST_SCORING = 30

# The half-width over the one wanted.
Need = Callable[[Split], float]


class SplittingGoal(NamedTuple):
    """An entry to split until the `need` is met.

    Of a loss far below `smallest`, only that bound is sought, where the scenario allows one.
    """

    entry: str
    need: Need
    smallest: float = 1e-70


def precision_need(precision: float) -> Need:
    return lambda split: split.interval(0.05).half_width / (precision * split.estimate)


def run_splitting(
    system: System,
    goals: Sequence[SplittingGoal],
    plain: Evidence | None,
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
    most_events: float = math.inf,
) -> list[Split]:
    """Each goal in turn, with its share of the time, and held against what a `plain` run saw."""
    splits = []
    for goal, share in deadline.shared_among(goals):
        rounds = Rounds(system, goal.entry, settings, workers, share, most_events)
        splits.append(_split(rounds, goal.need, goal.smallest).against(plain, goal.entry))
    return splits


def _split(rounds: Rounds, need: Need, smallest: float) -> Split:
    whole = None
    try:
        _check_times(rounds.system)
        rounds.find_pace()
        rare_events = rare_events_for(rounds.system, rounds.entry, rounds.usual)
        terms = [_Term(rounds, rare_event) for rare_event in rare_events]
        if not terms:
            raise StoppedError("no station can refuse anyone")
        begun = _begin_all(terms, smallest)
        terms, splits = list(begun), list(begun.values())
        while (whole := Split.sum_of(splits)).estimate or whole.doubt:
            growth = _MOST_GROWTH if whole.doubt else _MARGIN * need(whole) ** 2
            if growth <= _MARGIN:
                break
            worst = max(range(len(terms)), key=lambda n: _claim_to_work(splits[n]))
            most = rounds.events_in_doubt() if whole.doubt else rounds.most_events
            if not terms[worst].replications or rounds.events * min(growth, 100) > most:
                raise LimitError("it would take too long")
            splits[worst] = terms[worst].grow(min(growth, _MOST_GROWTH))
    except StoppedError as reason:
        whole = replace(whole or Split(doubt=str(reason)), ending=str(reason))
        if not isinstance(reason, LimitError):
            whole = replace(whole, doubt=whole.doubt or str(reason))
    return replace(whole, events=rounds.events)


def _begin_all(terms: list["_Term"], smallest: float) -> dict["_Term", Split]:
    """The pilot that is furthest ahead goes first, so that lesser terms need only be bounded."""
    begun: dict[_Term, Split] = {}
    while waiting := [term for term in terms if term not in begun]:
        term = min(waiting, key=lambda t: (t.stalled, -t.bin_counts.hits, -t.bin_counts.reach()))
        others = sum(split.estimate for split in begun.values())
        if split := term.pilot(max(smallest / len(terms), _NEGLIGIBLE * others), others):
            begun[term] = split
    return begun


def _check_times(system: System) -> None:
    layout = layout_of(system)
    try:
        for law in (layout.streams[index].law for index in layout.timed_streams()):
            if isinstance(law, Time):
                hazard_of(law)
    except InputError as error:
        raise StoppedError(str(error)) from None


def _claim_to_work(split: Split) -> tuple[bool, float]:
    return bool(split.doubt), float(np.hypot(np.linalg.norm(split.errors), split.unseen))


class _Term:
    """One event's levels and replications. Each round's levels rest on all rounds before it."""

    def __init__(self, rounds: Rounds, rare_event: RareEvent) -> None:
        self.rounds, self.bin_counts = rounds, BinCounts(rare_event)
        self.replications: list[Scores] = []
        self.lengths: list[int] = []
        self.patience = _PATIENCE
        self.pilot_length, self.stalled, self.events_per_arrival = 2 * rounds.length, 0, 0.0

    def pilot(self, smallest: float, others: float) -> Split | None:
        """One round that pushes the levels out. Once the event is common, the first replications.

        A term that gets no nearer may be impossible. Beside known `others`, it is bounded.
        """
        rounds, bin_counts, length = self.rounds, self.bin_counts, self.pilot_length
        reach, hits = bin_counts.reach(), bin_counts.hits
        found = rounds.run(bin_counts, _PILOT_JOBS, length, _PILOT_EVENTS * length)
        self.events_per_arrival = min(scores.events for scores in found) / length
        if hits >= _PILOT_HITS / 10 and bin_counts.hits - hits >= _PILOT_HITS:
            return self._replicate(_FIRST_JOBS, rounds.length)
        is_stalled = bin_counts.reach() > reach / 3 and bin_counts.hits < 2 * max(hits, 1)
        if not bin_counts.hits and bin_counts.rare_event.score == REFUSALS:
            stay = longest_stay(rounds.system, bin_counts.rare_event.goal)
            if _BOUND_MARGIN * stay * bin_counts.reach() < smallest:
                return Split(unseen=smallest, doubt=self._unmet(smallest, _PILOT_JOBS * length))
            if is_stalled and (bound := stay * bin_counts.share_of_one_visit()) < _MINOR * others:
                return Split(unseen=bound, doubt=self._unmet(bound, _PILOT_JOBS * length))
        if not bin_counts.hits and bin_counts.reach() < _SMALLEST:
            raise StoppedError(f"it is below about {_SMALLEST:.0e}, where the levels end")
        if is_stalled:
            self.stalled += sum(scores.events for scores in found)
            self.pilot_length *= 4
        if self.stalled > (rounds.events_in_doubt() if bin_counts.hits else _EVENTS_STALLED):
            raise StoppedError(
                "the copies of the run get no nearer to it: it may be impossible, or need one "
                "very rare step"
            )
        return None

    def grow(self, factor: float) -> Split:
        """Later replications are longer, but so many that none outweighs the others."""
        added, last = sum(self.lengths) * (factor - 1), self.lengths[-1]
        count = min(max(math.ceil(added / last), _FURTHER_JOBS), 2 * _FIRST_JOBS)
        try:
            return self._replicate(count, max(math.ceil(added / count), last))
        except LimitError as limit:
            if self.replications:
                raise
            raise StoppedError(
                f"some copies of the run multiplied out of hand, and then {limit}"
            ) from None

    def _replicate(self, count: int, length: int) -> Split:
        """A job that far outlasts its like shows that the levels are misplaced.

        All replications so far are then set aside: to keep those that ended would bias them.
        """
        while True:
            most_events = self.patience * (self.events_per_arrival * length + _SPARE_EVENTS)
            found = self.rounds.run(self.bin_counts, count, length, most_events)
            if all(scores.is_whole for scores in found):
                break
            if self.rounds.events > self.rounds.events_in_doubt():
                self.replications = []
                return Split(doubt="some copies multiply without end")
            self.replications, self.lengths, count = [], [], max(count, _FIRST_JOBS)
            self.patience *= 4
        self.replications += found
        self.lengths += [length] * count
        self.events_per_arrival = sum(scores.events for scores in found) / count / length
        return self._split()

    def _unmet(self, estimate: float, arrivals: int) -> str | None:
        """What main paths of so many arrivals may have missed, if anything."""
        rounds = self.rounds
        fewest, what = fewest_arrivals(rounds.system, estimate, self.bin_counts.rare_event.goal)
        if arrivals >= fewest:
            return unvisited_phase(rounds.system, self.bin_counts, estimate)
        reason = f"{what} is too rare to be met, and no level leads to it"
        if fewest * self.events_per_arrival > rounds.events_in_doubt():
            raise StoppedError(reason)
        return reason

    def _split(self) -> Split:
        system = self.rounds.system
        tops, bottoms = np.array([(found.top, found.bottom) for found in self.replications]).T
        if not tops.any():
            return Split(doubt="no replication has met it")
        estimate, errors = deviations(Ratio(tops, bottoms))
        typical = float(np.average(self.lengths, weights=self.lengths))
        share = beyond_longest(
            system, float(estimate), typical / 2, self.bin_counts.rare_event.goal
        )
        doubt = self._unmet(float(estimate), sum(self.lengths)) or _lumpiness(tops, errors)
        if share > 1:
            doubt = "a service or repair time has so long a tail that no run shows enough of it"
        return Split(float(estimate), errors, float(share * estimate), doubt)


def _lumpiness(tops: Floats, errors: Floats) -> str | None:
    """Where a few replications hold the variance, others that were not run would hold more."""
    squares = (errors / max(np.abs(errors).max(), 1e-300)) ** 2
    variance_of_variance = np.sum(squares**2) / max(squares.sum() ** 2, 1) - 1 / len(errors)
    if np.count_nonzero(tops) < _FEWEST_SCORING:
        return "too few replications have met it"
    if variance_of_variance > _MOST_VARIANCE_OF_VARIANCE:
        return "a few replications outweigh all the others"
    return None
