"""Estimating a small probability: a pilot places the levels, and replications follow."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core.job import Ratio
from queuetwin.sim.statistics.slices import deviations

from .levels import Survey
from .plan import DEEPEST, REFUSALS, Scores, Watch
from .result import Split
from .rounds import Rounds, StoppedError
from .unseen import beyond_longest, longest_stay, unvisited_phase
from .watches import watches_for

RARE_PRECISION = 0.1

_SMALLEST = 2.0 ** (20 - DEEPEST)
_NEGLIGIBLE = 1e-3  # A term this far below the others is only bounded.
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


def precision_need(precision: float) -> Need:
    return lambda split: split.interval(0.05).half_width / (precision * split.estimate)


def run_splitting(rounds: Rounds, need: Need, smallest: float = 1e-70) -> Split:
    """Split until the `need` is met, or would take more than the rounds' `most_events`.

    Of a loss far below `smallest`, only that bound is sought, where the scenario allows one.
    """
    whole = None
    try:
        rounds.find_pace()
        watches = watches_for(rounds.system, rounds.entry, rounds.usual)
        terms = [_Term(rounds, watch) for watch in watches]
        if not terms:
            raise StoppedError("no station can refuse anyone")
        splits: list[Split] = []
        terms.sort(key=lambda term: (-term.survey.hits, -term.survey.reach()))
        for term in terms:
            negligible = _NEGLIGIBLE * sum(split.estimate for split in splits)
            splits.append(term.begin(max(smallest / len(terms), negligible)))
        while (whole := Split.sum_of(splits)).estimate or whole.doubt:
            growth = _MOST_GROWTH if whole.doubt else _MARGIN * need(whole) ** 2
            if growth <= _MARGIN:
                break
            worst = max(range(len(terms)), key=lambda n: _claim_to_work(splits[n]))
            most = rounds.events_in_doubt() if whole.doubt else rounds.most_events
            if not terms[worst].replications or rounds.events * min(growth, 100) > most:
                raise StoppedError("it would take too long")
            splits[worst] = terms[worst].grow(min(growth, _MOST_GROWTH))
    except StoppedError as reason:
        whole = replace(whole or Split(doubt=str(reason)), ending=str(reason))
    return replace(whole, events=rounds.events)


def _claim_to_work(split: Split) -> tuple[bool, float]:
    return bool(split.doubt), float(np.hypot(np.linalg.norm(split.errors), split.unseen))


class _Term:
    """One watch's levels and replications. Each round's levels rest on all rounds before it."""

    def __init__(self, rounds: Rounds, watch: Watch) -> None:
        self.rounds, self.survey = rounds, Survey(watch)
        self.replications: list[Scores] = []
        self.lengths: list[int] = []
        self.patience = _PATIENCE
        self._explore(2 * rounds.length)

    def _explore(self, length: int) -> None:
        found = self.rounds.run(self.survey, _PILOT_JOBS, length, _PILOT_EVENTS * length)
        self.events_per_arrival = min(scores.events for scores in found) / length

    def begin(self, smallest: float) -> Split:
        """Push the levels out, round by round, until the event is common. Then replicate."""
        rounds, survey, length, stalled = self.rounds, self.survey, 2 * self.rounds.length, 0
        system, is_loss = rounds.system, survey.watch.score == REFUSALS
        margin = _BOUND_MARGIN * longest_stay(system, survey.watch.goal) if is_loss else math.inf
        while True:
            reach, hits, events = survey.reach(), survey.hits, rounds.events
            self._explore(length)
            if hits >= _PILOT_HITS / 10 and survey.hits - hits >= _PILOT_HITS:
                return self._replicate(_FIRST_JOBS, rounds.length)
            if not survey.hits and margin * survey.reach() < smallest:
                return Split(unseen=smallest, doubt=unvisited_phase(system, survey, smallest))
            if not survey.hits and survey.reach() < _SMALLEST:
                raise StoppedError(f"it is below about {_SMALLEST:.0e}, where the levels end")
            if survey.reach() > reach / 3 and survey.hits < 2 * max(hits, 1):
                stalled, length = stalled + rounds.events - events, 4 * length
            if stalled > (rounds.events_in_doubt() if survey.hits else _EVENTS_STALLED):
                raise StoppedError("the copies get no nearer: it may be impossible, or a leap away")

    def grow(self, factor: float) -> Split:
        """Later replications are longer, but so many that none outweighs the others."""
        added, last = sum(self.lengths) * (factor - 1), self.lengths[-1]
        count = min(max(math.ceil(added / last), _FURTHER_JOBS), 2 * _FIRST_JOBS)
        return self._replicate(count, max(math.ceil(added / count), last))

    def _replicate(self, count: int, length: int) -> Split:
        """A job that far outlasts its like shows that the levels are misplaced.

        All replications so far are then set aside: to keep those that ended would bias them.
        """
        while True:
            most_events = self.patience * (self.events_per_arrival * length + _SPARE_EVENTS)
            found = self.rounds.run(self.survey, count, length, most_events)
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

    def _split(self) -> Split:
        system = self.rounds.system
        tops, bottoms = np.array([(found.top, found.bottom) for found in self.replications]).T
        if not tops.any():
            return Split(doubt="no replication has met it")
        estimate, errors = deviations(Ratio(tops, bottoms))
        typical = float(np.average(self.lengths, weights=self.lengths))
        share = beyond_longest(system, float(estimate), typical / 2, self.survey.watch.goal)
        doubt = unvisited_phase(system, self.survey, float(estimate)) or _lumpiness(tops, errors)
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
