"""Where the list of a count's probabilities ends, if the count has no largest value."""

from dataclasses import replace

import numpy as np

from queuetwin.analytic.method import Answer, Measures
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.common.arrays import resized
from queuetwin.model import Floats
from queuetwin.model.measures import describe

LONGEST_LIST = 1_000_000
NEGLIGIBLE_TAIL = 1e-14  # A list stops where less than this probability lies beyond it.


def cut_lists(answer: Answer) -> Answer:
    """End each list where a negligible mass lies beyond it, with a note if that was not reached.

    The last entry of each list must hold all the mass from there on, and is always dropped.
    """
    measures, most = dict(answer.measures), 0.0
    for name, entries in answer.measures.items():
        if isinstance(entries, np.ndarray) and describe(name).axes == ("count",):
            tails = sums_from(entries)
            length = min(int((tails >= NEGLIGIBLE_TAIL).sum()), len(entries) - 1)
            measures[name], most = entries[:length], max(most, float(tails[length]))
    note = (
        f"Lists such as in_system stop short, with up to {most:.2g} of the probability beyond "
        "them. No other measure depends on where they stop."
    )
    notes = (*answer.notes, note) if most >= NEGLIGIBLE_TAIL else answer.notes
    return replace(answer, measures=measures, truncated_mass=most, notes=notes)


def to_length(lists: Floats, largest: int | None) -> Floats:
    """Lists over a count, run to `largest`, or else cut where next to nothing lies beyond."""
    if largest is not None:
        return resized(lists, largest + 1)
    beyond = sums_from(np.atleast_2d(lists).T).max(axis=1)
    return lists[..., : np.count_nonzero(beyond >= NEGLIGIBLE_TAIL)]


def transient_answer(lists: Floats, largest: int | None, truncated_mass: float) -> Answer:
    """The transient measures, from the distribution of the number in the system at each time."""
    measures: Measures = {
        "transient_mean_in_system": lists @ np.arange(lists.shape[1], dtype=float),
        "transient_in_system": to_length(lists, largest),
    }
    residual = float(np.abs(lists.sum(axis=1) - 1).max())
    return Answer(measures, residual, truncated_mass + (largest is None) * NEGLIGIBLE_TAIL)
