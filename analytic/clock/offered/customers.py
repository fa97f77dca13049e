"""The measures of those who come to a visit, or begin a trip, where nobody ever waits."""

from functools import cache

import numpy as np

from queuetwin.analytic.chain.queue_rules.flows import trips_of
from queuetwin.analytic.clock.stays import Stay
from queuetwin.analytic.clock.unlimited import without_waiting
from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.by_class import Mixture, single_visits
from queuetwin.analytic.theory.traffic import Routed, prefix_of, prefixed
from queuetwin.analytic.theory.trips import landings
from queuetwin.model import Floats

from .grid import Grid
from .refining import Limit

_DIGITS, _SOME = 1e8, 1e3  # times its doubt, for a number to have its digits, or to be above 0


def customer_measures(system: Routed, grid: Grid, left: Limit) -> Measures:
    """From the customers who leave each visit in each interval."""
    outside, gone = grid.outside * grid.length, left.values.copy()
    outside[:, 0] += grid.initial
    if not grid.repeats:  # Those who move on after the pass count in its last interval.
        in_all = np.linalg.solve(np.eye(len(gone)) - grid.routes.T, outside.sum(axis=1))
        gone[:, -1] = np.maximum(in_all - gone[:, :-1].sum(axis=1), 0.0)
    arriving, doubt = outside + grid.routes.T @ gone, grid.routes.T @ left.doubt
    means = np.array([stay.mean if stay else 0.0 for stay in grid.stays])
    measures, single = Measures(), single_visits(system)
    for kind in ["", *system.routing().kinds()] if system.tag == "network" else ():
        starts, passing, trip = _trips(grid, kind, outside, gone, means)
        doubts = _trips(grid, kind, 0 * outside, left.doubt, means)[0]
        ended = _ended(grid, kind, left.values) + passing
        own = _of_mixture(system, np.vstack([starts, passing]), doubts, np.append(trip, 0.0))
        measures |= prefixed(prefix_of(kind), own | {"interval_throughput": ended / grid.length})
    for prefix, visits in single.items():
        rows = [grid.visits.index(visit) for visit in visits]
        stays = [stay for row in rows if (stay := grid.stays[row])]
        own = _of_mixture(system, arriving[rows], doubt[rows], means[rows], stays)
        measures |= prefixed(prefix, own)
    return measures


def _landings(grid: Grid, kind: str) -> tuple[Floats, Floats]:
    """From each visit, the chance of next meeting servers at each; and which are in the trip."""
    chances = np.zeros_like(grid.routes)
    for row, visit in enumerate(grid.visits):
        for end, chance in landings(visit).items():
            if end:
                chances[row, grid.visits.index(end)] = chance
    return chances, np.array(
        [kind in trips_of(v) and bool(v.services()) for v in grid.visits], float
    )


def _trips(
    grid: Grid, kind: str, outside: Floats, gone: Floats, means: Floats
) -> tuple[Floats, Floats, Floats]:
    """The trips that begin at each visit, those that meet no servers, and the mean time of each."""
    chances, is_inside = _landings(grid, kind)
    is_junction = np.array([not visit.services() for visit in grid.visits])
    entering = outside * is_junction[:, None] + gone * (~is_junction & (is_inside == 0))[:, None]
    starts = (outside + chances.T @ entering) * is_inside[:, None]
    is_own = np.array([kind in trips_of(visit) for visit in grid.visits])
    nowhere = np.array([landings(visit)[None] for visit in grid.visits])
    within = chances * np.outer(is_inside, is_inside)
    times = np.linalg.solve(np.eye(len(means)) - within, means * is_inside)
    return starts, (is_junction * is_own * nowhere) @ outside, times.astype(float)


def _ended(grid: Grid, kind: str, left: Floats) -> Floats:
    chances, is_inside = _landings(grid, kind)
    return np.asarray((is_inside * np.maximum(1 - chances @ is_inside, 0.0)) @ left)


def _of_mixture(
    system: Routed, counts: Floats, doubts: Floats, means: Floats, stays: list[Stay] | None = None
) -> Measures:
    """Overall and by interval, for customers of several kinds in these numbers."""

    @cache
    def of_shares(shares: tuple[float, ...]) -> Measures:
        time = Mixture(shares, stays) if stays else None
        return without_waiting(system.ask, float(means @ shares), time)

    overall, totals = counts.sum(axis=1), counts.sum(axis=0)
    if not overall.any():
        return {}
    measures = dict(of_shares(tuple(overall / overall.sum())))
    is_mixed = np.count_nonzero(overall) > 1
    has_value = totals > doubts.sum(axis=0) * (_DIGITS if is_mixed else _SOME)
    for stem, value in list(measures.items()):
        entries = np.full((*np.shape(value), len(totals)), np.nan)
        for interval in np.flatnonzero(has_value):
            entries[..., interval] = of_shares(tuple(counts[:, interval] / totals[interval]))[stem]
        measures[f"interval_{stem}"] = entries
    return measures
