"""Keeping BLAS to one thread while solvers run.

They make many small products. Threads gain little on those, and stall for minutes when the cores
are busy. One thread also gives the same digits here as on a worker.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401 - its own BLAS must be loaded to be found.
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: set[object] = set()
_limit = ExitStack()
_libraries = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the process's, so the last of several threads to finish lifts it."""
    holder = object()
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders.add(holder)
    try:
        yield
    finally:
        with _lock:
            _holders.remove(holder)
            if not _holders:
                _limit.close()
