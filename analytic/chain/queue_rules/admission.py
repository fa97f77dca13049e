"""Is there room, does an arrival choose to join, and how many of a batch get in?

`room` and `joining` take numbers or arrays, so the clock's solver can ask of all states at once.
"""

from typing import Any, NamedTuple

import numpy as np

from queuetwin.analytic.theory.admission import Admission
from queuetwin.model import Floats
from queuetwin.model.systems.station_keys import UNLIMITED

from .chances import Chances

RARE_BATCH = 1e-20  # Each size widens every level, so fewer are kept than in other methods.


class Limits(NamedTuple):
    """The most who may be present, or else the most who may wait."""

    capacity: int | None = None
    waiting_room: int | None = None

    def room(self, *, present: Any, waiting: Any, free: Any) -> Any:
        """How many more can come in. `free` of them would start at once, and so need no place."""
        if self.capacity is not None:
            return self.capacity - present
        if self.waiting_room is not None:
            return self.waiting_room - waiting + free
        return UNLIMITED


def joining(join: Floats, present: Any) -> Any:
    """The chance that one who finds so many present wants to join. The last entry holds beyond."""
    return join.take(present, mode="clip")


class BatchFate(NamedTuple):
    """The chance of each number admitted, in rising order, and the mean number with each fate."""

    counts: Chances[int]
    admitted: float
    lost: float
    balked: float


def batch_fate(batch: Admission, join: Floats, present: int, room: int) -> BatchFate:
    """The customers of a batch decide in turn. Each sees those who got in before it."""
    largest = len(batch.sizes) - 1
    places = min(room, largest)
    if join.min() == 1:
        admitted, lost = batch.admitted_and_lost(np.array(places))
        return BatchFate(batch.outcomes(places), float(admitted), float(lost), 0.0)
    # Each of these has an entry for each number who have got in so far.
    wants, fits = joining(join, present + np.arange(places + 1)), np.arange(places + 1) < room
    fates = np.array([wants * fits, wants * ~fits, 1 - wants])
    so_far = np.eye(1, places + 1)[0]
    at_end, means = batch.sizes[0] * so_far, np.zeros(3)
    for size in range(1, largest + 1):
        means += batch.at_least[size] * (fates @ so_far)
        entering = so_far * fates[0]
        so_far = so_far * (1 - fates[0]) + np.append(0.0, entering[:-1])
        at_end += batch.sizes[size] * so_far
    counts = [(chance, count) for count, chance in enumerate(at_end.tolist()) if chance]
    return BatchFate(counts, *means.tolist())


def chance_of_one_more(batch: Admission, sizes: range, come: int) -> tuple[float, float]:
    """The chances that a batch of one of these sizes ends with those who have come, and not."""
    if come < sizes.start:
        return 0.0, 1.0
    ending, going_on = float(batch.sizes[come]), float(batch.sizes[come + 1 : sizes.stop].sum())
    return ending / (ending + going_on), going_on / (ending + going_on)
