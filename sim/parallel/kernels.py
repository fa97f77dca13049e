"""Having each kernel ready for its jobs, and compiling several at once where a run needs them."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

from queuetwin.model import System
from queuetwin.sim.engines import is_compiled, kernels_for, load_kernel, prepare

from .parcels import packed
from .processes import Processes
from .progress import Progress


class Kernels:
    """The compiler holds the GIL, so only other processes can share its work among `cores`.

    They hand a kernel over through the cache on disk. Whatever they fail to leave there is
    compiled in this process, which then meets any error itself.
    """

    def __init__(self, cores: int, progress: Progress) -> None:
        self._cores, self._progress = cores, progress
        self._lock = threading.RLock()
        self._away: tuple[ThreadPoolExecutor, Processes] | None = None
        self._futures: dict[str, Future[None]] = {}
        self._states: dict[str, str] = {}  # by kernel: "waiting", "now" or "done"
        self._is_closed = False

    def compile_ahead(self, systems: Iterable[System]) -> None:
        """Start on the kernels that these need, unless one at most is missing."""
        missing = [name for name in kernels_for(systems) if not is_compiled(name)]
        if (count := min(self._cores, len(missing))) > 1:
            with self._lock:
                self._away = self._away or (ThreadPoolExecutor(count), Processes(count))
                self._send_away(missing)

    def load(self, system: System, splits: bool) -> None:
        """Return once the compiled engine can run `system`, or these are closed."""
        (name,) = kernels_for([system], splits)
        if self._away and name not in self._futures and not is_compiled(name):
            self._send_away([name])
        if future := self._futures.get(name):
            with suppress(CancelledError):
                future.exception()
        if not self._is_closed:
            with self._watching(name) as on_compile:
                prepare(system, "fast", on_compile, splits)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        if self._away:
            threads, processes = self._away
            threads.shutdown(wait=False, cancel_futures=True)
            processes.close()

    def _send_away(self, names: list[str]) -> None:
        assert self._away is not None
        threads, processes = self._away

        def compile_there(name: str) -> None:
            with self._watching(name) as on_compile:
                on_compile()
                processes.run([packed(load_kernel, (name,))], wait_for_all)

        def wait_for_all(futures: list[Future[None]]) -> None:
            wait(futures)

        with self._lock:
            if not self._is_closed:
                self._note(names, "waiting")
                new = [name for name in names if name not in self._futures]
                self._futures |= {name: threads.submit(compile_there, name) for name in new}

    @contextmanager
    def _watching(self, name: str) -> Iterator[Callable[[], None]]:
        """Gives what to call if the kernel turns out to need compiling."""
        try:
            yield lambda: self._note([name], "now")
        finally:
            if self._states.get(name) == "now":
                self._note([name], "done")

    def _note(self, names: list[str], state: str) -> None:
        with self._lock:
            if new := [name for name in names if name not in self._states]:
                kinds = ", ".join(map(_in_words, new))
                self._progress.announce(
                    f"Compiling the simulator ({kinds}); that is needed only once."
                )
            self._states |= dict.fromkeys(new if state == "waiting" else names, state)
            now, waiting, done = (
                [_in_words(name) for name, own in self._states.items() if own == wanted]
                for wanted in ("now", "waiting", "done")
            )
            self._progress.show_compiling(now, waiting, len(done))


def _in_words(name: str) -> str:
    return name.replace("_", " ")
