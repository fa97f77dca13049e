"""Running an experiment until it is precise enough, or the budget ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from queuetwin.model import Floats, Integers, System
from queuetwin.model.measures import parse_name
from queuetwin.sim.core.job import Tallies
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.statistics.evidence import Evidence, is_deviation, is_probability
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.sim.statistics.quantiles import least_width

from .designs import Experiment

# For each measure, its interval's half-width over the half-width wanted.
Goal = Callable[[Evidence], Mapping[str, float]]

_GROWTH_IN_DOUBT = 4
_GROWTH_WHEN_FAR = 16
_MOST_GROWTH = 32
_MOST_GROWTH_BY_REPLICATIONS = 3
_MOST_REPLICATIONS = 48
_MOST_KEPT_CELLS = 2**24
_MOST_KEPT_REPLICATIONS = 512
_MARGIN = 1.1
_AIM = 0.75
# A round that is to grow in small steps starts at this share of the goal.
_SHORT_AIM = 0.25
_LEAST_STEP = 1.04
# From so many replications, they are added in pairs, which keeps a second core busy.
_PAIRS_FROM = 8
_FEWEST_SLICES = 4
_FIRST_ROUND_SECONDS = 2
_LARGEST_SIZE = 10**15
# Before a fixed run this long, shorter ones are made, so that Ctrl-C always finds an estimate.
_PREVIEW_FROM = 2**18
_PREVIEW_SHORTER_BY = 128
# Below this share of its natural size, a mean is held to an absolute width, not a relative one.
_SMALL_MEAN = 0.01
# A relative width of 0.01 is an absolute one of 0.001 for a probability.
PROBABILITY_SCALE = 0.1
_OF_PEAK = {"throughput": 0.1, "mean_in_system": _SMALL_MEAN, "mean_in_queue": _SMALL_MEAN}
_PRACTICAL_ARRIVALS = 1e8


@dataclass(frozen=True, eq=False)
class Outcome:
    """The evidence at the end of a run, if there is any, and whether it met the goal."""

    evidence: Evidence | None
    converged: bool
    notes: tuple[str, ...]
    cut_short: bool = False  # by the time limit or Ctrl-C
    layout: Sequence[Integers] = ()  # the slices planned for each replication of the last round
    tallies: Sequence[Tallies] = ()  # what those replications observed


def absolute_width(evidence: Evidence, name: str, value: Floats, relative: float) -> Floats:
    """A `relative` share of the value, or of a floor where the value is next to nothing."""
    size, width = evidence.natural_size(name), np.maximum(relative * np.abs(value), 1e-100)
    if is_deviation(name):  # Its floor is on the variance, which is the mean that is observed.
        return np.maximum(width, np.sqrt(value**2 + 2 * relative * _SMALL_MEAN * size**2) - value)
    floor = PROBABILITY_SCALE if is_probability(name) else _SMALL_MEAN * size
    if np.ndim(value) and parse_name(name).by_interval:  # A closed interval's 0 is set by the peak.
        floor = max(
            floor, _OF_PEAK.get(parse_name(name).stem, 0.0) * float(np.max(np.nan_to_num(value)))
        )
    return np.maximum(width, relative * floor)


def shortfall(system: System | None, name: str, estimate: Estimate, wanted: Floats) -> float:
    """The worst half-width over the one wanted, less the part that no run length removes."""
    ratios = np.asarray(estimate.half_width) / np.maximum(
        wanted, least_width(system, name, estimate)
    )
    return float(np.max(ratios, where=~np.isnan(estimate.estimate), initial=0))


def is_out_of_reach(evidence: Evidence, name: str, relative_width: float) -> bool:
    """Whether no practical run pins this measure down, so that waiting would hold up all the rest.

    With a long tail that is the standard deviation, which rests on one moment more than any mean.
    It is also the group size of a server that is hardly ever used.
    """
    arrivals = max(_PRACTICAL_ARRIVALS, evidence.arrivals)
    if evidence.services(name) * arrivals / evidence.size < relative_width**-2:
        return True
    return is_deviation(name) and evidence.tail_share(name, 0.05, arrivals) > relative_width / 2


class _Run:
    """The replications of the current size, and the best evidence so far."""

    def __init__(self, experiment: Experiment, workers: Workers, deadline: Deadline) -> None:
        self.experiment, self.workers, self.deadline = experiment, workers, deadline
        self.evidence: Evidence | None = None
        self.layout: list[Integers] = []
        self.tallies: list[Tallies] = []

    def restart(self, size: int) -> None:
        self.layout, self.tallies = [], []
        self._add(self.experiment.layout(min(size, _LARGEST_SIZE)))

    def extend(self, factor: float) -> None:
        count = math.ceil(len(self.layout) * (factor - 1))
        if self.experiment.is_paired():
            count += (len(self.layout) + count) % 2
        elif len(self.layout) >= _PAIRS_FROM and self.can_keep(factor):
            count += count % 2
        self._add(self.layout[:1] * count)

    def can_keep(self, factor: float, arrivals: float | None = None) -> bool:
        """Whether this round, or one like it of so many `arrivals`, may grow by replications.

        Every look goes through all sums, so they must be fewer than the arrivals that it saves.
        """
        if not self.evidence or self.evidence.is_users:
            return False
        cells = sum(ratio.top.size for run in self.tallies for ratio in run.ratios.values())
        fits = factor * cells <= min(_MOST_KEPT_CELLS, arrivals or self.evidence.arrivals)
        spare = min(factor, _MOST_GROWTH_BY_REPLICATIONS)  # A far goal may yet move further off.
        return fits and spare * factor * len(self.layout) <= _MOST_KEPT_REPLICATIONS

    def _add(self, layout: list[Integers]) -> None:
        # The first, tiny round always runs, so that even a spent budget leaves an estimate.
        deadline = self.deadline if self.evidence else self.deadline.leaving(_FIRST_ROUND_SECONDS)
        self.tallies += self.experiment.run(layout, len(self.layout), self.workers, deadline)
        self.layout += layout
        planned = sum(map(len, self.layout))
        if sum(len(run.arrivals) for run in self.tallies) < min(_FEWEST_SLICES, planned):
            return
        new, old = self.experiment.digest(self.tallies, self.layout), self.evidence
        is_worse = old and (new.size < old.size or (new.doubt and not old.doubt))
        if len(new.batches) > 1 and not (is_worse and self.stopped()):
            self.evidence = new

    def stopped(self) -> bool:
        return self.workers.stopped(self.deadline)


def run_experiment(
    experiment: Experiment, goal: Goal, arrivals: int | None, workers: Workers, deadline: Deadline
) -> Outcome:
    """Run `arrivals` epochs if that is given, and otherwise as many as the goal needs."""
    run = _Run(experiment, workers, deadline)
    if arrivals is None:
        _run_to_goal(run, goal)
    else:
        for count in _with_previews(arrivals):
            if run.evidence is None or not run.stopped():
                run.restart(experiment.size_for(count))
                workers.progress.show(experiment.label, count, arrivals)
    workers.progress.show(experiment.label, 1, 1)
    outcome = _outcome(run, goal, arrivals)
    return replace(outcome, cut_short=run.stopped(), layout=run.layout, tallies=run.tallies)


def _with_previews(arrivals: int) -> list[int]:
    if arrivals < _PREVIEW_FROM:
        return [arrivals]
    return [*_with_previews(arrivals // _PREVIEW_SHORTER_BY), arrivals]


def _run_to_goal(run: _Run, goal: Goal) -> None:
    run.restart(run.experiment.first_size())
    was_trusted = False
    while (evidence := run.evidence) and not (evidence.drifting or run.stopped()):
        if evidence.faulty:
            return
        growth = max(goal(evidence).values(), default=0.0) ** 2
        if growth <= 1 and not evidence.doubt:
            return
        expected = evidence.size * min(max(growth * _MARGIN, _least_growth(evidence)), 1e6)
        run.workers.progress.show(run.experiment.label, evidence.size, expected)
        if evidence.least_size > _GROWTH_IN_DOUBT * evidence.size:
            run.restart(_step_toward(evidence.least_size, evidence.size))
        elif evidence.doubt:  # Its intervals are a poor guide to the length needed.
            is_far = growth * _MARGIN > _GROWTH_IN_DOUBT * _GROWTH_WHEN_FAR and not was_trusted
            run.restart(evidence.size * (_GROWTH_WHEN_FAR if is_far else _GROWTH_IN_DOUBT))
        else:
            was_trusted = True
            _approach(run, evidence, growth)


def _approach(run: _Run, evidence: Evidence, growth: float) -> None:
    """Take one step toward a run `growth` times as long.

    Falling short costs one more look; overshooting cannot be undone.
    """
    ample = growth * _MARGIN
    if run.can_keep(growth):
        run.extend(max(growth * _AIM, (1 + growth) / 2, _LEAST_STEP))
    elif ample <= _MOST_GROWTH_BY_REPLICATIONS and len(run.layout) <= _MOST_REPLICATIONS:
        run.extend(ample)
    else:
        short = growth * _SHORT_AIM
        is_light = run.can_keep(1 / _SHORT_AIM, short * evidence.arrivals)
        factor = min(max(short if is_light else ample * _AIM, 2), _MOST_GROWTH)
        run.restart(math.ceil(evidence.size * factor))


def _least_growth(evidence: Evidence) -> float:
    return max(_GROWTH_IN_DOUBT, evidence.least_size / evidence.size) if evidence.doubt else 1


def _step_toward(goal: int, size: int) -> int:
    """The next size of a series that ends on `goal`, so that the rounds before cost little."""
    while goal > 2 * _GROWTH_WHEN_FAR * size:
        goal = math.ceil(goal / _GROWTH_WHEN_FAR)
    return goal


def _outcome(run: _Run, goal: Goal, arrivals: int | None) -> Outcome:
    evidence, unit = run.evidence, run.experiment.unit
    if run.workers.interrupted.is_set():
        ending = "the run was interrupted"
    elif run.stopped():
        ending = "the time allowed (max-seconds) ran out"
    else:
        ending = "the run was set to stop" if arrivals else "the run ended"
    if evidence is None:
        if any(tallies.overflowed for tallies in run.tallies):
            ending = "the queue kept growing past what the simulator can hold"
        return Outcome(None, False, (f"Not converged: {ending} before anything was estimated.",))
    if evidence.drifting:
        note = (
            f"No steady state was found: the queue kept drifting upward through {evidence.size:,} "
            "arrivals, so it is probably unstable. Measures that grow with it are left out."
        )
        return Outcome(evidence, False, (*evidence.notes, note))
    if evidence.faulty:
        return Outcome(evidence, False, (f"Not converged: {evidence.doubt}.",))
    name, excess = max(goal(evidence).items(), key=lambda item: item[1], default=("", 0.0))
    if not evidence.doubt and excess <= 1 and not run.workers.interrupted.is_set():
        return Outcome(evidence, True, evidence.notes)
    note = f"Not converged: {ending} at {evidence.size:,} {unit}."
    if evidence.doubt:
        note += f" That is too short to trust the intervals: {evidence.doubt}."
    growth = min(max(excess**2, _least_growth(evidence)), 1e12)
    if growth > 1:
        bound, needs = "at least" if evidence.doubt else "about", name if excess > 1 else "It"
        note += (
            f" {needs} needs {bound} {_rounded(growth)} times as many: "
            f"{_rounded(growth * evidence.size)} {unit}."
        )
    return Outcome(evidence, False, (*evidence.notes, note))


def _rounded(number: float) -> str:
    """Up to two significant digits, rounded up."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return f"{math.ceil(number / step) * step:,.{int(step < 1)}f}"
