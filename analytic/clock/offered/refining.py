"""The limit of what a grid gives, as its step is halved again and again (Romberg's method)."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from queuetwin.common.arrays import added
from queuetwin.model import AccuracyError, Floats, NoExactMethodError

from .grid import Flows, Grid

FLOOR = 1e-8
_CLOSE = 2e-9
_ROUNDING = 1e-11  # of the largest entry
_EXTRAPOLATIONS = 3
_CHEAP = 2e4  # So many points are always taken, for the sake of the small entries.
UNSETTLED = "the offered load does not reach 8 digits on the finest grid of times that is allowed"


class Limit(NamedTuple):
    """Values, and how far each may be out."""

    values: Floats
    doubt: Floats


def limits(
    grid: Grid, read: Callable[[Flows], dict[str, Floats]], needed: tuple[str, ...]
) -> dict[str, Limit]:
    """Of each array that is read, if it settles. Those that are `needed` must."""
    rows: dict[str, list[Floats]] = {}
    found, steps = dict[str, Limit](), grid.fewest_steps()
    for halvings in itertools.count():
        try:
            flows = grid.flows(steps * 2**halvings)
        except NoExactMethodError:
            if not rows:
                raise
            break
        arrays = read(flows)
        for name, values in arrays.items():
            before, row = rows.get(name, []), [values]
            for order, coarse in enumerate(before[:_EXTRAPOLATIONS], start=1):
                row.append(added(row[-1], added(row[-1], -coarse) / (4**order - 1)))
            rows[name] = row
            if halvings > 1 and (limit := _settled(row, before)):
                found[name] = limit
        if found.keys() >= arrays.keys() and flows.means.size > _CHEAP:
            break
    if not found.keys() >= set(needed):
        raise AccuracyError(f"{UNSETTLED}; use simulate")
    return found


def _settled(row: list[Floats], before: list[Floats]) -> Limit | None:
    """A kink off the grid spoils the extrapolations, so the one that moves least is taken."""
    moves = [np.abs(added(fine, -coarse)) for fine, coarse in zip(row, before, strict=False)]
    best = int(np.argmin([move.max() for move in moves]))
    values, rounding = added(row[best], 0 * moves[best]), _ROUNDING * np.abs(row[best]).max()
    if (moves[best] > _CLOSE * np.abs(values) + max(FLOOR / 4, rounding)).any():
        return None
    return Limit(np.where(values > rounding, values, 0.0), moves[best] + rounding / 100)
