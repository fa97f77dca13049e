"""Sampling a Markovian arrival process, or a phase-type time, by walking through its phases."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from queuetwin.model import Floats, Integers, MarkovArrivals, PhaseType
from queuetwin.model.distributions.generators import off_diagonal


class Jumps(NamedTuple):
    """The possible jumps from each phase, padded to a power of two.

    The last phase is an added one that takes no time and leads to the starting distribution.
    """

    mean_stay: Floats
    below: Floats  # the chance of the jumps listed before this one
    target: Integers
    mark: Integers  # 0 for a silent jump, 1 for an arrival, 2 for one of type B


def jumps_of(process: MarkovArrivals | PhaseType) -> Jumps:
    silent, *marked = process.matrices()
    phases = len(silent)
    rates = np.hstack([off_diagonal(silent), *marked])
    mean_stay = np.append(1 / rates.sum(axis=1), 0.0)
    rates = np.vstack([rates, np.zeros(rates.shape[1])])
    rates[-1, :phases] = process.start_phase()
    width = 1 << int(np.count_nonzero(rates, axis=1).max() - 1).bit_length()
    below = np.full((phases + 1, width), np.inf)
    columns = np.zeros((phases + 1, width), dtype=np.int64)
    for phase, row in enumerate(rates):
        possible = np.flatnonzero(row)
        columns[phase, : len(possible)] = possible
        below[phase, : len(possible)] = np.append(0.0, row[possible[:-1]].cumsum()) / row.sum()
    return Jumps(mean_stay, below, columns % phases, columns // phases)


def walk(
    jumps: Any, stays: Any, choices: Any, place: Any, per_unit: float, horizon: float, out: Any
) -> int:
    """Make a jump for each of the exponential `stays` and uniform `choices`; count the arrivals.

    Each arrival fills a row of `out` with its gap and its type. `place` carries the phase, the time
    since the last arrival, and that arrival's tick from call to call. The first arrival past the
    tick `horizon` ends one start, and the walk begins afresh.

    The compiled engine compiles this very function.
    """
    mean_stay, below, target, mark = jumps
    phase, gap, tick, count = int(place[0]), place[1], place[2], 0
    for step in range(len(stays)):
        gap += stays[step] * mean_stay[phase]
        jump, stride = 0, below.shape[1] >> 1
        while stride:
            jump += stride * (below[phase, jump + stride] <= choices[step])
            stride >>= 1
        kind, phase = mark[phase, jump], target[phase, jump]
        out[count, 0], out[count, 1] = gap, kind - 1.0
        if horizon < np.inf and kind > 0:
            tick += max(np.rint(gap * per_unit), 1.0 if gap > 0 else 0.0)
            if tick > horizon:
                phase, tick = len(mean_stay) - 1, 0.0
        count += kind > 0
        gap *= kind == 0
    place[0], place[1], place[2] = float(phase), gap, tick
    return count


Walk = Callable[[Jumps, Floats, Floats, Floats, float, float, Floats], int]


def interpreted_walk(
    jumps: Jumps,
    stays: Floats,
    choices: Floats,
    place: Floats,
    per_unit: float,
    horizon: float,
    out: Floats,
) -> int:
    """`walk` without compiling. Python reads a memory view several times faster than an array."""
    tables = [table.data for table in jumps]
    return walk(tables, stays.data, choices.data, place.data, per_unit, horizon, out.data)
