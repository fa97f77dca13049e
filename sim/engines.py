"""The two engines behind one call. Each is imported only when it is needed."""

from collections.abc import Callable, Iterable

from queuetwin.model import System

from .core.job import Engine, Job, Tallies
from .core.records import Recorder


def run_job(job: Job, should_stop: Callable[[], bool], recorder: Recorder | None = None) -> Tallies:
    """Run `job`, asking `should_stop` every few hundredths of a second.

    Once told to stop, it returns the slices finished so far, which may be none. A `recorder` is
    given a row for each visit.
    """
    if job.engine == "simpy":
        from .simpy_engine.engine import run_simpy

        return run_simpy(job, should_stop, recorder)
    from .numba_engine.engine import run_compiled, run_split

    return run_split(job, should_stop) if job.plan else run_compiled(job, should_stop, recorder)


def prepare(
    system: System, engine: Engine, on_compile: Callable[[], None], splits: bool = False
) -> None:
    """Load all the code that `system` needs. `on_compile` hears if its kernel must be compiled."""
    if engine == "simpy":
        return
    from .numba_engine.engine import kernel_name, load_walk

    load_kernel(kernel_name(system, False, splits), on_compile)
    load_walk(system)


def kernels_for(systems: Iterable[System], splits: bool = False) -> list[str]:
    """The names of the kernels that these run on, the slowest to compile first."""
    from .numba_engine.engine import kernel_name
    from .numba_engine.kernel.features import KERNELS

    names = dict.fromkeys(kernel_name(system, False, splits) for system in systems)
    return sorted(names, key=lambda name: -len(KERNELS[name]))


def load_kernel(name: str, on_compile: Callable[[], None] = lambda: None) -> None:
    from .numba_engine.engine import kernel_with
    from .numba_engine.kernel.features import KERNELS

    kernel_with(frozenset(KERNELS[name]), on_compile)


class _NotCompiledError(Exception):
    pass


def is_compiled(name: str) -> bool:
    """Load a kernel if that needs no compiler, and say whether it could."""

    def refuse() -> None:
        raise _NotCompiledError

    try:
        load_kernel(name, refuse)
    except _NotCompiledError:
        return False
    return True
