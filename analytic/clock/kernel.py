"""The inner loop of uniformization, compiled: a day takes some hundred thousand steps.

Only the states that hold mass are visited, and those are a small part of a large queue.
"""

import contextlib
import math
from typing import Any

import numba
import numpy as np

from queuetwin.model import Floats, Integers

from .moves import NEGLIGIBLE

_LOG_TAIL = 42.0  # A Poisson sum leaves out less than exp(-42).


def _compiled(function: Any) -> Any:
    kernel: Any = numba.njit(error_model="numpy", nogil=True, fastmath={"contract"})(function)
    with contextlib.suppress(RuntimeError, OSError):  # With no folder to write to, compile anew.
        kernel.enable_caching()
    return kernel


@_compiled
def _poisson(mean: float) -> tuple[int, Floats]:
    """The first count that matters, and the probabilities from it on, built out from the mode."""
    first = max(0, int(mean - math.sqrt(2 * _LOG_TAIL * mean)))
    last = int(mean + _LOG_TAIL / 3 + math.sqrt(_LOG_TAIL**2 / 9 + 2 * _LOG_TAIL * mean))
    weights, mode = np.empty(last - first + 1), int(mean) - first
    weights[mode] = total = 1.0
    for k in range(mode + 1, len(weights)):
        weights[k] = weights[k - 1] * mean / (first + k)
        total += weights[k]
    for k in range(mode - 1, -1, -1):
        weights[k] = weights[k + 1] * (first + k + 1) / mean
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return first, weights


@_compiled
def _add(total: Floats, weight: float, values: Floats) -> None:
    for n in range(len(total)):
        total[n] += weight * values[n]


@_compiled
def _neighbour_step(new: Floats, old: Floats, stay: Floats, up: Floats, down: Floats) -> None:
    """`old` has one more entry at each end. The chances are of arriving from below and above."""
    below, here, above = old[:-2], old[1:-1], old[2:]
    for n in range(len(new)):
        new[n] = stay[n] * here[n] + up[n] * below[n] + down[n] * above[n]


@_compiled
def follow(
    start: Floats,
    means: Floats,
    rows: Integers,
    columns: Integers,
    chances: Floats,
    band: Floats,
    simple: int,
) -> tuple[Floats, Floats, float]:
    """The vector after a Poisson number of steps for each of `means`; the sum of its steps for
    the last, which is the largest; and the work done.

    `rows`, `columns` and `chances` are the moves, in compressed rows. `band` holds for each state
    the chance of staying, and of coming from the one before and the one after. The first `simple`
    states move only to their neighbours.
    """
    size, one = len(start), np.uint64(1)
    sums = [_poisson(mean) for mean in means]
    first, weights = sums[-1]
    beyond = np.zeros(len(weights))
    for k in range(len(weights) - 2, -1, -1):
        beyond[k] = beyond[k + 1] + weights[k + 1]
    found, total = np.zeros((len(means), size)), np.zeros(size)
    old, new = np.zeros(size + 2), np.zeros(size + 2)  # State n is at n + 1.
    _add(old[1:-1], 1.0, start)
    stay, up, down = band[0], band[1], band[2]
    low, high, work = 0, size, 0.0
    for step in range(first + len(weights)):
        while low < high and abs(old[low + 1]) < NEGLIGIBLE:
            old[low + 1], low = 0.0, low + 1
        while low < high and abs(old[high]) < NEGLIGIBLE:
            old[high], high = 0.0, high - 1
        if low == high:
            break
        held = old[low + 1 : high + 1]
        _add(total[low:high], beyond[step - first] if step >= first else 1.0, held)
        for row in range(len(means)):
            if 0 <= step - sums[row][0] < len(sums[row][1]):
                _add(found[row, low:high], sums[row][1][step - sums[row][0]], held)
        if high <= simple:
            low, high = max(low - 1, 0), min(high + 1, size)
            _neighbour_step(
                new[low + 1 : high + 1],
                old[low : high + 2],
                stay[low:high],
                up[low:high],
                down[low:high],
            )
        else:
            least, most = low, high - 1
            for state in range(np.uint64(low), np.uint64(high)):
                mass = old[state + one]
                if abs(mass) >= NEGLIGIBLE:
                    new[state + one] += mass * stay[state]
                    for move in range(np.uint64(rows[state]), np.uint64(rows[state + one])):
                        target = columns[move]
                        new[np.uint64(target + 1)] += mass * chances[move]
                        least, most = min(least, target), max(most, target)
                    work += 3 * (rows[state + one] - rows[state])
            low, high = least, most + 1
        work += len(held) + 100
        held.fill(0.0)
        old, new = new, old
    return found, total, work
