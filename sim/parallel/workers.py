"""Running independent work on this machine's cores or on a cluster, and stopping it promptly."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from queuetwin.model import InputError
from queuetwin.model.result import Result
from queuetwin.model.schema.fields import shown
from queuetwin.sim.core.engines import prepare, run_job
from queuetwin.sim.core.job import Job, Tallies

from .cluster import Cluster
from .processes import Processes, can_pickle

ItemT = TypeVar("ItemT")
ValueT = TypeVar("ValueT")
ResultT = TypeVar("ResultT", bound=Result)

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.4
# Starting processes takes about a second, so work that holds the GIL stays here until it has
# taken that long, or is known to.
_SECONDS_BEFORE_PROCESSES = 1.0
_SIMPY_UNITS_WORTH_PROCESSES = 250_000
_MOST_WORKERS = 1_024
_CLUSTER_DRIVERS = 64


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work.

    Args:
        partial: The result, as far as it had been estimated by then.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> try:
        ...     result = qt.simulate(desk, arrivals=1_000)
        ... except qt.Interrupted as stop:
        ...     result = stop.partial
    """

    def __init__(self, partial: Result) -> None:
        super().__init__("stopped early; what was estimated so far is in this exception's .partial")
        self.partial = partial


class Progress:
    """Hears how the work goes. This one passes on only what a user must be told."""

    def announce(self, message: str) -> None:
        print(message, file=sys.stderr)

    def show(self, task: str, done: float, total: float) -> None:
        """`done` of about `total` units of the task are finished."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the clock that this machine's processes share."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    def __call__(self) -> bool:
        return time.monotonic() >= self.at

    def leaving(self, seconds: float) -> "Deadline":
        """This moment, or a later one if fewer than `seconds` are left."""
        return Deadline(max(self.at, time.monotonic() + seconds))

    def share(self, fraction: float) -> "Deadline":
        """The moment at which this fraction of the time left has passed."""
        return Deadline.after((self.at - time.monotonic()) * min(fraction, 1))


class Workers:
    """Threads for the compiled engine, which frees the GIL; processes for Python; or a cluster.

    Work is cut into jobs before it comes here, so results never depend on the number of workers.
    """

    def __init__(self, count: int | None, cluster: Cluster | None, progress: Progress) -> None:
        self.count = _core_count() if count is None else count
        self.progress = progress
        self.interrupted = threading.Event()
        self._cluster = cluster
        self._threads = ThreadPoolExecutor(self.count)
        self._processes = Processes(self.count)
        self._python_seconds = 0.0

    def each(
        self, work: Callable[[ItemT, Deadline], ValueT], items: Sequence[ItemT], seconds: float
    ) -> list[ValueT]:
        """Do `work` on every item, several at a time, each with a fair share of `seconds`.

        Ctrl-C sets `interrupted`; the work is expected to notice and return what it has.
        """
        end = Deadline.after(seconds)
        drivers = _CLUSTER_DRIVERS if self._cluster else self.count

        def drive(index: int) -> ValueT:
            return work(items[index], end.share(drivers / (len(items) - index)))

        with ThreadPoolExecutor(drivers) as pool:
            futures = [pool.submit(drive, index) for index in range(len(items))]
            pending = set(futures)
            while pending:
                try:
                    done, pending = wait(pending, _POLL_SECONDS)
                    if len(items) > 1:
                        self.progress.show("", len(items) - len(pending), len(items))
                except KeyboardInterrupt:
                    self.interrupted.set()
                    continue
                for failure in filter(None, (future.exception() for future in done)):
                    self.interrupted.set()
                    raise failure
        return [future.result() for future in futures]

    def run(self, jobs: Sequence[Job], deadline: Deadline) -> list[Tallies]:
        """The tallies of the jobs, in order; fewer or shorter ones if the work was stopped."""
        job = jobs[0]
        if self._cluster:
            flag = self._cluster.stop_flag()
            futures = [self._cluster.submit(run_job, job, flag) for job in jobs]
            return self._gather(futures, lambda: flag.set() if self.stopped(deadline) else None)
        start = time.monotonic()
        if not self._gather([self._threads.submit(self._prepare, job)]):
            return []
        deadline = Deadline(deadline.at + time.monotonic() - start)  # Compiling is not simulating.
        units = sum(int(job.slices.sum()) for job in jobs)
        is_long = units >= _SIMPY_UNITS_WORTH_PROCESSES
        if job.engine == "simpy" and self._use_processes(is_long) and can_pickle(job):
            return self._gather([self._processes.submit(run_job, job, deadline) for job in jobs])
        runner = run_job if job.engine == "fast" else self._timed(run_job)
        return self._gather(
            [self._threads.submit(runner, job, lambda: self.stopped(deadline)) for job in jobs]
        )

    def call(self, function: Callable[..., ValueT], calls: Sequence[Sequence[Any]]) -> list[ValueT]:
        """`function` on each list of arguments; fewer results after Ctrl-C."""
        if self.interrupted.is_set():
            return []
        if self._cluster:
            return self._gather([self._cluster.submit(function, *call) for call in calls])
        if self._use_processes(False) and can_pickle(function):
            return self._gather([self._processes.submit(function, *call) for call in calls])
        timed = self._timed(function)  # One at a time: a user's function need not be thread-safe.
        return [
            value for call in calls for value in self._gather([self._threads.submit(timed, *call)])
        ]

    def stopped(self, deadline: Deadline) -> bool:
        return self.interrupted.is_set() or deadline()

    def finish(self, result: ResultT) -> ResultT:
        """The result, unless Ctrl-C cut it short: then it travels in the exception."""
        if self.interrupted.is_set():
            raise Interrupted(result)
        return result

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._processes.close()
        if self._cluster:
            self._cluster.close()

    def _prepare(self, job: Job) -> bool:
        prepare(job.system, job.engine, self.progress.announce)
        return True

    def _gather(
        self, futures: list[Future[Any]], poll: Callable[[], None] | None = None
    ) -> list[Any]:
        give_up = Deadline(float("inf"))
        while wait(futures, _POLL_SECONDS).not_done and not give_up():
            if poll:
                poll()
            if self._cluster:
                self._cluster.check_workers()
            if self.interrupted.is_set():
                give_up = Deadline(min(give_up.at, time.monotonic() + _GRACE_SECONDS))
        return [future.result() for future in futures if future.done()]

    def _timed(self, function: Callable[..., ValueT]) -> Callable[..., ValueT]:
        def timed(*arguments: Any) -> ValueT:
            start = time.monotonic()
            value = function(*arguments)
            self._python_seconds += time.monotonic() - start
            return value

        return timed

    def _use_processes(self, known_to_be_long: bool) -> bool:
        is_long = known_to_be_long or self._python_seconds > _SECONDS_BEFORE_PROCESSES
        return self.count > 1 and (is_long or self._processes.started)


@contextmanager
def open_workers(
    count: int | None = None, scheduler: Any = None, progress: Progress | None = None
) -> Iterator[Workers]:
    """`count` local workers (default: all cores), or the cluster of an address or a Dask client."""
    if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST_WORKERS):
        raise InputError(f"must be from 1 to {_MOST_WORKERS:,}, not {shown(count)}", "workers")
    workers = Workers(
        count, None if scheduler is None else Cluster(scheduler), progress or Progress()
    )
    try:
        yield workers
    finally:
        workers.close()


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
