"""The stationary distribution of a chain that rises by a bounded amount and may fall far.

State reduction by Grassmann, Taksar and Heyman, from the highest state down. Removing a state
changes only the rows that can rise to it, so the matrix is never held whole: a window of rows
moves down it, and a block of states is removed from the rest by one matrix product.
"""

from collections.abc import Callable

import numpy as np

from queuetwin.model import Floats

from .recurrences import proportions
from .uniformization import SMALLEST

# The transition probabilities from the states in [low, high) to those in [first, last).
Rows = Callable[[int, int, int, int], Floats]


def stationary_from_rows(rows: Rows, size: int, rise: int, fall: float) -> Floats:
    """The distribution on `size` states, where one step goes at most `rise` up and `fall` down."""
    rise = min(rise, size - 1)
    block = min(max(rise, 32), 128)
    visits = np.zeros((size, rise))
    window, known_low, known_first = np.zeros((0, 0)), size, size
    for high in range(size, 0, -block):
        low = max(0, high - block - rise)
        first = int(max(0, low - fall))
        kept = window[: high - known_low, : max(0, high - known_first)]
        window = np.zeros((high - low, high - first))
        window[known_low - low :, known_first - first :] = kept
        if low < known_low:
            window[: known_low - low] = rows(low, known_low, first, high)
        _remove_last(window, visits[max(1, high - block) : high])
        known_low, known_first = low, first

    def next_term(before: Floats) -> float:
        sources = before[-rise:]
        return float(sources @ visits[len(before), rise - len(sources) :])

    return proportions(size, next_term)


def _remove_last(window: Floats, visits: Floats) -> None:
    """Remove the last states of `window`, one for each row of `visits`.

    That row receives the mean visits to the state, from each state that can rise to it, before
    the chain falls below it.
    """
    count, rise = visits.shape
    rows, columns = window.shape
    for removed in range(count):
        row, column = rows - 1 - removed, columns - 1 - removed
        near = min(removed, rise)
        above = window[row + 1 : row + 1 + near, : column + 1]
        rising = window[max(0, row - rise) : row + 1, column : column + 1 + near]
        falls, entries = window[row, :column], rising[:-1, 0]
        falls += _mixed(rising[-1, 1:], above[:, :-1])
        if rise > 1:
            entries += rising[:-1, 1:] @ above[:, -1]
        # If no way down is left after underflow, the states below are negligible, as this finds.
        leaving = max(falls.sum(), SMALLEST)
        falls /= leaving
        visits[count - 1 - removed, rise - len(entries) :] = entries / leaving
    rows, columns = rows - count, columns - count
    window[:rows, :columns] += window[:rows, columns:] @ window[rows:, :columns]


def _mixed(weights: Floats, rows: Floats) -> Floats:
    """weights @ rows. With one row, the usual case, a matrix product is the slower way."""
    mixed: Floats = weights[0] * rows[0] if len(weights) == 1 else weights @ rows
    return mixed
