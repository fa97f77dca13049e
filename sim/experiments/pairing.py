"""Common random numbers: running alternatives batch for batch."""

from collections.abc import Sequence

import numpy as np

from queuetwin.model import Integers
from queuetwin.sim.core.job import Tallies
from queuetwin.sim.parallel.workers import Deadline, Workers
from queuetwin.sim.statistics.batching import Batching
from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.sim.statistics.slices import Slices

from .designs import Experiment, SteadyState
from .run_length import Outcome


def run_paired(
    outcomes: Sequence[tuple[Experiment, Outcome]], workers: Workers, deadline: Deadline
) -> list[Evidence] | None:
    """Experiments of one kind at the largest of their sizes, cut into the same batches.

    One that has run at that size already is not run again. None if a run was cut short.
    """
    experiments = [experiment for experiment, _ in outcomes]
    layout = experiments[0].layout(max(done.evidence.size for _, done in outcomes if done.evidence))
    runs = [
        done.tallies if _ran_as(layout, done) else experiment.run(layout, 0, workers, deadline)
        for experiment, done in outcomes
    ]
    if not all(_is_whole(run, layout) for run in runs):
        return None
    steady = [
        (e, run) for e, run in zip(experiments, runs, strict=True) if isinstance(e, SteadyState)
    ]
    if not steady:
        return [e.digest(run, layout) for e, run in zip(experiments, runs, strict=True)]
    own = [experiment.batching(Slices.of(run)) for experiment, run in steady]
    warm_up, length = max(b.warm_up for b in own), max(b.size for b in own)
    return [
        experiment.digest(run, layout, Batching(warm_up, length, b.inflation, b.doubt))
        for (experiment, run), b in zip(steady, own, strict=True)
    ]


def _is_whole(replications: Sequence[Tallies], layout: Sequence[Integers]) -> bool:
    return [len(run.arrivals) for run in replications] == list(map(len, layout))


def _ran_as(layout: Sequence[Integers], done: Outcome) -> bool:
    return _is_whole(done.tallies, layout) and all(map(np.array_equal, done.layout, layout))
