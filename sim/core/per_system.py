"""Work on a scenario that its many jobs need do only once."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from queuetwin.model import System

SystemT = TypeVar("SystemT", bound=System)
ResultT = TypeVar("ResultT")
Others = TypeVarTuple("Others")


def once_per_system(
    compute: Callable[[SystemT, *Others], ResultT],
) -> Callable[[SystemT, *Others], ResultT]:
    """Remember results while the scenario object lives.

    It goes by identity, since hashing a scenario that holds a long log costs more than a small job.
    """
    known: dict[object, ResultT] = {}

    @functools.wraps(compute)
    def remembered(system: SystemT, /, *others: *Others) -> ResultT:
        key = id(system), others
        if key not in known:
            known[key] = compute(system, *others)
            weakref.finalize(system, known.pop, key, None)
        return known[key]

    return remembered
