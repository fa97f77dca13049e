"""A row for each visit, as a table or streamed to a file.

The warm-up is known only once a run has ended. So the rows come from a second run on the same seed.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from queuetwin.model import InputError, System

from .core.job import Job
from .core.records import OUTCOME_NAMES
from .core.sums import Records
from .core.systems import layout_of
from .core.timeline import timeline_of
from .engines import run_job
from .experiments.designs import EngineExperiment
from .experiments.run_length import Outcome

if TYPE_CHECKING:
    from pandas import DataFrame

Sink = Callable[["DataFrame"], None]

RECORDED_ARRIVALS = 200_000  # the length of a run with records, unless one is given


def give_records(
    experiment: EngineExperiment, outcome: Outcome, sink: Sink, should_stop: Callable[[], bool]
) -> None:
    """Repeat the replications behind an outcome, and hand their rows to `sink` in blocks."""
    warm_up = outcome.evidence and outcome.evidence.warm_up
    dropped = int(np.searchsorted(warm_up.arrivals, warm_up.dropped + 0.5)) if warm_up else 0
    table = _Table(experiment.system, sink)
    for job, tallies in zip(experiment.jobs(outcome.layout, 0), outcome.tallies, strict=False):
        end_of_warm_up = tallies.ratios["throughput"].bottom[:dropped].sum() if dropped else -1.0
        table.begin(job, float(end_of_warm_up))
        run_job(replace(job, slices=job.slices[: len(tallies.arrivals)]), should_stop, table.add)


class _Table:
    """Turns an engine's rows into the user's, numbering on from one replication to the next."""

    def __init__(self, system: System, sink: Sink) -> None:
        layout, self._sink = layout_of(system), sink
        nodes = [layout.nodes[visit.node] for visit in layout.visits]
        self._classes = np.array([visit.kind or None for visit in layout.visits], dtype=object)
        self._stations = np.array([node.name or None for node in nodes], dtype=object)
        self._has_servers = np.array([not node.keys.has_server_for_each() for node in nodes])
        self._replication = self._customers = self._before = 0

    def begin(self, job: Job, end_of_warm_up: float) -> None:
        self._per_unit, self._start = timeline_of(job).per_unit, -1
        self._end_of_warm_up = end_of_warm_up * (1 + 1e-12)

    def add(self, start: int, rows: Records) -> None:
        import pandas

        if not len(rows):
            return
        if start != self._start:
            self._start, self._before = start, self._customers
            self._replication += 1
        counts = rows["count"]
        within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        rows = rows.repeat(counts)
        customers, visits = self._before + rows["customer"] + within, rows["visit"]
        self._customers = int(customers.max(initial=self._customers))
        times = {name: rows[name] / self._per_unit for name in ("arrival", "start", "end")}
        has_server = (rows["server"] >= 0) & self._has_servers[visits]
        columns = {
            "replication": np.full(len(rows), self._replication),
            "customer": customers,
            "class": pandas.array(self._classes[visits], dtype="string"),
            "station": pandas.array(self._stations[visits], dtype="string"),
            "server": pandas.arrays.IntegerArray(rows["server"] + 1, ~has_server),
            **times,
            "outcome": pandas.Series(rows["outcome"]).map(OUTCOME_NAMES).astype("string"),
            "warm_up": times["arrival"] <= self._end_of_warm_up,
        }
        self._sink(pandas.DataFrame(columns))


@contextmanager
def csv_file(path: Path, system: System) -> Iterator[Sink]:
    """A sink that writes CSV, or gzipped CSV. The file takes its name only once it is whole.

    Until then the rows are in a file with no name, which vanishes however the process ends.
    """
    logs = {
        Path(file).resolve() for part in system.parts() if (file := getattr(part, "file", None))
    }
    if path.resolve() in logs or path.suffix.lower() in (".toml", ".json") or path.is_dir():
        raise InputError(f"would overwrite {path}; name a new file such as visits.csv", "records")
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with tempfile.TemporaryFile(dir=path.parent) as rows_so_far:
            is_first = iter([True])
            packing: Literal["gzip"] | None = "gzip" if path.suffix.lower() == ".gz" else None
            yield lambda rows: rows.to_csv(
                rows_so_far, index=False, header=next(is_first, False), compression=packing
            )
            rows_so_far.seek(0)
            with unfinished.open("wb") as file:
                shutil.copyfileobj(rows_so_far, file)
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}", "records") from None
    finally:
        unfinished.unlink(missing_ok=True)
