"""Worker processes for work that holds the GIL, which start on first use and never linger."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from queuetwin.model import InputError

from .parcels import CannotMoveError, run_packed

_MOST_TRIES = 4


class Processes:
    """A pool by loky, which unlike multiprocessing needs no `__main__` guard in the script."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        self._lock = threading.Lock()
        self._is_closed = False

    @property
    def started(self) -> bool:
        return self._pool is not None

    def run(
        self, parcels: Sequence[bytes], wait: Callable[[list[Future[Any]]], None]
    ) -> list[Future[Any]]:
        """A future for each parcel, done unless `wait` gave up on it.

        One death breaks loky's whole pool, so whatever was unfinished goes to a new one.
        """
        futures: dict[int, Future[Any]] = {}
        left = list(range(len(parcels)))
        for _ in range(_MOST_TRIES):
            futures |= {index: self._submit(parcels[index]) for index in left}
            wait([futures[index] for index in left])
            left = [index for index in left if _has_died(futures[index])]
            if not left:
                return list(futures.values())
        raise InputError(
            f"a worker process died {_MOST_TRIES} times on the same work, as when memory runs out "
            "or compiled code crashes; set this to 1 to run it all in one process",
            "workers",
        ) from futures[left[0]].exception()

    def _submit(self, parcel: bytes) -> Future[Any]:
        if multiprocessing.current_process().daemon:
            raise CannotMoveError(
                "this process is a worker of a multiprocessing pool, and may start no others"
            )
        with self._lock, _deaf_to_ctrl_c():
            if self._is_closed:  # Another thread may be late, and a new pool would linger.
                raise CannotMoveError("the workers are closed")
            try:
                future: Future[Any] = (self._pool or self._new_pool()).submit(run_packed, parcel)
            except BrokenExecutor:
                future = self._new_pool().submit(run_packed, parcel)
        return future

    def _new_pool(self) -> Any:
        import loky

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._pool = loky.ProcessPoolExecutor(
            self._count, initializer=_serve_parent, initargs=(os.getpid(),), env=one_thread
        )
        return self._pool

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        if self.started:
            self._pool.shutdown(kill_workers=True)


def _has_died(future: Future[Any]) -> bool:
    return future.done() and isinstance(future.exception(), BrokenExecutor)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in here inherits this, so Ctrl-C cannot break it while it starts up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def rare_event() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=rare_event, daemon=True).start()
