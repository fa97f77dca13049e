"""A user's function of which one call is one replication, such as a day of a clinic."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from queuetwin.model import Floats, InputError, Integers
from queuetwin.sim.core.job import Ratio, Tallies
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.statistics.evidence import EPISODE_MARGIN, Evidence, is_probability
from queuetwin.sim.statistics.slices import Slices, stacked

from .custom import always_zero, checked_measures, explaining_call
from .designs import Experiment

_CALLS_IN_A_JOB = 4
_FEWEST_TRUSTED = 32
_SEEDS = 2**31  # Every library takes these, and a model may still add to one.
_IGNORES_SEED = (
    "every call of the simulator gave the same numbers, so the intervals mean nothing. It seems to "
    "ignore its `rng` or `seed`; draw every random number from that"
)
# A model that seeds the global generators must not run beside another in the same process.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True, eq=False)
class _Calls(Evidence):
    @property
    def is_users(self) -> bool:
        return True

    def unseen(self, name: str) -> Floats | float:
        """Of a number that has always been 0, or a share that never varied, one call may differ."""
        mean, _ = self.errors[name]
        may_differ = (mean == 0) | is_probability(name)
        return np.where(self._is_flat(name) & may_differ, 1 / self.size, 0.0)[()]

    def shortest_episode(self) -> float:
        """Calls are independent, so an episode is one call. No arrivals are counted."""
        return EPISODE_MARGIN / self.size

    def is_settled(self, name: str) -> bool:
        return bool(self._is_flat(name).all())

    def _is_flat(self, name: str) -> Any:
        mean, errors = self.errors[name]
        return np.abs(errors).max(axis=0) <= 1e-14 * np.abs(mean)


class Replications(Experiment):
    """Independent calls. Each is made once, however often the run is planned anew."""

    unit, mode = "replications", "replay"

    def __init__(self, name: str, call: Callable[[Any], Any], takes_seed: bool, seed: int) -> None:
        self.label = name
        self._job = partial(_job, call, takes_seed, seed)
        self._done: dict[tuple[int, int], Tallies] = {}

    def first_size(self) -> int:
        return _FEWEST_TRUSTED

    def layout(self, size: int) -> list[Integers]:
        starts = range(0, size, _CALLS_IN_A_JOB)
        return [np.ones(min(size - start, _CALLS_IN_A_JOB), int) for start in starts]

    def run(
        self, layout: Sequence[Integers], first: int, workers: Workers, deadline: Deadline
    ) -> list[Tallies]:
        jobs = [(number, len(calls)) for number, calls in enumerate(layout, start=first)]
        new, step = [job for job in jobs if job not in self._done], 2 * workers.count
        for start in range(0, len(new), step):
            if not workers.stopped(deadline):
                group = new[start : start + step]
                self._done |= zip(group, workers.call(self._job, group, deadline), strict=False)
        return [self._done[job] for job in jobs if job in self._done]

    def digest(self, replications: Sequence[Tallies], layout: Sequence[Integers]) -> Evidence:
        _check_alike([run.ratios for run in replications])
        calls = Slices.of(replications)
        size, notes = len(calls), []
        for name, ratio in calls.ratios.items():
            if absent := size - int(ratio.bottom.sum(axis=0).min()):
                notes.append(
                    f"{name} was NaN in {absent:,} of {size:,} replications, which it leaves out."
                )
        doubt = f"it has fewer than {_FEWEST_TRUSTED} replications" * (size < _FEWEST_TRUSTED)
        is_frozen = size > 1 and not any(np.ptp(r.top, axis=0).any() for r in calls.ratios.values())
        doubt = _why_frozen(calls) if is_frozen else doubt
        return _Calls(
            None, calls, size, 0, doubt=doubt or None, faulty=is_frozen, notes=tuple(notes)
        )


def _why_frozen(calls: Slices) -> str:
    zeros = [name for name, (top, bottom) in calls.ratios.items() if bottom.any() and not top.any()]
    if len(zeros) == len(calls.ratios):
        return always_zero(zeros)
    return _IGNORES_SEED + (f". Also, {always_zero(zeros)}" if zeros else "")


def _check_alike(results: Sequence[dict[str, Any]]) -> None:
    if any(each.keys() != results[0].keys() for each in results):
        raise InputError(
            "must return the same measures from every call; give NaN for one that has no value",
            "simulator",
        )


def _job(call: Callable[[Any], Any], takes_seed: bool, seed: int, job: int, count: int) -> Tallies:
    results = []
    for number in range(job * _CALLS_IN_A_JOB, job * _CALLS_IN_A_JOB + count):
        rng = np.random.default_rng([seed, number])
        source = int(rng.integers(_SEEDS)) if takes_seed else rng
        written = (
            f"seed={source}" if takes_seed else f"rng=numpy.random.default_rng({[seed, number]})"
        )
        with _one_at_a_time, explaining_call(written):
            results.append(checked_measures(call(source), None, "simulator", may_be_absent=True))
    _check_alike(results)
    ratios = {}
    for name in results[0]:
        values = stacked([each[name][None] for each in results])
        is_given = ~np.isnan(values).reshape(count, -1).any(axis=1)
        values[~is_given] = 0.0
        ratios[name] = Ratio(values, is_given.astype(float))
    return Tallies(ratios, np.zeros(count, int))
