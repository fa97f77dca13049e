"""Networks of M_t/G/∞ stations, and such a station with classes.

Customers never meet, so the numbers at the stations are independent and Poisson, with means that
follow from linear equations (Massey and Whitt, "Networks of infinite-server queues with
nonstationary Poisson input").
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import barycentric_interpolate

from queuetwin.analytic import keys
from queuetwin.analytic.clock import unlimited
from queuetwin.analytic.clock.handled import CLOCK, RATES
from queuetwin.analytic.clock.measures import FEW
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, to_length, transient_answer
from queuetwin.analytic.theory.traffic import END_TO_END, NOBODY, Routed, prefix_of, prefixed
from queuetwin.model import Floats, NoExactMethodError, Station
from queuetwin.model.measures import parse_name
from queuetwin.model.systems.features import ANY_BATCH, EXPONENTIAL, GENERAL

from .customers import customer_measures
from .grid import Flows, Grid
from .refining import FLOOR, UNSETTLED, limits

_OF_COUNTS = ("in_system", "seen_by_arrivals", "all_idle")
_CUT = 1e-10  # Entries of a list that are lost in rounding are dropped.
_NODES = 14  # in each panel of means


def _condition(system: Routed) -> str | None:
    routing = system.routing()
    if isinstance(system, Station) and not unlimited.METHOD.obstacle(system):
        return "the closed form for a lone station takes it"
    if not all(s.is_unlimited() or s.is_junction() for s in routing.stations.values()):
        return "the servers are not unlimited"
    if routing.closed or any(visit.takes_shortest() for visit in routing.visits):
        return "it has a closed class, or a route to the fewest present"
    return None


def _busyness(grid: Grid) -> float:
    """The variance of the one draw, if the counts are Poisson given that; or else a refusal."""
    sources = [visit for visit in grid.visits if visit.arrivals]
    if grid.initial.any() or any(visit.batch for visit in sources):
        raise NoExactMethodError("with 'initial' or 'batch' the counts are not Poisson")
    scv, *others = {getattr(visit.arrivals, "busyness_scv", 0.0) for visit in sources}
    if others:
        raise NoExactMethodError("the arrivals differ in 'busyness_scv'")
    if scv and (grid.repeats or grid.count > grid.cycle):
        raise NoExactMethodError(unlimited.MIXED_DAYS)
    return float(scv)


def _solve(system: Routed) -> Answer:
    routing, clock = system.routing(), system.timetable()
    grid = Grid(routing, None if clock and clock.repeat else routing.interval_count)
    try:
        scv, no_lists = _busyness(grid), UNSETTLED
    except NoExactMethodError as reason:
        scv, no_lists = None, str(reason)
    found = limits(grid, partial(_read, system, grid, scv), ("left", "present"))
    left, present = found.pop("left"), found.pop("present").values
    measures = Measures({name: limit.values for name, limit in found.items()})
    for name in (name for name in found if not parse_name(name).by_interval):
        measures[name] = to_length(found[name].values / found[name].values.sum(), None)
    for prefix, rows in _rows_by_prefix(system, grid).items():
        own = {"interval_mean_in_system": present[rows].sum(axis=0)}
        own |= {"interval_throughput": left.values[rows].sum(axis=0) / grid.length}
        own |= {"interval_mean_in_queue": np.zeros(grid.count), "in_queue": np.ones(1)}
        measures |= prefixed(prefix, own | {"sd_in_queue": 0.0})
    measures |= customer_measures(system, grid, left)
    for name, parts in [(name, parse_name(name)) for name in measures]:
        overall = parts._replace(by_interval=False).with_stem(parts.stem)
        if overall not in measures:
            measures[overall] = float(np.mean(measures[name]))
    names = system.measure_names()
    missing = dict.fromkeys(names, no_lists)
    for name, parts in ((name, parse_name(name)) for name in names):
        if parts.stem not in _OF_COUNTS:
            missing[name] = END_TO_END if parts.with_stem("mean_wait") in measures else NOBODY
    measures = {name: measures[name] for name in names if name in measures}
    has_gaps = any(np.isnan(measures[name]).any() for name in measures if "." in name)
    return Answer(measures, _imbalance(grid, left.values), _CUT, missing, (FEW,) * has_gaps)


def _rows_by_prefix(system: Routed, grid: Grid) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, visit in enumerate(grid.visits):
        own = prefix_of(visit.place), prefix_of(visit.place, visit.kind), prefix_of(visit.kind), ""
        for prefix in set(own):
            rows.setdefault(prefix, []).append(row)
    return rows


def _imbalance(grid: Grid, left: Floats) -> float:
    """How far the customers out of a visit exceed those in; in a cycle, or fall short."""
    coming = grid.outside.sum(axis=1) * grid.length + grid.initial + left.sum(axis=1) @ grid.routes
    excess = left.sum(axis=1) - coming
    return float((np.abs(excess) if grid.repeats else excess).max(initial=0.0) / coming.max())


def _read(system: Routed, grid: Grid, scv: float | None, flows: Flows) -> dict[str, Floats]:
    found = {"left": flows.left, "present": flows.present / grid.length}
    for prefix, rows in _rows_by_prefix(system, grid).items() if scv is not None else ():
        if not (
            system.has_measure(prefix + "in_system") or system.has_measure(prefix + "all_idle")
        ):
            continue
        assert scv is not None
        means = flows.means[rows].sum(axis=0)
        idle = np.exp(-np.log1p(means * scv) / scv if scv else -means)
        found[prefix + "interval_all_idle"] = idle @ flows.weights
        shares = {"in_system": np.ones(grid.count), "seen_by_arrivals": grid.outside.sum(axis=0)}
        for stem in (stem for stem in shares if system.has_measure(prefix + stem)):
            weights = np.outer(shares[stem] / shares[stem].sum(), flows.weights)
            nodes, weights = _few_means(means.ravel(), weights.ravel(), scv)
            lists = unlimited.count_lists(nodes, scv, 0, nodes, biased=stem != "in_system")
            found[prefix + stem] = weights @ lists
    return found


def _few_means(means: Floats, weights: Floats, scv: float) -> tuple[Floats, Floats]:
    """Far fewer means and weights, with the same mixture of Poisson counts.

    The chance of a count is a smooth function of the root of the mean, so a polynomial on each of
    some narrow panels matches it to rounding.
    """
    width = 0.5 / max(math.sqrt(scv), 1.0)
    places, within = np.divmod(np.sqrt(means) / width, 1.0)
    panels, places = np.unique(places, return_inverse=True)
    sums, lower, basis = [], np.zeros(len(means)), weights
    for degree in range(_NODES):
        sums.append(np.bincount(places, basis) * (degree + 0.5))
        higher = ((2 * degree + 1) * (2 * within - 1) * basis - degree * lower) / (degree + 1)
        lower, basis = basis, higher
    points, shares = legendre.leggauss(_NODES)
    roots = width * (panels[:, None] + (points + 1) / 2)
    return (roots**2).ravel(), (legendre.legval(points, np.array(sums)) * shares).ravel()


def _solve_transient(system: Routed) -> Answer:
    times, clock = np.array(system.ask.points("times")), system.timetable()
    assert clock is not None
    grid = Grid(system.routing(), max(math.ceil(times.max() / clock.interval * (1 - 1e-12)), 1))
    scv, intervals = _busyness(grid), np.minimum(times // grid.length, grid.count - 1).astype(int)
    shares = np.minimum((times - intervals * grid.length) / grid.span, 1.0)

    def read(flows: Flows) -> dict[str, Floats]:
        means, steps, found = flows.means.sum(axis=0), len(flows.weights) - 1, []
        for interval, place in zip(intervals, shares * steps, strict=True):
            near = min(max(int(place) - 1, 0), steps - 3) + np.arange(4)
            found.append(barycentric_interpolate(near, means[interval, near], place))
        return {"means": np.array(found)}

    means = limits(grid, read, ("means",))["means"].values
    return transient_answer(
        unlimited.count_lists(means, scv, 0, means, biased=False), None, NEGLIGIBLE_TAIL
    )


_SHARED = keys.plain("initial") | RATES | {"arrivals": [EXPONENTIAL, "by-interval"]}
_SHARED |= {"batch": [ANY_BATCH], "service": [GENERAL], "patience": [GENERAL]}
_STATION = keys.with_classes({"servers": ["unlimited"]}, _SHARED)
_HANDLES = {"station": _STATION | CLOCK, "network": keys.network(_STATION) | CLOCK}
_NAME = "offered load of unlimited servers (M_t/G/∞ network)"
METHOD: Method[Routed] = Method(_NAME, _solve, _HANDLES, _condition, lambda *_: False, FLOOR)
TRANSIENT = replace(METHOD, name=f"{_NAME}, from the start", solve=_solve_transient)
