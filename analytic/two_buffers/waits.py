"""The wait and the sojourn of a type A customer at two buffers, as phase-type times.

Section 4.4 of Chakravarthy and Thiagarajan. The customer's place in line falls by one at each
completion, and each service ahead is a pair or an A alone according to whether a B waits then. So
the chain holds (place, B waiting, service, phase), with place 0 for the customer's own service.
Later A arrivals only move the phase, and B's beyond the customer's place cannot matter.
"""

from typing import Any, NamedTuple

import numpy as np

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.sparse import kron, sparse_moves
from queuetwin.analytic.theory.waiting import MOST_TAGGED_STATES, AbsorptionTime
from queuetwin.model import Floats, Integers

from .levels import PAIR, A, Buffers, Occupancy


class Stream(NamedTuple):
    """The process that brings the other type: its silent and its marked rates.

    `phase_of` maps the phases of the whole system to its own. For independent streams this drops
    the customer's own stream, and its rates, from the chain.
    """

    silent: Floats
    marks: Floats
    phase_of: Floats


def tagged_time(
    buffers: Buffers, state: Occupancy, other: Stream, *, with_service: bool
) -> AbsorptionTime:
    """The time from admission until service starts, or until it ends."""
    first = 0 if with_service else 1
    places = np.arange(first, buffers.room_a + 1)
    widths = 3 * (np.minimum(places, buffers.room_b) + 1)
    offsets, size = np.append(0, widths.cumsum()), int(widths.sum())
    silent, marks_b, phase_of = other
    check_size("following one customer", size * len(silent), MOST_TAGGED_STATES, "states")

    def index(place: Any, waiting: Any, service: Any) -> Integers:
        counted = np.minimum(waiting, np.minimum(place, buffers.room_b))
        found: Integers = offsets[place - first] + 3 * counted + service
        return found

    rows, place = np.arange(size), np.repeat(places, widths)
    waiting, service = np.divmod(rows - offsets[place - first], 3)
    joined = index(place, waiting + 1, service)
    served = index(place - 1, np.maximum(waiting - 1, 0), np.where(waiting > 0, PAIR, A))
    ending, ahead = buffers.rates[service], place > first
    rates = (
        kron(sparse_moves(1, joined), marks_b)
        + kron(sparse_moves(1, rows), silent)
        + kron(sparse_moves(ending * ahead, served), np.eye(len(silent)))
    )

    admission = buffers.marks_a @ phase_of
    start = np.zeros((size, len(silent)))
    # With no room, all who get in are served at once, even if they are too few for a float.
    at_once = state.idle @ admission if buffers.room_a else np.ones(len(silent))
    admitted = state.busy[:-1] @ admission
    found, others, current = np.ix_(*map(range, admitted.shape[:3]))
    np.add.at(start, index(found + 1, others, current), admitted)
    if with_service:
        start[A] = at_once
    exits = np.repeat(ending * ~ahead, len(silent))
    return AbsorptionTime(
        start.ravel(), rates, exits, at_zero=0.0 if with_service else at_once.sum()
    )
