"""M_t/G/∞: with unlimited servers the number present is Poisson, whatever the service time.

Its mean at t is the integral of λ(t − x) P(S > x) (Eick, Massey and Whitt, "The physics of the
M_t/G/∞ queue"). With a rate for each interval, that is a sum of differences of E[min(S, x)].
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.uniformization import poisson_span
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, to_length, transient_answer
from queuetwin.analytic.theory.waiting import TimeDistribution
from queuetwin.common.arrays import added
from queuetwin.model import Ask, ByInterval, Floats, NoExactMethodError, Station, Time
from queuetwin.model.measures import parse_name
from queuetwin.model.systems.features import GENERAL

from .handled import CLOCK, RATES
from .stays import Stay, gauss_panels

_CLOSE = 1e-11
MIXED_DAYS = "with 'busyness_scv', those present come from cycles with different draws"


class _Offered:
    """The mean number present. Time is an interval, and a time `into` it."""

    def __init__(self, station: Station) -> None:
        assert station.clock is not None
        assert isinstance(station.arrivals, ByInterval)
        assert isinstance(station.service, Time)
        self.length, self.repeats = station.clock.interval, station.clock.repeat
        self.rates, self.scv = station.arrivals.rates_in(self.length), station.arrivals.busyness_scv
        self.stay, self.count = Stay(station.service), len(self.rates)
        self.initial = 0 if self.repeats else station.initial

    def shares(self, into: Floats) -> Floats:
        lags = self.stay.lags(self.length, self.count, self.repeats)
        return self.stay.shares(into, self.length, self.count, lags, self.repeats)

    def arrived(self, shares: Floats) -> Floats:
        """The mean number present who came from outside, in each interval."""
        rates = np.append(self.rates * self.repeats, self.rates)[1:]
        return np.maximum([np.convolve(rates, row, "valid") for row in shares], 0.0)

    def starts(self) -> Floats:
        return self.length * np.arange(self.count, dtype=float)

    def rules(self) -> Iterator[tuple[Floats, Floats]]:
        """Ever finer points in an interval and their weights, closest after each kink."""
        kinks = np.unique(np.append(self.stay.kinks % self.length, 0.0))
        after = self.length * 0.25 ** np.arange(1, 22 if self.stay.has_density else 1)
        edges = np.unique([*kinks, *(kinks[:, None] + after).ravel() % self.length, self.length])
        while True:
            points, weights = gauss_panels(edges, 12 if len(edges) < 500 else 4)
            yield points.ravel(), weights.ravel() / self.length
            edges = np.unique(np.append(edges, (edges[1:] + edges[:-1]) / 2))


def count_lists(means: Floats, scv: float, initial: int, staying: Floats, biased: bool) -> Floats:
    """For each mean, the Poisson list or its mixture over busyness, with the initial customers.

    An arrival is more likely on a busy day, so what it sees is `biased`.
    """
    busiest = 1 + 9 * math.sqrt(scv) + 45 * scv
    counts = np.arange(poisson_span(float(means.max()) * busiest, 1e-17)[1] + initial + 1)
    check_size("the lists over counts", means.size * len(counts) * (1 + initial / 10), 3e7, "terms")
    logs = xlogy(counts, means[..., None]) - gammaln(counts + 1)
    if scv:
        logs += np.append(0.0, np.log1p((counts[:-1] + biased) * scv).cumsum())
        logs -= (counts + 1 / scv + biased) * np.log1p(means * scv)[..., None]
    lists: Floats = np.exp(logs if scv else logs - means[..., None])
    for _ in range(initial):
        moved = lists[..., :-1] * staying[..., None]
        lists *= 1 - staying[..., None]
        lists[..., 1:] += moved
    return lists


def _means(offered: _Offered, into: Floats, weights: Floats) -> Measures:
    present = offered.arrived((weights @ offered.shares(into))[None])[0]
    edges = np.append(offered.starts(), offered.count * offered.length)
    present += offered.initial * np.diff(offered.stay.up_to(edges)) / offered.length
    at_ends = offered.arrived(offered.shares(np.array([offered.length])))[0]
    at_ends += offered.initial * offered.stay.outlasts(edges[1:])
    change = np.diff(at_ends, prepend=at_ends[-1] if offered.repeats else offered.initial)
    served = np.maximum(offered.rates - change / offered.length, 0.0)
    return {"interval_mean_in_system": present, "interval_throughput": served}


def _distributions(offered: _Offered, into: Floats, weights: Floats) -> Measures:
    if offered.scv and offered.repeats:
        raise NoExactMethodError(MIXED_DAYS)
    check_size("the lists over counts", len(into) * offered.count, 1e6, "points")
    means, scv, initial = offered.arrived(offered.shares(into)), offered.scv, offered.initial
    staying = offered.stay.outlasts(into[:, None] + offered.starts()) if initial else means
    idle, lists, seen = np.zeros(offered.count), np.zeros(1), np.zeros(1)
    for interval, rate in enumerate(offered.rates / offered.rates.sum()):
        given = means[:, interval], scv, initial, staying[:, interval]
        own = weights @ count_lists(*given, biased=False)
        idle[interval], lists = own[0], added(lists, own / offered.count)
        seen = added(seen, rate * (weights @ count_lists(*given, biased=True) if scv else own))
    return {"interval_all_idle": idle, "in_system": lists, "seen_by_arrivals": seen}


def _integrated(
    offered: _Offered, over: Callable[[_Offered, Floats, Floats], Measures]
) -> tuple[Measures, float]:
    """Averages over each interval, and their last change. A limit on size ends a vain search."""
    pairs = itertools.pairwise(over(offered, *rule) for rule in offered.rules())
    while True:
        coarse, fine = next(pairs)
        change = max(
            np.abs(added(np.array(fine[n]), -np.array(coarse[n]))).max() / max(np.max(fine[n]), 1)
            for n in fine
        )
        if change <= _CLOSE:
            return fine, change


def without_waiting(ask: Ask, mean: float, sojourn: TimeDistribution | None) -> Measures:
    """The measures of customers who never wait, with this mean sojourn and any distribution."""
    measures: Measures = {
        **dict.fromkeys(["loss_probability", "abandon_probability", "mean_wait"], 0.0),
        "mean_sojourn": mean,
        "wait_cdf": np.ones(len(ask.points("wait_within"))),
        "service_level": np.ones(len(ask.points("served_within"))),
        "wait_quantile": np.zeros(len(ask.points("wait_quantiles"))),
    }
    if sojourn:
        times, levels = ask.points("sojourn_within"), ask.points("sojourn_quantiles")
        measures["sojourn_cdf"] = np.array([sojourn.cdf(time) for time in times])
        measures["sojourn_quantile"] = np.array([sojourn.quantile(level, mean) for level in levels])
    return measures


def _solve(station: Station) -> Answer:
    offered = _Offered(station)
    (measures, residual), missing = _integrated(offered, _means), {}
    try:
        lists, change = _integrated(offered, _distributions)
        measures, residual = measures | lists, max(residual, change)
        for name in ("in_system", "seen_by_arrivals"):
            measures[name] = to_length(np.array(lists[name]), None)
    except NoExactMethodError as reason:
        names = ("all_idle", "interval_all_idle", "in_system", "seen_by_arrivals")
        missing = dict.fromkeys(names, str(reason))
    measures["interval_mean_in_queue"] = np.zeros(offered.count)
    by_interval = [name for name in measures if parse_name(name).by_interval]
    measures |= {parse_name(name).stem: float(np.mean(measures[name])) for name in by_interval}
    has_arrivals = offered.rates > 0
    has_arrivals[0] |= offered.initial > 0
    for stem, value in without_waiting(station.ask, offered.stay.mean, offered.stay).items():
        spread = np.where(has_arrivals, np.array(value)[..., None], np.nan)
        measures |= {stem: value, f"interval_{stem}": spread}
    measures |= {"sd_in_queue": 0.0, "in_queue": np.ones(1)}
    return Answer(measures, residual, 2 * NEGLIGIBLE_TAIL, missing)


def _solve_transient(station: Station) -> Answer:
    offered, times = _Offered(station), np.array(station.ask.points("times"))
    count = math.ceil(times.max() / offered.length) if offered.repeats else offered.count
    if offered.scv and count > offered.count:
        raise NoExactMethodError(MIXED_DAYS)
    check_size("following the clock", count * len(times), 3e6, "terms")
    stayed = offered.stay.up_to(times[:, None] - offered.length * np.arange(count + 1))
    means = np.maximum(-np.diff(stayed) @ np.resize(offered.rates, count), 0.0)
    lists = count_lists(means, offered.scv, station.initial, offered.stay.outlasts(times), False)
    return transient_answer(lists, None, NEGLIGIBLE_TAIL)


def _condition(station: Station) -> str | None:
    return None if station.is_unlimited() else "the servers are not unlimited"


_HANDLES = (
    CLOCK | RATES | keys.plain("initial") | {"servers": ["unlimited"], "arrivals": ["by-interval"]}
)
_HANDLES |= {"service": [GENERAL], "patience": [GENERAL]}
_NAME = "closed form for unlimited servers (M_t/G/∞)"
METHOD: Method[Station] = Method(_NAME, _solve, {"station": _HANDLES}, _condition)
TRANSIENT: Method[Station] = Method(
    f"{_NAME}, from the start", _solve_transient, {"station": _HANDLES}, _condition
)
