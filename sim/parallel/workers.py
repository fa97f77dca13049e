"""Running independent work on this machine's cores or on a cluster, and stopping it promptly."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from queuetwin.common.schema.fields import shown
from queuetwin.model import InputError, System
from queuetwin.model.result import Result
from queuetwin.sim.core.job import Job, Tallies
from queuetwin.sim.engines import run_job

from .cluster import Cluster
from .deadline import CLOCK, NEVER, Deadline
from .kernels import Kernels
from .parcels import CannotMoveError, packed, unpacked
from .processes import Processes
from .progress import Progress

__all__ = ["Deadline", "Interrupted", "Progress", "Workers", "open_workers"]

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
_NOT_RUN = Tallies({}, np.empty(0, int))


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
        self._kernels = Kernels(self.count, progress)
        self._python_seconds = 0.0
        self._notes: dict[str, None] = {}
        self._driver = threading.local()

    def each(
        self, work: Callable[[ItemT, Deadline], ValueT], items: Sequence[ItemT], seconds: float
    ) -> list[ValueT]:
        """Do `work` on every item, several at a time, each with a fair share of `seconds`.

        Ctrl-C sets `interrupted`; the work is expected to notice and return what it has.
        """
        end = Deadline.after(seconds)
        drivers = _CLUSTER_DRIVERS if self._cluster else self.count

        def drive(index: int) -> ValueT:
            self._driver.deadline = end.share(drivers / (len(items) - index))
            return work(items[index], self._driver.deadline)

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

    def compile_ahead(self, systems: Sequence[System]) -> None:
        """Start to compile, on all cores, what the compiled engine will need for these."""
        if self._cluster is None and self.count > 1 and len(systems) > 1:
            self._kernels.compile_ahead(systems)

    def run(self, jobs: Sequence[Job], deadline: Deadline) -> list[Tallies]:
        """The tallies of the jobs, in order; shorter or empty ones if the work was stopped."""
        with self._staying_if_need_be():
            if self._cluster:
                return _values(self._run_on_cluster(self._cluster, jobs, deadline), _NOT_RUN)
            is_long = sum(int(job.slices.sum()) for job in jobs) >= _SIMPY_UNITS_WORTH_PROCESSES
            if jobs[0].engine == "simpy" and self._use_processes(is_long):
                is_over = deadline.for_other_processes()
                parcels = [packed(run_job, (job, is_over)) for job in jobs]
                return _values(self._processes.run(parcels, self._wait), _NOT_RUN)
        if jobs[0].engine == "fast" and not self._here(self._prepare, [(jobs[0],)]):
            return []
        runner = run_job if jobs[0].engine == "fast" else self._timed(run_job)
        futures = [self._threads.submit(runner, j, lambda: self.stopped(deadline)) for j in jobs]
        self._wait(futures)
        return _values(futures, _NOT_RUN)

    def call(
        self,
        function: Callable[..., ValueT],
        calls: Sequence[Sequence[Any]],
        deadline: Deadline | None = None,
    ) -> list[ValueT]:
        """`function` on each list of arguments; fewer results after Ctrl-C.

        Calls that a cluster has not begun by the `deadline` are dropped. With no deadline all are
        needed, so those not begun in the time that `each` allows are made here instead.
        """
        if self.interrupted.is_set():
            return []
        with self._staying_if_need_be():
            if self._cluster or self._use_processes(False):
                futures = self._call_away([packed(function, call) for call in calls], deadline)
                if deadline or not any(future.cancelled() for future in futures):
                    return _values(futures)
        return self._here(self._timed(function), calls)

    def stopped(self, deadline: Deadline) -> bool:
        return self.interrupted.is_set() or deadline()

    def finish(self, result: ResultT) -> ResultT:
        """The result with the notes on how it ran. If Ctrl-C cut it short, it is raised."""
        if notes := [*self._notes, *(self._cluster.notes() if self._cluster else ())]:
            result = replace(result, notes=(*result.notes, *notes))  # type: ignore[type-var]
        if self.interrupted.is_set():
            raise Interrupted(result)
        return result

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._kernels.close()
        self._processes.close()
        if self._cluster:
            self._cluster.close()

    @contextmanager
    def _staying_if_need_be(self) -> Iterator[None]:
        """If the work inside cannot move to a worker, note why and go on after the block."""
        try:
            yield
        except CannotMoveError as reason:
            self._notes[f"The work stayed in this process, without the workers: {reason}."] = None

    def _here(
        self, function: Callable[..., ValueT], calls: Sequence[Sequence[Any]]
    ) -> list[ValueT]:
        """One at a time, as a user's function need not be thread-safe."""
        values = []
        for call in calls:
            self._wait([future := self._threads.submit(function, *call)])
            if not future.done():
                break
            values.append(future.result())
        return values

    def _prepare(self, job: Job) -> None:
        with CLOCK.paused():
            self._kernels.load(job.system, job.plan is not None)

    def _call_away(self, parcels: list[bytes], deadline: Deadline | None) -> list[Future[Any]]:
        if self._cluster is None:
            return self._processes.run(parcels, self._wait)
        allowed: Deadline = getattr(self._driver, "deadline", NEVER)
        return self._cluster.run(parcels, deadline or allowed, self._wait)

    def _run_on_cluster(
        self, cluster: Cluster, jobs: Sequence[Job], deadline: Deadline
    ) -> list[Future[Any]]:
        flag = cluster.stop_flag()

        def wait_or_stop(futures: list[Future[Any]], poll: Callable[[], None]) -> None:
            def stop_then_poll() -> None:
                if self.stopped(deadline):
                    flag.set()
                poll()

            self._wait(futures, stop_then_poll)

        parcels = [packed(run_job, (job, flag)) for job in jobs]
        return cluster.run(parcels, deadline, wait_or_stop, jobs[0])

    def _wait(self, futures: list[Future[Any]], poll: Callable[[], None] = lambda: None) -> None:
        """Until all are done, or a moment after Ctrl-C."""
        give_up = float("inf")
        while wait(futures, _POLL_SECONDS).not_done and time.monotonic() < give_up:
            poll()
            if self.interrupted.is_set():
                give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)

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


def _values(futures: list[Future[Any]], missing: Any = None) -> list[Any]:
    """In order. One that is cancelled or unfinished gives `missing`, or else is left out."""
    has_ended = [future.done() and not future.cancelled() for future in futures]
    return [
        unpacked(future.result()) if ended else missing
        for future, ended in zip(futures, has_ended, strict=True)
        if ended or missing is not None
    ]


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
