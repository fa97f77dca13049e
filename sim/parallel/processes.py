"""Worker processes for work that holds the GIL, which start on first use and never linger."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any


class Processes:
    """A pool by loky, which unlike multiprocessing needs no `__main__` guard in the script."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        self._lock = threading.Lock()

    @property
    def started(self) -> bool:
        return self._pool is not None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        import loky

        with self._lock:
            if self._pool is None:
                one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
                self._pool = loky.ProcessPoolExecutor(
                    self._count, initializer=_serve_parent, initargs=(os.getpid(),), env=one_thread
                )
            with _deaf_to_ctrl_c():
                future: Future[Any] = self._pool.submit(function, *arguments)
        return future

    def close(self) -> None:
        if self.started:
            self._pool.shutdown(kill_workers=True)


def can_pickle(function: object) -> bool:
    import cloudpickle

    try:
        cloudpickle.dumps(function)
    except (pickle.PicklingError, TypeError):
        return False
    return True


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

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
