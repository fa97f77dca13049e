"""Measures of a system with no capacity, whose lists end but whose means must not."""

import math

import numpy as np

from queuetwin.analytic.method import NEGLIGIBLE_TAIL
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.model import Floats

from .summaries import Measures, padded

LONGEST_LIST = 1_000_000
_LISTS = ("in_system", "in_queue", "seen_by_arrivals")


def queue_measures(mean: float, variance: float, mean_busy: float, rate: float) -> Measures:
    """What follows from the moments of the number waiting, when customers come at `rate`."""
    return {
        "mean_in_system": mean + mean_busy,
        "mean_in_queue": mean,
        "sd_in_queue": math.sqrt(variance),
        "mean_wait": mean / rate,
        "mean_sojourn": (mean + mean_busy) / rate,
    }


def cut_lists(measures: Measures) -> tuple[Measures, float, tuple[str, ...]]:
    """End each list where a negligible mass lies beyond it; give that mass, and any note.

    The last entry of each list must hold all the mass from there on, and is always dropped.
    """
    lists: Measures = {}
    most = 0.0
    for name in _LISTS:
        entries = measures.get(name)
        if entries is None or isinstance(entries, float):
            continue
        lists[name], mass = _cut(entries)
        most = max(most, mass)
    note = (
        f"The lists over counts stop short, with up to {most:.2g} of the probability beyond "
        "them. No other measure depends on where they stop."
    )
    return measures | lists, most, (note,) if most >= NEGLIGIBLE_TAIL else ()


def _cut(entries: Floats) -> tuple[Floats, float]:
    tails = sums_from(entries)
    length = min(int((tails >= NEGLIGIBLE_TAIL).sum()), len(entries) - 1)
    return entries[:length], float(tails[length])


def to_length(lists: Floats, largest: int | None) -> Floats:
    """Lists over a count, run to `largest`, or else cut where next to nothing lies beyond."""
    if largest is not None:
        return np.apply_along_axis(padded, -1, lists, largest)
    beyond = np.atleast_2d(lists)[:, ::-1].cumsum(axis=1).max(axis=0)
    return lists[..., : np.count_nonzero(beyond >= NEGLIGIBLE_TAIL)]
