"""The three ways to run a scenario: along long paths, from fresh starts, or replaying a trace."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from queuetwin.model import Integers, System
from queuetwin.model.systems.stability import is_stable, unstable_note
from queuetwin.sim.core.job import Job, Mode, Tallies
from queuetwin.sim.core.timeline import has_end
from queuetwin.sim.core.variant import Variant
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.settings import Settings
from queuetwin.sim.statistics.batching import Batching, choose_batching
from queuetwin.sim.statistics.evidence import Evidence, WarmUp
from queuetwin.sim.statistics.quantiles import COUNTED, marks_for
from queuetwin.sim.statistics.rare_events import least_arrivals, shortest_batch
from queuetwin.sim.statistics.slices import Slices
from queuetwin.sim.statistics.warm_up import keeps_growing, level_paths

_FIRST_ARRIVALS = 2**15
_FIRST_CYCLES = 256
_FEWEST_CYCLES = 4
_FEWEST_TRUSTED_ARRIVALS = 5_000
_FEWEST_DRIFTING_ARRIVALS = 2**18
_FEWEST_TRUSTED_STARTS = 16


def split_evenly(total: int, parts: int) -> Integers:
    parts = min(parts, total)
    return total // parts + (np.arange(parts) < total % parts)


class Experiment(ABC):
    """A source of independent replications, whose size is counted in `unit`."""

    label: str
    unit: str
    mode: Mode

    @abstractmethod
    def first_size(self) -> int:
        """The size of the first round of a sequential run."""

    def size_for(self, arrivals: int) -> int:
        """The size that takes about this many arrival epochs."""
        return arrivals

    def is_paired(self) -> bool:
        """Whether replications 2n and 2n + 1 are antithetic, and so independent only of others."""
        return False

    @abstractmethod
    def layout(self, size: int) -> list[Integers]:
        """The slices of each replication."""

    @abstractmethod
    def run(
        self, layout: Sequence[Integers], first: int, workers: Workers, deadline: Deadline
    ) -> list[Tallies]:
        """Run replications numbered from `first`."""

    @abstractmethod
    def digest(self, replications: Sequence[Tallies], layout: Sequence[Integers]) -> Evidence:
        """The evidence in replications that have finished at least a few slices."""


@dataclass(frozen=True)
class EngineExperiment(Experiment):
    """An experiment that one of the two engines runs."""

    system: System
    settings: Settings
    mode: Mode

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.system.name)

    def run(
        self, layout: Sequence[Integers], first: int, workers: Workers, deadline: Deadline
    ) -> list[Tallies]:
        return workers.run(self.jobs(layout, first), deadline)

    def jobs(self, layout: Sequence[Integers], first: int) -> list[Job]:
        marks = [marks_for(self.system, stem) for stem in COUNTED if self.mode != "transient"]
        engine = "simpy" if isinstance(self.system, Variant) else self.settings.engine
        seed, family = self.settings.seed, int(self.mode == "transient")
        paired = self.is_paired()
        return [
            Job(self.system, engine, self.mode, seed, (family, n), own, *marks, antithetic=paired)
            for n, own in enumerate(layout, start=first)
        ]


def _epochs_per_pass(system: System) -> float:
    clock = system.timetable()
    return system.epoch_rate() * system.interval_count() * (clock.interval if clock else 0)


def _notes_of(replications: Sequence[Tallies]) -> tuple[str, ...]:
    """The engines' notes, from the first replication that has any: the others repeat them."""
    return next((run.notes for run in replications if run.notes), ())


class SteadyState(EngineExperiment):
    """A few long paths, each with its warm-up dropped and the rest cut into batches."""

    unit = "arrivals"

    def first_size(self) -> int:
        return max(_FIRST_ARRIVALS, round(_FIRST_CYCLES * self._epochs_each()))

    def is_paired(self) -> bool:
        return self.settings.antithetic

    def layout(self, size: int) -> list[Integers]:
        # Short runs stay in one piece, since each piece pays for a warm-up.
        pieces = max(min(size >> 17, 8), min(size >> 24, 32), 1)
        count = 2 ** int(math.log2(pieces))
        slices = min(max(1024 // count, 64), 512)
        cycles = max(round(size / self._epochs_each()), _FEWEST_CYCLES)
        count = min(count, max(cycles // 64, 1)) if self.system.timetable() else count
        return [split_evenly(int(part), slices) for part in split_evenly(cycles, count)]

    def _epochs_each(self) -> float:
        """The arrival epochs in one unit of a slice, which with a clock is a whole cycle."""
        return _epochs_per_pass(self.system) if self.system.timetable() else 1

    def batching(self, slices: Slices, pairs: Slices | None = None) -> Batching:
        # A deterministic queue's cycle beats against the slices, which looks like memory.
        negligible = 1e-3 if self.system.is_deterministic() else 1e-9
        return choose_batching(slices, negligible, pairs)

    def digest(
        self,
        replications: Sequence[Tallies],
        layout: Sequence[Integers],
        batching: Batching | None = None,
    ) -> Evidence:
        slices = Slices.of(replications)
        numbers = np.flatnonzero([len(run.arrivals) for run in replications])
        pairs = slices.in_pairs(numbers) if self.is_paired() and len(numbers) > 1 else None
        batching = batching or self.batching(slices, pairs)
        arrivals, paths = int(slices.arrivals.sum()), level_paths(slices)
        least = max(least_arrivals(self.system), _FEWEST_TRUSTED_ARRIVALS)
        doubt = batching.doubt
        if arrivals < least:
            doubt = f"the scenario's slow cycles and rare events need {least:,} arrivals or more"
        drifting = any(run.overflowed for run in replications) or (
            arrivals >= max(least, _FEWEST_DRIFTING_ARRIVALS)
            and is_stable(self.system) is None
            and any(map(keeps_growing, paths.values()))
        )
        ends = layout[0].cumsum()[: slices.lengths.max()] * float(self._epochs_each())
        dropped = round(layout[0][: batching.warm_up].sum() * self._epochs_each())
        return Evidence(
            self.system,
            slices.batched(batching.warm_up, batching.size),
            size=arrivals,
            arrivals=arrivals,
            inflation=batching.inflation,
            doubt="the queue kept growing" if drifting else doubt,
            least_size=least,
            drifting=drifting,
            # In doubt there might be only one batch of pairs.
            pairs=None if pairs is None or doubt else self._batched(pairs, batching),
            warm_up=WarmUp(ends, paths, dropped),
            notes=_notes_of(replications),
        )

    def _batched(self, pairs: Slices, batching: Batching) -> Slices:
        """A slow cycle may be too faint for any test of correlation, and yet matter in a pair."""
        each_path = pairs.arrivals.mean() / 2
        size = max(batching.size, math.ceil(shortest_batch(self.system) / each_path))
        return pairs.batched(batching.warm_up, size)


class FreshStarts(EngineExperiment):
    """Independent runs from time 0: to the last time asked for, or to the end of arrivals."""

    unit = "replications"

    def _arrivals_each(self) -> float:
        if self.mode == "replay" and self.system.traces():
            return 1 + min(len(trace.replayed_gaps()) for trace in self.system.traces())
        if self.mode == "replay":
            return 1 + _epochs_per_pass(self.system)
        return 1 + self.system.epoch_rate() * max(self.system.ask.points("times"))

    def first_size(self) -> int:
        return 1 if self.system.is_deterministic() else max(self.size_for(_FIRST_ARRIVALS), 32)

    def size_for(self, arrivals: int) -> int:
        if self.system.is_deterministic():  # Every start would be the same.
            return 1
        return max(round(arrivals / self._arrivals_each()), 4)

    def layout(self, size: int) -> list[Integers]:
        return [split_evenly(int(part), 8) for part in split_evenly(size, 8)]

    def digest(self, replications: Sequence[Tallies], layout: Sequence[Integers]) -> Evidence:
        slices = Slices.of(replications)
        size = sum(
            int(planned[: len(run.arrivals)].sum())
            for run, planned in zip(replications, layout, strict=False)
        )
        doubt = None
        if size < _FEWEST_TRUSTED_STARTS and not self.system.is_deterministic():
            doubt = f"it has fewer than {_FEWEST_TRUSTED_STARTS} replications"
        notes = _notes_of(replications)
        arrivals = int(slices.arrivals.sum())
        if self.system.is_deterministic():
            slices = Slices.of([*replications, *replications])  # An interval takes two batches.
            of_log = " The results are conditional on this log." * bool(self.system.traces())
            notes += (f"Nothing in the scenario is random, so it was run once.{of_log}",)
        elif self.mode == "replay" and self.system.traces():
            notes += (
                f"The trace was replayed to its end {size:,} times, each from the starting state. "
                "Those still present at its last arrival were then served. The intervals are "
                "conditional on this log. They do not show how another day's arrivals would "
                "differ.",
            )
        return Evidence(self.system, slices, size, arrivals, doubt=doubt, notes=notes)


def experiments_for(system: System, settings: Settings) -> list[EngineExperiment]:
    """What must be run for all of a scenario's measures; the main experiment comes last."""
    experiments: list[EngineExperiment] = []
    if system.ask.times:
        experiments.append(FreshStarts(system, settings, "transient"))
    if has_end(system):
        experiments.append(FreshStarts(system, settings, "replay"))
    elif unstable_note(system) is None:
        experiments.append(SteadyState(system, settings, "steady"))
    return experiments
