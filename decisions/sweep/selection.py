"""The best point of a sweep, and those that noise cannot tell from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from queuetwin.sim.statistics.intervals import ROUNDING
from queuetwin.validate.entries import Entry, as_interval, gap_between

from .result import SweepRow


@dataclass(frozen=True, eq=False)
class Point:
    """A row, and the figures that decisions rest on, with intervals that hold together."""

    row: SweepRow
    figures: dict[str, Entry] = field(default_factory=dict)


def choose_best(
    points: Sequence[Point], objective: str, maximize: bool
) -> tuple[SweepRow | None, tuple[SweepRow, ...]]:
    """The best point that surely meets the conditions, and those that may be as good or better."""
    possible = [point for point in points if point.row.feasible is not False]
    if not possible:
        return None, ()
    sign = -1 if maximize else 1

    def rank(point: Point) -> tuple[bool, float]:
        return not point.row.feasible, sign * as_interval(point.figures[objective]).estimate

    best = min(possible, key=rank)
    score = rank(best)[1]
    if score == math.inf:
        return None, ()
    rounding = ROUNDING * abs(score) if math.isfinite(score) else 0.0

    def is_surely_worse(point: Point) -> bool:
        if math.isinf(score) or math.isinf(rank(point)[1]):
            return rank(point)[1] > score
        gap = gap_between(best.figures[objective], point.figures[objective])
        return bool(min(sign * gap.low, sign * gap.high) > rounding)

    return best.row, tuple(p.row for p in possible if p is not best and not is_surely_worse(p))


def tie_notes(best: SweepRow, ties: Sequence[SweepRow]) -> list[str]:
    notes = []
    if best.feasible is None:
        notes.append(f"The simulation cannot tell whether {best.label()} meets the conditions.")
    if ties:
        others = "; ".join(row.label() for row in ties[:10]) + ("; ..." if len(ties) > 10 else "")
        is_exact = all(row.exact for row in (best, *ties))
        why = "they are equally good" if is_exact else "the simulation cannot tell which is best"
        if not all(row.converged for row in (best, *ties)):
            why = "a run did not converge, so it may be unstable or only too short"
        notes.append(f"A tie between {best.label()} and {others}: {why}.")
    return notes
